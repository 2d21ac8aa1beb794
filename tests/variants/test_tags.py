import json

import numpy as np
import pytest

from tests.scenes import (
    ALL_VARIANTS,
    CORNERS,
    PRESS,
    VARIANTS,
    Tap,
    circle,
    play,
    read_rows,
    still,
    write_room,
)
from zonoveil import Estimator, InputError, RangeModel

ODD = '=A1, "b"'
TAGS = {"t0": circle, ODD: still(1, 7), "t2": lambda t: None if 0.2 < t < 1.8 else circle(9 - t)}


def model(tags=None):
    zones = {"press": {"min": (6.5, 4.5), "max": (8, 6)}}
    room = {"arena_min": (0, 0), "arena_max": (10, 8), "max_speed": 1, "error": (-0.1, 0.1)}
    return RangeModel(anchors=CORNERS, step=0.1, max_age=0.2, tags=tags, zones=zones, **room)


def ranges_to(position):
    return {name: np.linalg.norm(np.subtract(position, at)) for name, at in CORNERS.items()}


def row_of(estimate):
    ends = estimate.bounds and [*estimate.bounds.lower, *estimate.bounds.upper]
    return estimate.status, estimate.restarted, estimate.zones, estimate.silent, ends


@pytest.mark.filterwarnings("ignore:A 512-bit key")
@pytest.mark.parametrize(("protocol", "kind"), ALL_VARIANTS)
def test_each_tag_gets_the_rows_of_a_run_with_it_alone(protocol, kind):
    """Its neighbours contradict themselves, sit at the ends of their range, or come and go."""
    far = np.hypot(10, 8) + 0.1
    tracks = {
        "wild": lambda k: {"A": 0.3, "B": 0.3, "C": far, "D": far} if k % 3 else ranges_to((9, 1)),
        "plain": lambda k: ranges_to(circle(k / 10)),
        "corner": lambda k: ranges_to((10, 8)) | {"A": far, "C": -0.1},
        "late": lambda k: ranges_to((2, 2)) if k in (2, 3, 8) else {},
    }
    tracks |= {
        f"more{n}": lambda k, n=n: ranges_to((n, 3)) for n in range(7)
    }  # beyond a ciphertext
    options = {"protocol": protocol, "set": kind, "groups": {"g": list("ABC"), "h": ["D"]}}
    together = Estimator(model(list(tracks)), key_bits=512, **options)
    steps = [together.step_tags({tag: own(k) for tag, own in tracks.items()}) for k in range(9)]
    for tag, own in tracks.items():
        alone = Estimator(model(), plain=True, **options)
        for k, estimates in enumerate(steps):
            (*found, ends), (*expected, wanted) = map(row_of, (estimates[tag], alone.step(own(k))))
            assert found == expected
            assert ends == (
                wanted if kind in ("constrained", "zones") else pytest.approx(wanted, abs=0.02)
            )
    if kind == "constrained":
        assert {estimates["wild"].status for estimates in steps} == {"ok", "inconsistent"}


@pytest.mark.parametrize(("protocol", "kind"), [v for v in VARIANTS if v != (2, "constrained")])
def test_a_tag_that_nobody_hears_is_unheard_and_has_wide_bounds(protocol, kind):
    groups = {"g": list(CORNERS)}
    estimator = Estimator(
        model(["here", "away"]), protocol=protocol, set=kind, groups=groups, plain=True
    )
    here, away = estimator.step_tags({"here": ranges_to((3, 3))}).values()
    assert (here.tag, here.unheard, away.tag, away.unheard, away.status) == (
        "here",
        False,
        "away",
        True,
        "ok",
    )
    assert away.bounds.contains((0, 0)) and away.bounds.contains((10, 8))


def test_the_library_says_how_to_step_tags():
    with pytest.raises(InputError, match="step_tags"):
        Estimator(model(["a"]), plain=True).step({})
    with pytest.raises(InputError, match=r'"b" is not a tag \(known: a\)'):
        Estimator(model(["a"]), plain=True).step_tags({"b": {}})
    with pytest.raises(InputError, match="between 1 and 256"):
        Estimator(model([str(n) for n in range(257)]), plain=True)


def test_a_sender_has_one_message_a_step_and_tags_share_its_ciphertexts(tmp_path, key):
    room = write_room(tmp_path, steps=2, tags={f"t{n}": still(n, 4) for n in range(9)})
    play(room, key=key, observer=(tap := Tap()))
    reports = tap.submissions
    assert [report.sender for report in reports] == [*CORNERS] * 2
    assert {len(said.values.items) for report in reports for said in report.tag_batches} == {1}


@pytest.mark.long
def test_a_run_has_a_row_for_each_step_and_tag_and_scores_each(zonoveil, tmp_path):
    room = write_room(tmp_path / "room", tags=TAGS, zones=PRESS, steps=20)
    status, output = zonoveil("run", room, "--key-bits=512", "--out=run")
    rows = read_rows(tmp_path / "run" / "estimates.csv")
    assert (status, list(rows[0])[-3:]) == (0, ["restarted", "tag", "zone_press"])
    names = ["t0", f"'{ODD}", "t2"]
    assert [(row["step"], row["tag"]) for row in rows] == [
        (str(k), n) for k in range(20) for n in names
    ]
    assert [float(row["x_lower"]) for row in rows] == [e.bounds.lower[0] for e in play(room)]

    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert [own["scored"] for own in summary["tags"].values()] == [20, 20, 5]
    assert (summary["scores"]["scored"], summary["scores"]["contained"], summary["complete"]) == (
        45,
        1,
        True,
    )
    assert 'tag "t2" from 1.3 to 1.8 s' in output
    assert zonoveil("report", "run", "--tag=T2", "--out=one.html")[0] == 0
    page = (tmp_path / "one.html").read_text()
    assert ("Bounds, tag t2" in page, "Bounds, tag t0" in page) == (True, False)


def test_import_keeps_the_tags_apart_or_only_those_chosen(zonoveil, tmp_path):
    room = write_room(tmp_path / "room", tags=TAGS)
    files = room / "ranges.csv", "--anchors", room / "anchors.csv", "--truth", room / "truth.csv"
    assert "to 3 tags" in zonoveil("import", *files, "--out=all")[1]
    estimates = play(tmp_path / "all")
    assert {e.tag for e in estimates} == set(TAGS)
    assert all(e.bounds.contains(at) for e in estimates if (at := TAGS[e.tag](e.time)) is not None)

    assert 'left out the tag "t2"' in zonoveil("import", *files, "--tag=t0", "--out=one")[1]
    assert {row["tag"] for row in read_rows(tmp_path / "one" / "truth.csv")} == {"t0"}
    assert (
        'has no range of the tag "t9"'
        in zonoveil("import", *files, "--tag=t0", "--tag=t9", "--out=x")[1]
    )


def test_import_names_the_line_of_a_tag_that_cannot_be_shown(zonoveil, tmp_path):
    (tmp_path / "anchors.csv").write_text("anchor,x,y\nA,0,0\nB,4,0\nC,0,4\n")
    (tmp_path / "log.csv").write_text("time,tag,anchor,range\n0.1,t,A,2.5\n0.2,t\a,B,2.5\n")
    output = zonoveil("import", "log.csv", "--anchors=anchors.csv", "--out=lab")[1]
    assert "log.csv, line 3: tags need names of 1 to 100 printable characters" in output


def test_a_tag_may_have_any_name_until_a_second_turns_up(zonoveil, tmp_path):
    (tmp_path / "anchors.csv").write_text("anchor,x,y\nA,0,0\nB,4,0\nC,0,4\n")
    log = "time,tag,anchor,range\n0.1,t\a,A,2.8\n0.2,t\a,B,2.8\n0.3,t\a,C,2.8\n"
    (tmp_path / "one.csv").write_text(log)
    (tmp_path / "two.csv").write_text(log + "0.4,u,A,2.8\n")
    assert zonoveil("import", "one.csv", "--anchors=anchors.csv", "--out=one")[0] == 0
    output = zonoveil("import", "two.csv", "--anchors=anchors.csv", "--out=two")[1]
    assert "two.csv, line 2: tags need names" in output


@pytest.mark.parametrize("name", ["ranges.csv", "truth.csv"])
def test_a_file_with_several_tags_is_never_merged_nor_one_without_shared_out(
    zonoveil, tmp_path, name
):
    one, many = write_room(tmp_path / "one"), write_room(tmp_path / "many", tags=TAGS)
    plain, tagged = ((room / name).read_bytes() for room in (one, many))
    (one / name).write_bytes(tagged)
    (many / name).write_bytes(plain)
    assert "there is more than one tag" in zonoveil("run", one)[1]
    assert f"{name}, line 2: does not say which tag" in zonoveil("run", many)[1]


@pytest.mark.long
def test_calibration_pools_the_tags_and_names_the_one_that_is_blocked(zonoveil, tmp_path):
    tags = {"a": circle, "b": lambda time: circle(-time)}
    room = write_room(tmp_path, anchors=CORNERS | {"E": (5, 0)}, steps=300, tags=tags)
    rows = read_rows(room / "ranges.csv")
    for row in rows:
        blocked = (row["tag"], row["anchor"]) == ("b", "C") and 5 <= float(row["time_s"]) < 11
        row["range_m"] = str(float(row["range_m"]) + 0.2 + blocked)
    (room / "ranges.csv").write_text(
        "".join(",".join(r) + "\n" for r in [rows[0], *map(dict.values, rows)])
    )
    status, output = zonoveil("calibrate", room, "--write")
    assert (status, 'Anchor "C" seems blocked from 5.0 to 11.0 s for the tag "b"' in output) == (
        0,
        True,
    )
    assert all(e.bounds.contains(tags[e.tag](e.time)) for e in play(room))


def test_the_audit_judges_every_tag(zonoveil, tmp_path):
    status, output = zonoveil("audit", write_room(tmp_path, tags=TAGS, steps=4))
    assert (status, "3 tags" in output, output.count("exposed 100 %")) == (0, True, 4)
