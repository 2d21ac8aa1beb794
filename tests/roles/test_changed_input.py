"""Masked readings, and models that change after they are built."""

import inspect

import numpy as np
import pytest

from tests.scenes import CORNERS
from zonoveil import (
    Estimator,
    InputError,
    LinearInput,
    LinearPlant,
    LinearSensor,
    RangeModel,
    Zonotope,
)

RANGES = {name: float(np.hypot(x - 2, y - 2)) for name, (x, y) in CORNERS.items()}


def room(**changes):
    arguments = {"arena_min": (0, 0), "arena_max": (10, 8), "max_speed": 1, "step": 0.1}
    return RangeModel(anchors=CORNERS, error=(-0.1, 0.1), **arguments | changes)


def cart(**changes):
    arguments = {
        "transition": np.eye(2),
        "noise_generators": np.zeros((2, 1)),
        "initial_centre": [0, 0],
        "initial_generators": 10 * np.eye(2),
        "sensors": {"radar": LinearSensor(np.eye(2), [0.1, 0.1])},
    }
    return LinearPlant(**arguments | changes)


@pytest.mark.parametrize("hidden", [np.ma.masked, np.ma.array([9.0], mask=[True]), [np.ma.masked]])
def test_a_masked_range_is_no_reading(hidden):
    estimate = Estimator(room(), plain=True).step(RANGES | {"A": hidden})
    assert (estimate.status, estimate.silent) == ("ok", ("A",))
    assert [2, 2] in estimate.bounds


@pytest.mark.parametrize("by_name", [False, True])
def test_a_masked_row_of_a_run_is_no_reading(by_name):
    readings = np.ma.array([[1, 1], [7, 7]], mask=[[False, False], [True, False]])
    result = Estimator(cart(), plain=True).run({"radar": readings} if by_name else readings)
    assert result["x1_upper"] == pytest.approx([1.1, 1.1], abs=1e-3)


def test_a_masked_promise_is_refused():
    with pytest.raises(InputError, match="arena_max must be finite"):
        room(arena_max=np.ma.array([10, 8], mask=[False, True]))


def test_error_bounds_that_are_assigned_later_take_effect():
    model = room()
    model.error = (-0.1, 3)
    too_long = {name: metres + 2 for name, metres in RANGES.items()}
    estimate = Estimator(model, plain=True).step(too_long)
    assert estimate.status == "ok"
    assert [2, 2] in estimate.bounds


def test_an_assignment_to_a_plant_takes_effect_and_keeps_the_earlier_ones():
    plant = cart()
    plant.transition[0, 0] = 2
    plant.initial = Zonotope([1, 0], np.zeros((2, 1)))
    plant.noise_generators = [[0.5], [0]]
    estimator = Estimator(plant, plain=True)
    estimator.step({})
    bounds = estimator.step({}).bounds
    assert (bounds.lower[0], bounds.upper[0]) == pytest.approx((1.5, 2.5), abs=1e-3)


def test_a_change_that_cannot_take_effect_raises_and_leaves_the_model_alone():
    model = room()
    with pytest.raises(InputError, match="max_speed"):
        model.max_speed = -1
    with pytest.raises(AttributeError, match="arena_min"):
        model.arena = model.lifted_arena
    assert model.max_speed == 1


def test_names_in_a_set_are_sorted_or_refused_where_their_order_has_a_meaning():
    assert room(tags=set("edcba")).tags == tuple("abcde")
    with pytest.raises(InputError, match="A set has no order"):
        cart(states={"position", "speed"})


def arguments_of(model):
    return inspect.signature(type(model)).parameters


def furnished_room():
    zones = {"press": {"min": (1, 1), "max": (3, 3)}, "bay": {"polygon": [(6, 5), (9, 5), (8, 7)]}}
    return room(zones=zones, anchor_error={"B": (-0.2, 0.3)})


def driven_cart():
    return cart(inputs={"pedal": LinearInput([[1], [0]], [2])}, outputs={"sum": [1, 1]})


@pytest.mark.parametrize(
    ("make", "readings"), [(furnished_room, RANGES), (driven_cart, {"radar": [1, 2], "pedal": 1})]
)
def test_every_argument_can_be_read_and_assigned_back(make, readings):
    model = make()
    for name in arguments_of(model):
        setattr(model, name, getattr(model, name))
    before, after = (Estimator(own, plain=True).step(readings) for own in (make(), model))
    assert (after.zones, after.outputs) == (before.zones, before.outputs)
    assert np.array_equal(after.bounds.upper, before.bounds.upper)


def test_arguments_read_as_they_were_given_and_refuse_a_change_in_place():
    model = furnished_room()
    assert (model.error, model.anchor_error, model.up) == ((-0.1, 0.1), {"B": (-0.2, 0.3)}, "z")
    with pytest.raises(ValueError, match="read-only"):
        model.arena_max[0] = 20
    with pytest.raises(TypeError):
        model.anchor_error["A"] = (-1, 1)
    model.zones = {"bay": model.zones["bay"], "door": {"min": (0, 0), "max": (3, 3)}}
    assert Estimator(model, plain=True).step(RANGES).zones == {"bay": "clear", "door": "maybe"}
