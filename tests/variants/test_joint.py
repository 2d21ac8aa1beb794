"""The sets zones, occupancy and grid under the joint cipher."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.scenes import CORNERS, PRESS, SIX, blocking, play, read_rows, still, write_room
from zonoveil import Estimator, InputError, RangeModel, Tuning
from zonoveil.crypto.paillier.keys import PaillierKey
from zonoveil.crypto.plain import NoEncryption
from zonoveil.models.window import Reading
from zonoveil.roles.in_process import InProcessProtocol
from zonoveil.variants.setup import Setup
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.results.snapshot import ZoneState, make_snapshot

SETS = ["zones", "occupancy", "grid"]
ZONES = {
    "west": {"min": (0, 0), "max": (5, 8)},
    "nook": {"min": (1, 1), "max": (3, 2.5)},
    "wedge": {"polygon": [(4, 1), (9, 2), (7, 7)]},
}
SECRET = 'office = { min = [0, 0], max = [4, 4], reveal = "Verdict" }'


def site(anchors=CORNERS, **changes):
    promises = {"arena_min": (0, 0), "arena_max": (10, 8), "max_speed": 0, "error": (-0.1, 0.1)}
    return RangeModel(anchors=anchors, step=1, **promises | {"zones": ZONES} | changes)


def ranges_to(*position, anchors=CORNERS):
    return {name: float(np.hypot(*np.subtract(position, at))) for name, at in anchors.items()}


def is_inside(zone, point):
    """By the zones' own corners, and not by the code under test."""
    if "min" in zone:
        return bool(np.all((zone["min"] <= point) & (point <= zone["max"])))
    corners = np.array(zone["polygon"])
    (ex, ey), (px, py) = (np.roll(corners, -1, axis=0) - corners).T, (point - corners).T
    return bool((ex * py - ey * px >= 0).all())


def in_full(estimates):
    return [
        (
            repr(e),
            e.zones,
            e.counts,
            e.absent,
            e.unplaced,
            e.bounds and [*e.bounds.lower, *e.bounds.upper],
        )
        for e in estimates
    ]


@pytest.fixture(scope="module")
def small_key():
    return PaillierKey.generate(256)


def check_a_random_site(kind, anchor_count, blocked, faults, seed, key):
    """Each tag has as many broken anchors as are allowed. Its other errors are at their bounds."""
    random = np.random.default_rng(seed)
    anchors = {f"a{n}": random.uniform((-1, -1), (11, 9)) for n in range(anchor_count)}
    places = {tag: random.uniform((0, 0), (10, 8)) for tag in "abc"} | {"d": np.array([5.0, 1.0])}
    model = site(anchors, tags=list(places), blocked=blocked, faults=faults)
    readings = {name: [] for name in anchors}
    for tag, place in places.items():
        errors = random.choice([-0.1, 0.1, np.nan], anchor_count, p=[0.45, 0.45, 0.1])
        errors[:blocked] += random.uniform(0, 9, anchor_count)[:blocked]
        errors[blocked : blocked + faults] = random.uniform(-5, 5)
        for (name, metres), error in zip(
            ranges_to(*place, anchors=anchors).items(), random.permutation(errors)
        ):
            readings[name].append(Reading(0, (metres + error,), tag))

    setup = Setup(model, 1, kind, tuning=Tuning(cell=0.7), cipher="joint")
    estimates = InProcessProtocol(setup, NoEncryption()).estimates(0, readings)
    if key is not None:
        assert in_full(InProcessProtocol(setup, key).estimates(0, readings)) == in_full(estimates)
    for estimate in estimates:
        assert estimate.status == "ok"
        own = [places[estimate.tag]] if estimate.tag else places.values()
        for name, zone in ZONES.items():
            true = sum(is_inside(zone, place) for place in own)
            assert estimate.zones[name] == "maybe" or true == 0
            if kind == "occupancy":
                likely, lower, upper = estimate.counts[name]
                assert lower <= min(true, likely) <= max(true, likely) <= upper
        if kind == "grid":
            assert estimate.bounds.contains(own[0])


BROKEN = st.sampled_from([0, 0, 1, 2, 5, 100, 256])


@pytest.mark.parametrize("kind", SETS)
@settings(max_examples=25)
@given(st.integers(1, 12) | st.integers(1, 256), BROKEN, BROKEN, st.integers(0, 2**32))
def test_no_box_count_or_clear_is_wrong(kind, anchor_count, blocked, faults, seed):
    check_a_random_site(kind, anchor_count, blocked, faults, seed, key=None)


@pytest.mark.parametrize("kind", SETS)
@pytest.mark.parametrize(
    ("anchor_count", "blocked", "faults"),
    [(1, 0, 0), (2, 0, 0), (8, 1, 0), (9, 0, 2), (7, 2, 1), (129, 0, 0), (256, 255, 0)],
)
def test_encrypted_results_equal_plain_ones(small_key, kind, anchor_count, blocked, faults):
    check_a_random_site(kind, anchor_count, blocked, faults, anchor_count, small_key)


@pytest.mark.parametrize("anchor_count", [127, 128, 255, 256])
@pytest.mark.parametrize("promises", [{}, {"blocked": 1}, {"blocked": 120}, {"faults": 1}])
def test_no_sum_wraps_around_if_every_anchor_vetoes(anchor_count, promises):
    anchors = {f"a{n}": (0, 0.001 * n) for n in range(anchor_count)}
    model = site(anchors, zones={"far": {"min": (8, 6), "max": (10, 8)}}, **promises)
    estimate = Estimator(model, set="zones", plain=True).step(dict.fromkeys(anchors, 1.0))
    assert estimate.zones == {"far": "clear"}


@pytest.mark.parametrize(
    ("promises", "errors", "verdict"),
    [
        ({}, {"A": 3}, "clear"),
        ({"blocked": 1}, {"A": 3}, "maybe"),
        ({"blocked": 1}, {"A": 3, "B": 2}, "clear"),
        ({"blocked": 1}, {"A": -3}, "clear"),
        ({"faults": 1}, {"A": -3}, "maybe"),
        ({"faults": 1, "blocked": 1}, {"A": -3, "B": 2}, "maybe"),
        ({"faults": 1, "blocked": 1}, {"A": -3, "B": -2}, "clear"),
        ({"faults": 1, "blocked": 1}, {"A": -3, "B": 2, "D": 2}, "clear"),
    ],
)
def test_a_cell_takes_just_as_many_broken_anchors_as_were_promised(promises, errors, verdict):
    model = site(SIX, zones={"spot": {"min": (4.9, 3.9), "max": (5.1, 4.1)}}, **promises)
    ranges = {name: m + errors.get(name, 0) for name, m in ranges_to(5, 4, anchors=SIX).items()}
    assert Estimator(model, set="zones", plain=True).step(ranges).zones == {"spot": verdict}


def test_the_grid_gives_the_cells_around_the_tag_and_needs_no_zones():
    model = site(zones=None, error=(-0.01, 0.01))
    estimator = Estimator(model, set="grid", plain=True, tuning=Tuning(cell=0.5))
    estimate = estimator.step(ranges_to(2.25, 6.25))
    assert [*estimate.bounds.lower, *estimate.bounds.upper] == [2, 6, 2.5, 6.5]
    assert [2.25, 6.25] in estimate.region
    estimator.step({})
    assert estimator.step({}).bounds.upper.tolist() == [10, 8]


def test_a_tag_without_a_possible_cell_is_inconsistent_and_clears_no_zone():
    estimate = Estimator(site(), set="grid", plain=True).step(dict.fromkeys(CORNERS, 1.0))
    assert (estimate.status, estimate.bounds) == ("inconsistent", None)
    assert set(estimate.zones.values()) == {"maybe"}


def test_the_counts_are_of_placed_unheard_and_contradictory_tags():
    readings = {
        "nook": ranges_to(2, 1.7),
        "on the wall": ranges_to(5.02, 7),
        "contradictory": dict.fromkeys(CORNERS, 1.0),
    }
    model = site(tags=[*readings, "unheard"])
    estimate = Estimator(model, set="occupancy", plain=True).step_tags(readings)[""]
    assert (estimate.unplaced, estimate.absent) == (2, 0)
    assert estimate.counts["nook"] == (1, 1, 3)
    assert estimate.counts["west"][1:] == (1, 4)
    assert estimate.counts["wedge"] == (0, 0, 2)


@pytest.mark.parametrize("kind", SETS)
def test_an_absent_tags_last_readings_do_not_show_in_the_answer(kind):
    """They are younger than `max_age`, and so still veto cells."""

    def opened_for(*place):
        model = site(tags=["a"], absent_after=1, max_age=9)
        protocol = InProcessProtocol(Setup(model, 1, kind, cipher="joint"), NoEncryption())
        answers, result_of = [], protocol.variant.result_of
        protocol.variant.result_of = lambda *step: answers.append(step[-1]) or result_of(*step)
        protocol.step(0, {name: [Reading(0, (m,), "a")] for name, m in ranges_to(*place).items()})
        (estimate,) = [protocol.estimates(step, {}) for step in (1, 2, 3)][-1]
        assert estimate.status == "absent" or estimate.absent == 1
        return [part.tolist() for part in answers[-1]]

    assert opened_for(2, 2) == opened_for(7, 3)


def test_a_zone_that_reveals_only_its_verdict_has_no_count(zonoveil, tmp_path):
    tags = {"a": lambda time: np.array([3.9 + time, 2]), "b": still(7, 5)}
    room = write_room(tmp_path / "room", tags=tags, zones=f"{PRESS}\n{SECRET}", steps=20)
    status, output = zonoveil(
        "run", room, "--set=occupancy", "--plain", "--in-process", "--out=run"
    )
    assert (status, "joint cipher" in output) == (0, True)
    rows = read_rows(tmp_path / "run/estimates.csv")
    assert [rows[0]["zone_office"], rows[-1]["zone_office"]] == ["maybe", "clear"]
    cells = {row[f"count_office{end}"] for row in rows for end in ("", "_lower", "_upper")}
    assert (cells, rows[0]["count_press"], rows[0]["unplaced"]) == ({""}, "1", "0")
    scores = json.loads((tmp_path / "run/summary.json").read_text())["zones"]["office"]
    assert (0 < scores["maybe"] < 1, scores["false_clears"], scores["width"]) == (True, 0, None)

    assert zonoveil("init", room, "site", "--set=occupancy")[0] == 0
    viewer = EntityConfig(tmp_path / "site/viewer", "viewer")
    first, *_, last = play(room, kind="occupancy", cipher="joint")
    states = [make_snapshot(viewer, [row], 0, True).zones["office"] for row in (first, last)]
    assert states == [ZoneState("maybe", None, 0, 2), ZoneState("clear", 0, 0, 0)]


def test_with_zones_such_a_zone_does_not_say_whose_maybe_it_is(tmp_path):
    tags = {"a": still(2, 2), "b": still(7, 5)}
    room = write_room(tmp_path, tags=tags, zones=f"{PRESS}\n{SECRET}", steps=1)
    assert [estimate.zones for estimate in play(room, kind="zones", cipher="joint")] == [
        {"press": "clear", "office": "maybe"},
        {"press": "maybe", "office": "maybe"},
    ]


@pytest.mark.parametrize(
    ("flags", "zones", "reason"),
    [
        (["--set=grid"], SECRET, "shows the query node more"),
        (["--set=occupancy", "--cipher=hybrid"], SECRET, "shows the query node more"),
        (["--set=constrained"], SECRET, "shows the query node more"),
        (
            ["--set=zones"],
            SECRET.replace("Verdict", "little"),
            'line 13: zone "office": reveal must',
        ),
        (["--set=grid", "--cipher=hybrid"], "", "needs the joint cipher"),
        (["--set=box", "--cipher=joint"], "", "serves the sets zones, occupancy, grid"),
        (["--set=grid", "--protocol=2"], "", "Protocol 1 only"),
    ],
)
def test_what_cannot_be_kept_is_refused_with_the_reason(zonoveil, tmp_path, flags, zones, reason):
    status, output = zonoveil("run", write_room(tmp_path, zones=zones), "--plain", *flags)
    assert (status, reason in output) == (2, True)


@pytest.mark.parametrize("kind", ["grid", "occupancy"])
def test_cells_that_are_too_small_are_refused_quickly(kind):
    with pytest.raises(InputError, match="cell"):
        Estimator(site(), set=kind, plain=True, tuning=Tuning(cell=0.001))


@pytest.mark.parametrize("kind", SETS)
def test_there_may_be_256_zones(kind):
    corners = [(x / 2, y / 2) for x in range(16) for y in range(16)]
    zones = {
        f"z{n}": {"min": at, "max": np.add(at, 0.5), "cells": 1} for n, at in enumerate(corners)
    }
    model = site(zones=zones, error=(-0.01, 0.01))
    estimate = Estimator(model, set=kind, plain=True).step(ranges_to(0.75, 0.25))
    assert [name for name, verdict in estimate.zones.items() if verdict == "maybe"] == ["z16"]
    with pytest.raises(InputError, match="between 1 and 256"):
        site(zones=zones | {"one more": zones["z0"]})


@pytest.mark.parametrize("kind", SETS)
@pytest.mark.long
def test_one_wrong_anchor_gives_no_false_clear_as_processes(zonoveil, tmp_path, kind):
    room = write_room(
        tmp_path / "room",
        anchors=SIX,
        track=still(7, 5),
        alter=blocking("A", -2, 0.3, 9),
        ranges="faults = 1",
        zones=PRESS + "\ndoor = { min = [0, 0], max = [2, 2] }",
        steps=8,
    )
    flags = ["--key-bits=512"] if kind == "grid" else ["--key-bits=512", "--in-process"]
    assert zonoveil("run", room, f"--set={kind}", "--out=run", *flags)[0] == 0
    rows = read_rows(tmp_path / "run/estimates.csv")
    assert [(row["zone_press"], row["zone_door"]) for row in rows] == [("maybe", "clear")] * 8


def test_a_stored_deployment_keeps_its_cipher_until_it_is_told_otherwise(zonoveil, tmp_path):
    room = write_room(tmp_path / "room", zones=PRESS)

    def after(*flags):
        assert zonoveil("init", room, "site", *flags)[0] == 0
        config = EntityConfig(tmp_path / "site/sensor-a", "sensor")
        return config.options.cipher, (config.path / "shuffle.key").exists()

    assert after("--set=zones", "--cipher=hybrid") == ("hybrid", True)
    assert after("--update", "--set=occupancy") == ("hybrid", True)
    assert after("--update", "--cipher=joint") == ("joint", False)
    assert after("--update", "--set=zones") == ("joint", False)
    assert after("--update", "--set=box") == ("paillier", False)
    assert after("--update", "--set=grid") == ("joint", False)
