"""Blocked and faulty anchors, a known height, and the filtered point. All data is simulated."""

import json
import re
import tomllib

import numpy as np
import pytest

from tests.scenes import (
    CORNERS,
    SIX,
    TRIANGLE,
    VARIANTS,
    blocking,
    circle,
    play,
    widths,
    write_room,
)
from zonoveil.scenario.file import load_scenario
from zonoveil_services.config.entity import Options, shared_settings

QUICK = "--plain", "--in-process", "--out=run"
CEILING = {name: (*at, 3) for name, at in CORNERS.items()}


def inside(estimates):
    return [bool(e.bounds and e.bounds.contains(circle(e.time))) for e in estimates]


@pytest.mark.parametrize(("protocol", "kind"), VARIANTS)
def test_the_truth_stays_inside_while_an_anchor_is_blocked(tmp_path, protocol, kind):
    room = write_room(tmp_path, anchors=SIX, alter=blocking("E", 0.22, 1, 3), ranges="blocked = 1")
    assert all(inside(play(room, protocol, kind)))


def test_without_the_key_that_blockage_pushes_the_truth_out(tmp_path):
    assert not any(
        inside(play(write_room(tmp_path, anchors=SIX, alter=blocking("E", 0.22, 1, 3))))[10:]
    )


@pytest.mark.parametrize(("key", "metres"), [("blocked", 0.6), ("blocked", 40), ("faults", -0.6)])
def test_the_bounds_stay_tight_and_the_summary_and_report_name_the_anchor(
    zonoveil, tmp_path, key, metres
):
    room = write_room(
        tmp_path, anchors=SIX, steps=90, alter=blocking("E", metres, 2, 6), ranges=f"{key} = 1"
    )
    output = zonoveil("run", room, *QUICK)[1]
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert (summary["scores"]["contained"], summary["scores"]["inconsistent"]) == (1, 0)
    assert max(summary["scores"]["half_width"]) < 0.2
    assert summary["disagreements"] == {"E": [pytest.approx([2.6, 7.4], abs=0.3)]}
    assert 'anchor "E" from 2.' in output
    assert "Anchors that disagree" in (tmp_path / "run" / "report.html").read_text()


def test_a_disagreement_without_the_key_suggests_it(zonoveil, tmp_path):
    room = write_room(tmp_path, anchors=SIX, steps=60, alter=blocking("E", 0.6, 2, 6))
    assert "set `blocked = 1`" in zonoveil("run", room, *QUICK)[1]


@pytest.mark.parametrize(
    ("ranges", "option", "status", "sentence"),
    [
        ("blocked = 1", "--set=box", 0, "only each range's upper end.*try --set constrained"),
        ("blocked = 1", "--set=zonotope", 0, "only each range's upper end.*try --set constrained"),
        ("faults = 1", "--set=box", 2, "cannot allow for `faults`"),
        ("faults = 1", "--set=zonotope", 2, "cannot allow for `faults`"),
        ("blocked = 2", "--protocol=1", 0, "2 of the 4 anchors.*too few to fix 2 coordinates"),
        ("blocked = 1", "--protocol=2", 0, "1 of a group's 2 anchors"),
        ("blocked = -1", "--protocol=1", 2, "line 11: blocked must be a whole number"),
    ],
)
def test_the_run_says_what_the_keys_cost(zonoveil, tmp_path, ranges, option, status, sentence):
    result = zonoveil("run", write_room(tmp_path, steps=2, ranges=ranges), option, *QUICK)
    assert (result[0], bool(re.search(sentence, result[1]))) == (status, True)


def test_the_keys_at_their_defaults_leave_the_greeting_as_it_was(tmp_path):
    rooms = write_room(tmp_path / "a"), write_room(tmp_path / "b", ranges="blocked = 0\nfaults = 0")
    first, second = (shared_settings(load_scenario(r / "scenario.toml"), Options()) for r in rooms)
    assert first == second


def on_a_belt(time):
    return np.append(circle(time), 1.2)


@pytest.mark.parametrize(("protocol", "kind"), VARIANTS)
def test_a_known_height_is_exact_and_tightens_the_rest(tmp_path, protocol, kind):
    found = []
    for low, high in ((1.2, 1.2), (0, 3)):
        arena = ((0, 0, low), (10, 8, high))
        room = write_room(tmp_path / str(low), anchors=CEILING, arena=arena, track=on_a_belt)
        found.append(play(room, protocol, kind))
    assert all(e.bounds.contains(on_a_belt(e.time)) and e.point[2] == 1.2 for e in found[0])
    known, unknown = (widths(estimates).mean(axis=0) for estimates in found)
    assert known[2] == 0 and known[:2].sum() <= 1.001 * unknown[:2].sum()


@pytest.mark.parametrize(("flags", "blocked"), [(["--height=1,2"], 1), ([], None)])
def test_import_takes_a_height_and_allows_a_blocked_anchor_if_two_are_spare(
    zonoveil, tmp_path, flags, blocked
):
    def bobbing(time):
        return np.append(circle(time), 1.2 + 0.03 * np.sin(9 * time))

    room = write_room(tmp_path, anchors=CEILING, arena=((0, 0, 0), (10, 8, 3)), track=bobbing)
    files = "ranges.csv", "--anchors=anchors.csv", "--truth=truth.csv"
    assert zonoveil("import", *files, "--out=new", *flags)[0] == 0
    text = (room / "new" / "scenario.toml").read_text()
    assert tomllib.loads(text)["ranges"].get("blocked") == blocked
    assert ("`--set box`" in text) == bool(blocked)
    output = zonoveil("run", "new", *QUICK)[1]
    assert ("100 % (30 of 30" in output, "z ±0 m" in output) == (True, bool(flags))


def test_a_height_needs_the_anchors_heights(zonoveil, tmp_path):
    write_room(tmp_path, anchors=TRIANGLE)
    status, output = zonoveil(
        "import", "ranges.csv", "--anchors=anchors.csv", "--out=new", "--height=1"
    )
    assert (status, "anchors.csv: --height needs the anchors' heights" in output) == (2, True)


@pytest.mark.long
def test_the_point_learns_a_shared_bias_and_beats_the_middle_of_the_bounds(tmp_path):
    room = write_room(tmp_path, anchors=SIX, steps=150, alter=lambda time, anchor, r: r + 0.3)
    path = room / "scenario.toml"
    path.write_text(path.read_text().replace("[-0.1, 0.1]", "[0.2, 1.0]"))
    later = play(room)[50:]
    point, middle = (
        np.median([np.linalg.norm(pick(e) - circle(e.time)) for e in later])
        for pick in (lambda e: e.point, lambda e: e.bounds.centre)
    )
    assert point < min(0.03, middle)


def test_the_point_comes_back_after_a_leap(tmp_path):
    def track(time):
        return circle(time + 5 * (time >= 3))

    estimates = play(write_room(tmp_path, steps=50, track=track))
    assert max(np.linalg.norm(e.point - track(e.time)) for e in estimates[35:]) < 0.08


def test_no_anchor_is_named_while_every_reading_keeps_its_promise(tmp_path):
    """A reads 2.9 m long and the others right, so its interval is far from the likeliest point."""

    def alter(time, anchor, reading):
        return reading + {"A": 2.9, "C": -0.1}.get(anchor, 0)

    room = write_room(tmp_path, anchors=SIX, steps=60, alter=alter)
    scenario = room / "scenario.toml"
    scenario.write_text(scenario.read_text().replace("[-0.1, 0.1]", "[-0.2, 3.0]"))
    assert not any(estimate.disagreeing for estimate in play(room))


def test_the_summary_counts_the_steps_without_bounds_too(zonoveil, tmp_path):
    """At three of thirty steps, two anchors contradict each other."""

    def contradiction(time, anchor, reading):
        return 0.5 if anchor in "AC" and 1 <= time < 1.25 else reading

    output = zonoveil("run", write_room(tmp_path, alter=contradiction), *QUICK)[1]
    assert "90 % (27 of 30 steps with truth), or 100 % without the 3 that have no bounds" in output
