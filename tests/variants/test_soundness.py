"""The truth is inside, with no tolerance, in awkward worlds where it rides every promise's edge."""

import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis.strategies import integers

from tests.scenes import ALL_VARIANTS, VARIANTS
from tests.worlds import Plant, Room
from zonoveil import Estimator, LimitError, RangeModel, Tuning

pytestmark = pytest.mark.filterwarnings("ignore:`gain` has no effect")

seeds = integers(0, 2**32).map(np.random.default_rng)


def tracker(random, model, protocol, kind, **tuning):
    names, cut = list(model.sensors), int(random.integers(1, len(model.sensors) + 1))
    groups = {name: own for name, own in (("g", names[:cut]), ("h", names[cut:])) if own}
    gains = {"constrained": [None, "frobenius", "zero"], "zonotope": ["frobenius", "hull"]}
    tuning = Tuning(gain=random.choice(gains.get(kind, [None])), **tuning)
    return Estimator(model, protocol=protocol, set=kind, groups=groups, tuning=tuning, plain=True)


def assert_inside(estimate, truth):
    assert estimate.status == "ok"
    assert (estimate.bounds.lower <= truth).all() and (truth <= estimate.bounds.upper).all()
    assert estimate.bounds.contains(estimate.point)
    assert estimate.region.contains(truth)


@pytest.mark.long
@pytest.mark.parametrize(("protocol", "kind"), VARIANTS)
@settings(max_examples=60)
@given(seeds)
def test_an_awkward_plant_stays_inside(protocol, kind, random):
    plant = Plant(random)
    tuning = {"horizon" if kind == "box" else "order": int(random.integers(2, 9))}
    estimator = tracker(random, plant.model, protocol, kind, **tuning)
    for state, readings in plant.steps:
        try:
            estimate = estimator.step(readings)
        except LimitError as error:  # as documented, where few readings hold a set back
            assume("outgrown" not in str(error))
            raise
        for name, row in plant.model.outputs.items():
            assert estimate.outputs[name].lower <= row @ state <= estimate.outputs[name].upper
        if kind != "box" or not plant.model.outputs:
            assert_inside(estimate, state)


@pytest.mark.parametrize(("protocol", "kind"), VARIANTS)
@settings(max_examples=60)
@given(seeds)
def test_a_target_in_an_awkward_room_stays_inside(protocol, kind, random):
    room = Room(random)
    estimator = tracker(random, room.model, protocol, kind)
    for position, readings in room.steps():
        estimate = estimator.step(readings)
        assert_inside(estimate, position)
        assert not estimate.restarted


@pytest.mark.parametrize(("protocol", "kind"), VARIANTS)
@settings(max_examples=60)
@given(seeds)
def test_no_blocked_or_faulty_anchor_pushes_the_target_out(protocol, kind, random):
    allowances = [(1, 0), (2, 0), (0, 1), (1, 1)][: 4 if kind == "constrained" else 2]
    room = Room(random, *random.choice(allowances))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        estimator = tracker(random, room.model, protocol, kind)
    for position, readings in room.steps():
        assert_inside(estimator.step(readings), position)


def zones_touching(random, room, position):
    """The target is on a corner, a face or the inside of each. Some are as thin as a float."""
    zones = {}
    for name in "abc":
        sizes = room.size * random.choice([0, 0, 1e-9, 0.01, 0.3, 5], (2, len(position)))
        lower, upper = position - sizes[0], position + sizes[1]
        upper = np.maximum(upper, np.nextafter(lower, np.inf))
        zones[name] = {"min": lower, "max": upper, "cells": random.choice([1, 7, 25, 200])}
    return zones


@pytest.mark.parametrize(("protocol", "kind"), ALL_VARIANTS)
@settings(max_examples=60)
@given(seeds)
def test_a_zone_that_touches_the_target_is_never_clear(protocol, kind, random):
    room = Room(random, blocked=int(random.integers(2)))
    steps = list(room.steps(int(random.integers(1, 5))))
    model = RangeModel(**room.promises, zones=zones_touching(random, room, steps[-1][0]))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        estimator = tracker(random, model, protocol, kind)
    last = [estimator.step(readings) for _, readings in steps][-1]
    assert (last.status, last.zones) == ("ok", dict.fromkeys("abc", "maybe"))
