"""Operators, volumes, samples and containment, against shapes whose answers are known."""

from itertools import product

import numpy as np
import pytest

from zonoveil import Box, ConstrainedZonotope, InputError, LimitError, Strips, Zonotope

BOX = Box([0, 1], [2, 3])
SQUARE = Zonotope([1, 2], np.eye(2))
TRIANGLE = ConstrainedZonotope([1, 2], np.eye(2)).intersect_strips(Strips([[1, 1]], [2], [1]))


def cube(n, half=1.0):
    return Zonotope(np.zeros(n), half * np.eye(n))


def simplex(n):
    """The points with x >= 0 and a sum of at most 1. Its volume is 1 / n!."""
    unit = ConstrainedZonotope(np.full(n, 0.5), np.eye(n) / 2)
    return unit.intersect_strips(Strips([np.ones(n)], [0.5], [0.5]))


def ends(region):
    bounds = region if isinstance(region, Box) else region.bounds()
    return np.array([bounds.lower, bounds.upper]).round(6).tolist()


@pytest.mark.parametrize("region", [BOX, SQUARE, TRIANGLE], ids=lambda r: type(r).__name__)
def test_a_set_is_scaled_mirrored_and_moved(region):
    assert ends(2 * region) == ends(region * np.float64(2)) == [[0, 2], [4, 6]]
    assert ends(np.float64(2) * region) == [[0, 2], [4, 6]]
    assert ends(-region) == [[-2, -3], [0, -1]]
    assert ends(region - [1, 1]) == [[-1, 0], [1, 2]]
    assert ends(np.ones(2) - region) == [[-1, -2], [1, 0]]
    assert type(-region - [1, 1]) is type(region)
    with pytest.raises(InputError, match="two meanings"):
        region - SQUARE
    with pytest.raises(InputError, match="factor"):
        region * [1, 2]


def test_volumes_are_those_of_the_shapes():
    hexagon = Zonotope([0, 0], [[1, 0, 1], [0, 1, 1]])  # a square of 4 by 4, less two corners of 2
    volumes = [region.volume() for region in (BOX, TRIANGLE, hexagon, cube(4), simplex(1))]
    assert volumes == pytest.approx([4, 2, 12, 16, 1])
    assert Zonotope([0, 0, 0], np.ones((3, 5))).volume() == pytest.approx(0)
    assert TRIANGLE.intersect_strips(Strips([[1, 1]], [9], [1])).volume() == 0
    with pytest.raises(LimitError, match="Reduce the set"):
        Zonotope(np.zeros(10), np.ones((10, 100))).volume()


def test_the_estimated_volume_of_a_thin_slanted_set_is_good_to_a_few_per_cent():
    squeeze = np.array([[10, 9.99, 0], [10, 10, 0], [0, 3, 1]])
    assert (squeeze @ simplex(3)).volume() == pytest.approx(0.1 / 6, rel=0.06)


def test_samples_lie_in_the_set_reach_its_corners_and_follow_the_seed():
    x, y = TRIANGLE.sample(2000, seed=1).T
    assert min(x.min(), y.min() - 1, (3 - x - y).min()) > -1e-9
    assert min(x.max(), y.max() - 1) > 1.9
    for region in (BOX, SQUARE):
        points = region.sample(500, seed=1)
        assert np.abs(points - [1, 2]).max(axis=0) == pytest.approx([1, 1], abs=0.02)
        assert (points == region.sample(500, seed=1)).all()
    with pytest.raises(InputError, match="empty"):
        TRIANGLE.intersect_strips(Strips([[1, 1]], [9], [1])).sample(1)


def test_each_kind_of_set_holds_itself_and_nothing_a_little_larger():
    for outer, inner in product([BOX, SQUARE, TRIANGLE], repeat=2):
        assert (inner in outer) == (outer is not TRIANGLE or inner is TRIANGLE)
        assert 1.001 * (inner - [1, 2]) + [1, 2] not in outer
    assert (cube(3, 1 / 6) + np.full(3, 1 / 6) in simplex(3), simplex(3) in cube(3)) == (True, True)
    assert cube(3, 0.17) + np.full(3, 0.17) not in simplex(3)


def test_a_flat_set_holds_only_what_lies_in_its_plane():
    floor = Zonotope([0, 0, 0], [[1, 0], [0, 1], [0, 0]])
    assert (0.5 * floor in floor, floor + np.array([0, 0, 1e-3]) in floor) == (True, False)
    assert Zonotope([0, 0, 0], np.zeros((3, 0))) in floor


@pytest.mark.parametrize("seed", range(6))
def test_a_zonotope_is_inside_just_if_all_its_corners_are(seed):
    random = np.random.default_rng(seed)
    outer = Zonotope(np.zeros(3), random.normal(size=(3, 6)))
    generators = random.normal(size=(3, 4))
    verdicts = []
    for scale in (0.1, 0.3, 0.45, 0.6, 1.5):
        points = [scale * generators @ signs for signs in product([-1, 1], repeat=4)]
        verdicts.append(Zonotope(np.zeros(3), scale * generators) in outer)
        assert verdicts[-1] == all(map(outer.contains, points))
    assert len(set(verdicts)) == 2
