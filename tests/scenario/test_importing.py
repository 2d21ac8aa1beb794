import os
import subprocess
import sys

import numpy as np
import pytest

from tests.scenes import CORNERS, SIX, circle, play, read_rows, write_room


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


def test_columns_may_start_with_a_dash_and_stop_early_and_the_choice_is_printed(zonoveil, tmp_path):
    room = write_room(tmp_path / "room")
    rows = (
        [number, *row.values(), -80, 3] for number, row in enumerate(read_rows(room / "ranges.csv"))
    )
    (tmp_path / "log").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    files = "--anchors", room / "anchors.csv", "--out=new"
    assert "120 ranges" in zonoveil("import", "log", "--columns", "-,time,anchor,range", *files)[1]

    (tmp_path / "log").write_text("seq,t,id,dist,rssi,fp\n" + (tmp_path / "log").read_text())
    output = zonoveil("import", "log", *files[:2], "--out=other")[1]
    assert (
        'took "t" as the time, "id" as the anchor, "dist" as the range; left "seq", "rssi", "fp".'
        in output
    )


def hexadecimal(time, anchor, metres):
    """Only a number without a letter passes for decimal."""
    near = (f"{mm:x}" for mm in range(round(1000 * metres), 99_999))
    return int(next(digits for digits in near if digits.isdigit())) / 1000


def other_tag(time, anchor, metres):
    return np.linalg.norm(np.subtract(SIX[anchor], (1, 7))) if round(10 * time) % 2 else metres


@pytest.mark.parametrize(
    ("alter", "cause"),
    [
        (lambda time, anchor, metres: metres + 0.3, None),
        (lambda time, anchor, metres: 100 * metres, "ranges are in cm"),
        (lambda time, anchor, metres: metres / 0.3048, "ranges are in ft"),
        (hexadecimal, "as hexadecimal"),
        (other_tag, "Two tags may share one stream"),
        (lambda time, anchor, metres: np.hypot(metres, 4), "give the anchors a column z"),
        (
            lambda time, anchor, _: np.linalg.norm(
                circle(time) - SIX[{"A": "E", "E": "A"}.get(anchor, anchor)]
            ),
            'Anchors "A" and "E" seem to have their ids swapped',
        ),
    ],
)
def test_ranges_that_cannot_be_of_one_point_get_a_warning_with_the_cause(
    zonoveil, tmp_path, alter, cause
):
    room = write_room(tmp_path / "room", anchors=SIX, steps=160, alter=alter)
    output = zonoveil(
        "import", room / "ranges.csv", "--anchors", room / "anchors.csv", "--out=new"
    )[1]
    assert (cause in output) if cause else "Warning" not in output, output


def test_an_ascii_locale_crashes_nothing(tmp_path):
    room = write_room(tmp_path / "room", anchors={"Ä": (0, 0), "B": (10, 0), "C": (5, 8)})
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for words in (
        ["import", room / "ranges.csv", "--anchors", room / "anchors.csv", "--out", "new"],
        ["run", "new", "--plain", "--in-process"],
    ):
        command = [sys.executable, "-m", "zonoveil_services", *words]
        output = subprocess.check_output(command, env=ascii_only, cwd=tmp_path)
    assert "±" in output.decode()
