"""Every public class answers a wrong argument with an `InputError` that names it."""

import numpy as np
import pytest

from tests.variants.test_cases import plant, room
from zonoveil import Box, ConstrainedZonotope, Estimator, InputError, Strips, Tuning, Zonotope
from zonoveil.sets import frobenius_gain, hull_gain

SQUARE, CUBE = Zonotope([0, 0], np.eye(2)), Zonotope([0, 0, 0], np.eye(3))
CUT = ConstrainedZonotope([0, 0], np.eye(2), [[1, 1]], [0])
STRIP = Strips([[1, 0, 0]], [0], [1])


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("order", lambda: Tuning(order=2.5)),
        ("constraints", lambda: Tuning(constraints="all")),
        ("blur", lambda: Tuning(blur=[1, 2])),
        ("gain", lambda: Tuning(gain=["hull"])),
        ("axes", lambda: SQUARE.outline((0, 5))),
        ("axes", lambda: CUT.outline((0, 0.5))),
        ("axes", lambda: CUBE.outline((0, 1, 2))),
        ("order", lambda: SQUARE.reduce(1.5)),
        ("constraints", lambda: CUT.reduce(1, -1)),
        ("count", lambda: CUT.forget(2)),
        ("sets", lambda: ConstrainedZonotope.intersect([])),
        ("sets", lambda: ConstrainedZonotope.intersect(CUT)),
        ("sets", lambda: ConstrainedZonotope.intersect([CUT, Box([0, 0], [1, 1])])),
        ("sets", lambda: Zonotope.diffuse([SQUARE, CUBE], [1, 1])),
        ("strips", lambda: CUT.intersect_strips([[1, 0]])),
        ("normals", lambda: STRIP.join(Strips([[1]], [0], [1]))),
        ("normals", lambda: frobenius_gain(np.eye(2), [[1]], [1])),
        ("radii", lambda: hull_gain(np.eye(2), [[1, 0]], [-1])),
        ("upper", lambda: Box([0, 0], [1])),
        ("other", lambda: Box([0, 0], [1, 1]).intersect(Box([0], [1]))),
        ("window", lambda: room(window=2.5)),
        ("outliers", lambda: room(window=3, outliers=0.5)),
        ("max_speed", lambda: room(max_speed=None)),
        ("step", lambda: room(step="often")),
        ("anchors", lambda: room(anchors=["A"])),
        ("anchor_error", lambda: room(anchor_error=[0, 1])),
        ("sensor", lambda: plant(sensors={"a": ([[1]], [1])})),
        ("states", lambda: plant(states=1)),
        ("magnitude", lambda: plant(magnitude=None)),
        ("model", lambda: Estimator("flight")),
        ("tuning", lambda: Estimator(room(), tuning={"order": 2})),
        ("groups", lambda: Estimator(room(), protocol=2, groups=["A"])),
        ("groups", lambda: Estimator(room(), protocol=2, groups={"g": 1})),
        ("key_bits", lambda: Estimator(room(), key_bits=300.5)),
        ("readings", lambda: Estimator(room(), plain=True).step([1, 2, 3, 4])),
    ],
)
def test_a_wrong_argument_is_named(name, call):
    with pytest.raises(InputError, match=name):
        call()


def test_a_whole_number_may_be_a_float_and_a_box_may_be_lists():
    assert (Tuning(order=2.0).order, room(window=3.0).window) == (2, 3)
    assert Box([0, 0], [2, 4]).centre.tolist() == [1, 2]


def test_a_set_keeps_none_of_the_callers_arrays_and_shares_none_with_its_results():
    vector, matrix = np.ones(1), np.ones((1, 1))
    zonotope, strips, box = (
        Zonotope(vector, matrix),
        Strips(matrix, vector, vector),
        Box(vector, vector),
    )
    cut = ConstrainedZonotope(vector, matrix, matrix, vector)
    results = [zonotope.reduce(1), zonotope.widen(matrix), cut.transform(matrix), cut.forget(0)]
    arrays = [a for one in (zonotope, strips, box, cut, *results) for a in vars(one).values()]
    arrays += [vector, matrix]
    assert not any(np.shares_memory(a, b) for i, a in enumerate(arrays) for b in arrays[:i])
