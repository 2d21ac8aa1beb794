"""Importing the logs of large sites, and of the tools that people record them with."""

import tomllib

import numpy as np
import pytest

from tests.scenes import CORNERS, play, read_rows, write_room
from zonoveil.scenario.file import load_scenario

ANCHORS = "anchor,x_m,y_m\n1,0,0\n2,8,0\n3,8,6\n4,0,6\n"
TIMES = [0.25 * number for number in range(8)]


def ranges_at(time):
    """From a tag that walks along y = 3."""
    return [
        round(float(np.hypot(1 + time - x, 3 - y)), 3) for x, y in ((0, 0), (8, 0), (8, 6), (0, 6))
    ]


def lines(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


WIDE = lines("time_s,1,2,3,4", ([time, *ranges_at(time)] for time in TIMES))
LONG = [(t, anchor, metres) for t in TIMES for anchor, metres in enumerate(ranges_at(t), 1)]


@pytest.fixture
def imported(zonoveil, tmp_path):
    """Return the output, and the ranges that were written, if any were."""

    def run(log, *flags, anchors=ANCHORS, name="anchors.csv"):
        (tmp_path / "log.csv").write_text(log)
        (tmp_path / name).write_text(anchors)
        status, output = zonoveil("import", "log.csv", "--anchors", name, "--out=new", *flags)
        if status:
            return output, None
        rows = read_rows(tmp_path / "new" / "ranges.csv")
        return output, [
            (float(r["time_s"]), int(r["anchor"][-1]), float(r["range_m"])) for r in rows
        ]

    return run


def test_a_site_that_is_larger_than_any_anchors_reach_is_all_in_the_arena(zonoveil, tmp_path):
    anchors = {f"A{k}": (5 * k, 4 * (k % 2)) for k in range(25)}

    def walk(time):
        return np.array([1 + 1.9 * time, 2])

    def nearby(time, anchor, reading):
        return reading if reading < 11 else None

    room = write_room(tmp_path / "room", anchors=anchors, track=walk, steps=620, alter=nearby)
    _, output = zonoveil(
        "import", room / "ranges.csv", "--anchors", room / "anchors.csv", "--out=new"
    )
    target = tomllib.loads((tmp_path / "new" / "scenario.toml").read_text())["target"]
    assert "Warning" not in output
    assert -12 <= target["arena_min"][0] <= 1
    assert 119 <= target["arena_max"][0] <= 132
    assert all(e.bounds.contains(walk(e.time)) for e in play(tmp_path / "new", steps=20))


def test_the_arena_never_excludes_the_truth(imported, tmp_path):
    (tmp_path / "truth.csv").write_text("time_s,x_m,y_m\n0,1,3\n9,30.5,3\n")
    output, _ = imported(WIDE, "--truth=truth.csv")
    assert "beyond all that the ranges reach" in output
    assert load_scenario(tmp_path / "new" / "scenario.toml").model.arena.contains([30.5, 3])


def test_a_heading_that_mentions_the_time_is_used(imported):
    rows = ([round(1000 * time), *ranges_at(time)] for time in TIMES)
    output, ranges = imported(lines("Handset Time Stamp (ms),1,2,3,4", rows))
    assert ranges == LONG
    assert "left out" not in output


def test_of_two_columns_of_times_the_user_must_choose(imported):
    rows = ([time, time + 0.1, *ranges_at(time)] for time in TIMES)
    log = lines("sent time (s),received time (s),A1,A2,A3,A4", rows)
    anchors = ANCHORS.replace("\n", "\nA")[:-1]
    output, ranges = imported(log, anchors=anchors)
    assert (ranges, "--columns time,-,A1,A2,A3,A4" in output) == (None, True)
    assert imported(log, "--columns=time,-,A1,A2,A3,A4", anchors=anchors)[1] == LONG


@pytest.mark.parametrize(("marker", "flags"), [(100, []), (9.999, ["--no-answer=9.999"])])
def test_a_value_that_means_no_answer_is_no_range(imported, marker, flags):
    lost = LONG[5::7]
    rows = [(*row[:2], marker) if row in lost else row for row in LONG]
    _, ranges = imported(lines("time_s,anchor,range_m", rows), *flags)
    assert ranges == [row for row in LONG if row not in lost]


def test_anchors_without_names_are_not_taken_for_named_ones(imported):
    anchors = "0,0,2000\n8000,0,2000\n8001,6000,2000\n1,6000,2000\n"
    output, ranges = imported(WIDE, "--position-unit=mm", anchors=anchors)
    assert (ranges, "--anchor-columns x,y,z" in output) == (None, True)
    assert (
        imported(WIDE, "--position-unit=mm", "--anchor-columns=x,y,z", anchors=anchors)[1] == LONG
    )


def test_the_measured_range_is_taken_and_not_the_true_one(imported):
    rows = ((time, float(anchor), metres + 0.5, metres) for time, anchor, metres in LONG)
    assert imported(lines("time_s,anchorNumber,actual_range,estimated_range", rows))[1] == LONG


def test_the_truth_may_be_in_the_log(imported, tmp_path):
    rows = ((time, 1 + time, 3, 1.2, metres, anchor) for time, anchor, metres in LONG)
    flags = ("--columns=time,-,-,-,range,anchor", "--truth-columns=time,x,y,z")
    assert imported(lines("", rows), *flags)[1] == LONG
    truth = read_rows(tmp_path / "new" / "truth.csv")
    assert [float(row["x_m"]) for row in truth] == [1 + time for time in TIMES]


def test_positions_may_be_nested_in_yaml(imported, tmp_path):
    places = ([0, 0], [8, 0], [8, 6], [0, 6])
    text = "".join(f"anchor{k}:\n  - pose: {{xy: {at}}}\n" for k, at in enumerate(places, 1))
    assert imported(lines("time_s,anchor,range_m", LONG), anchors=text, name="a.yaml")[1] == LONG
    assert read_rows(tmp_path / "new" / "anchors.csv")[2] == {
        "anchor": "anchor3",
        "x_m": "8.0",
        "y_m": "6.0",
    }


def test_a_flat_list_of_coordinates_is_blamed_on_its_own_file(imported):
    output, _ = imported(WIDE, anchors="rate: 5\nplaces: [0, 8, 8, 0, 0, 0, 6, 6]\n", name="a.yaml")
    assert "a.yaml, line 2: a list of 8 numbers" in output


def test_a_no_break_space_in_a_scenario_is_a_space(tmp_path):
    path = write_room(tmp_path) / "scenario.toml"
    path.write_text(path.read_text().replace(" = ", "\u00a0=\u00a0"))
    scenario = load_scenario(path)
    assert (scenario.model.step, scenario.model.sensors) == (0.1, tuple(CORNERS))
