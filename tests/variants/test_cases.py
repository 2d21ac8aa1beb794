"""Ordinary cases that once gave a wrong set, and others of their kinds."""

import subprocess
import sys

import numpy as np
import pytest

from tests.scenes import PAPER_VARIANTS, VARIANTS, write_room
from zonoveil import Estimator, LinearPlant, LinearSensor, RangeModel, Tuning

on_ranges = pytest.mark.parametrize(("protocol", "kind"), VARIANTS)
on_plants = pytest.mark.parametrize(("protocol", "kind"), PAPER_VARIANTS)
ANCHORS = {"A": (0, 0), "B": (10, 0), "C": (0, 10), "D": (12, 10)}


def room(**changes):
    usual = {"anchors": ANCHORS, "arena_min": (0, 0), "arena_max": (10, 10), "max_speed": 1}
    return RangeModel(**usual | {"error": (-0.1, 0.1), "step": 0.1} | changes)


def plant(**changes):
    usual = {
        "transition": [[1]],
        "noise_generators": [[0.1]],
        "initial_centre": [-10],
        "initial_generators": [[90]],
        "sensors": {"a": LinearSensor([[1]], [20])},
        "magnitude": 100,
    }
    return LinearPlant(**usual | changes)


def estimator(model, protocol, kind, **options):
    groups = {"all": list(model.sensors)}
    return Estimator(model, protocol=protocol, set=kind, groups=groups, plain=True, **options)


def ranges_to(point):
    return {name: np.hypot(*np.subtract(point, at)) for name, at in ANCHORS.items()}


def ends(estimate):
    return [*estimate.bounds.lower, *estimate.bounds.upper]


@on_ranges
def test_a_range_too_short_to_reach_the_arena_is_dropped(protocol, kind):
    readings = ranges_to((4, 4)) | {"D": 0.0}
    estimate = estimator(room(), protocol, kind).step(readings)
    del readings["D"]
    assert estimate.bounds.contains((4, 4))
    assert ends(estimate) == ends(estimator(room(), protocol, kind).step(readings))


@on_ranges
def test_a_target_on_the_wall_is_inside(protocol, kind):
    model = room(arena_min=(0.2, 0.2), arena_max=(6, 6))
    assert estimator(model, protocol, kind).step(ranges_to((0.2, 3))).bounds.lower[0] == 0.2


def scribble(thing):
    """Write into every array that a caller can reach from `thing`."""
    if isinstance(thing, np.ndarray):
        thing += 33
    elif isinstance(thing, dict | list | tuple):
        for one in thing.values() if isinstance(thing, dict) else thing:
            scribble(one)
    elif hasattr(thing, "__dict__"):
        scribble([value for name, value in vars(thing).items() if not name.startswith("_")])


@pytest.mark.parametrize(
    ("make", "readings", "protocol", "kind"),
    [
        *((room, ranges_to((4, 4)), *variant) for variant in VARIANTS),
        *((plant, {"a": 5.0}, *variant) for variant in PAPER_VARIANTS),
    ],
)
def test_writing_into_an_estimate_or_the_model_changes_no_later_estimate(
    make, readings, protocol, kind
):
    clean, meddled = estimator(make(), protocol, kind), estimator(model := make(), protocol, kind)
    scribble(model)
    for _ in range(3):
        estimate = meddled.step(readings)
        assert ends(estimate) == ends(clean.step(readings))
        scribble(estimate)


def test_a_model_keeps_none_of_the_callers_arrays():
    given = [np.ones((1, 1)), np.ones((1, 1)), np.ones(1), np.ones((1, 1))]
    rows, radius = np.ones((1, 1)), np.ones(1)
    names = ("transition", "noise_generators", "initial_centre", "initial_generators")
    model = plant(**dict(zip(names, given)), sensors={"a": LinearSensor(rows, radius)})
    scribble([*given, rows, radius, model.noise(0), model.measurement("a", 0)])
    kept = [model.transition, model.noise(0), model.initial.centre, model.initial.generators]
    assert [one.item() for one in (*kept, *model.measurement("a", 0))] == [1] * 6

    corner, position = np.zeros(2), np.zeros(2)
    model = room(anchors={"A": position}, arena_min=corner)
    scribble([corner, position])
    assert not model.arena.lower.any() and not model.anchors["A"].position.any()


@on_plants
def test_nearly_parallel_rows_without_a_radius_hold_the_state(protocol, kind):
    rows, state = np.array([[1, 1], [1, 1 + 1e-8]]), np.array([600.3, -700.7])
    model = LinearPlant(
        transition=np.eye(2),
        noise_generators=np.zeros((2, 1)),
        initial_centre=[0, 0],
        initial_generators=1000 * np.eye(2),
        sensors={"a": LinearSensor(rows, [0, 0])},
    )
    tracker = estimator(model, protocol, kind)
    for _ in range(3):
        bounds = tracker.step({"a": rows @ state}).bounds
        assert bounds.contains(state)
        assert bounds.half_widths.max() < 200


@pytest.mark.parametrize("gain", ["frobenius", "zero"])
@pytest.mark.parametrize("protocol", [1, 2])
def test_a_reading_far_from_the_centre_is_no_reason_to_stop(protocol, gain):
    tracker = estimator(plant(), protocol, "constrained", tuning=Tuning(gain=gain))
    assert ends(tracker.step({"a": 95})) == pytest.approx([75, 80], abs=1e-4)
    for _ in range(5):
        estimate = tracker.step({"a": 95})
        assert estimate.bounds.contains([78])
        assert not estimate.restarted


@on_plants
def test_a_centre_beyond_the_magnitude_is_no_reason_to_stop(protocol, kind):
    """The state is 99, and the readings suggest 120."""
    model = plant(initial_centre=[10], sensors={"a": LinearSensor([[0.5]], [11])})
    tracker = estimator(model, protocol, kind)
    assert all(tracker.step({"a": 60}).bounds.contains([99]) for _ in range(5))


def test_a_wild_range_does_not_stop_a_manager():
    anchors = {"A": (0, 5), "B": (1e-3, 5), "C": (5, 0), "D": (5, 10)}
    model = room(anchors=anchors, error=(-1e-7, 1e-7), max_speed=0)
    groups = {"g": ["A", "B"], "h": ["C", "D"]}
    tracker = Estimator(model, protocol=2, set="zonotope", groups=groups, plain=True)
    assert tracker.step({"A": 1, "B": 9}).status == "inconsistent"


@pytest.mark.parametrize("order", ["theirs(); ours()", "ours(); theirs()"])
def test_the_users_own_highs_with_other_threads_works_beside_ours(order):
    script = f"""
import highspy, zonoveil
def theirs():
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 2)
    solver.addVar(0, 1)
    assert solver.run() == highspy.HighsStatus.kOk
def ours():
    segment = zonoveil.ConstrainedZonotope([0, 0], [[1, 0], [0, 1]], [[1, 1]], [1.5])
    print(segment.bounds().lower.round(6))
{order}
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[0.5 0.5]\n"


def test_a_failed_solve_warns_and_stays_sound(monkeypatch):
    monkeypatch.setattr("highspy.Highs.run", lambda solver: None)
    with pytest.warns(RuntimeWarning, match="HiGHS could not solve"):
        estimate = estimator(plant(), 1, "constrained").step({"a": 95})
    assert estimate.bounds.contains([75]) and estimate.bounds.contains([80])


@pytest.mark.parametrize(
    ("make", "kind", "tuning"),
    [
        (room, "constrained", {"blur": 0.1}),
        (plant, "constrained", {"blur": 0.1}),
        (room, "box", {"gain": "hull"}),
        (plant, "zonotope", {"constraints": 3}),
    ],
)
def test_a_setting_without_effect_gets_a_note(make, kind, tuning):
    with pytest.warns(UserWarning, match=f"`{next(iter(tuning))}` has no effect on the set {kind}"):
        estimator(make(), 1, kind, tuning=Tuning(**tuning))


@pytest.mark.parametrize("command", ["run . --plain --in-process", "audit .", "init . site"])
def test_the_commands_give_that_note_too(zonoveil, tmp_path, command):
    write_room(tmp_path, steps=2, top="[estimator]\nblur = 0.1")
    assert "`blur` has no effect on the set constrained" in zonoveil(*command.split())[1]
