import numpy as np

from tests.scenes import CORNERS, circle, play, read_rows, write_room


def test_an_imported_log_runs_as_it_is_and_holds_the_truth(zonoveil, tmp_path):
    room = write_room(tmp_path / "room")
    rows = (
        f"{100 * k};"
        + ";".join(f"{1000 * np.linalg.norm(circle(k / 10) - at):.0f}" for at in CORNERS.values())
        for k in range(30)
    )
    (tmp_path / "log.txt").write_text("\n".join(["boot ok", *rows, "3000;65535;0;ERR;", ""]))
    files = ("log.txt", "--anchors", room / "anchors.csv", "--truth", room / "truth.csv")
    status, output = zonoveil("import", *files, "--out=new", "--time-unit=ms", "--range-unit=mm")
    assert status == 0
    assert "Read 31 rows: 120 ranges from 4 anchors" in output
    assert "Skipped 2: the range means no answer" in output
    assert "took the columns as time,A,B,C,D" in output
    assert all(e.bounds.contains(circle(e.time)) for e in play(tmp_path / "new"))
    assert zonoveil("import", *files, "--out=new")[1].endswith("Name a new folder.\n")


def test_a_failed_import_leaves_nothing_behind(zonoveil, tmp_path):
    status, output = zonoveil("import", write_room(tmp_path) / "ranges.csv", "--out=new")
    assert (status, "--anchors" in output, (tmp_path / "new").exists()) == (2, True, False)


def test_a_name_that_looks_like_a_formula_stays_text_and_keeps_its_meaning(zonoveil, tmp_path):
    room = write_room(tmp_path / "room", anchors={"=1+1": (0, 0), '"q", r': (9, 0), "@c": (5, 8)})
    zonoveil("import", room / "ranges.csv", "--anchors", room / "anchors.csv", "--out=new")
    written = {row["anchor"] for row in read_rows(tmp_path / "new" / "ranges.csv")}
    assert written == {"'=1+1", '"q", r', "'@c"}
    assert play(tmp_path / "new")[-1].heard == ("=1+1", '"q", r', "@c")
