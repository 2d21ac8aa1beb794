import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import integers

from zonoveil import ConstrainedZonotope, InputError, Strips, Zonotope
from zonoveil.sets import frobenius_gain, hull_gain
from zonoveil.sets.gains import random_gain

seeds = integers(0, 2**32).map(np.random.default_rng)


def around(random, point, count=6):
    """Draw a zonotope with `point` at or near one of its corners."""
    generators = random.normal(size=(len(point), count))
    return Zonotope(point - generators @ random.uniform(-3, 3, count).clip(-1, 1), generators)


def some_point(random):
    return random.normal(0, 5, random.integers(1, 6))


@given(seeds)
def test_time_update_keeps_every_successor(random):
    n = len(point := some_point(random))
    transition, noise = random.normal(size=(n, n)), random.normal(size=(n, 2))
    successor = transition @ point + noise @ random.choice([-1, 1], 2)
    assert around(random, point).predict(transition, noise).contains(successor)


@given(seeds)
def test_intersection_with_strips_keeps_every_common_point_under_any_gain(random):
    n = len(point := some_point(random))
    region, normals, radii = around(random, point), random.normal(size=(3, n)), random.random(3)
    strips = Strips(normals, normals @ point + radii * random.choice([-1, 0, 1], 3), radii)
    gains = [f(region.generators, normals, radii) for f in (frobenius_gain, hull_gain, random_gain)]
    for gain in [*gains, random.normal(size=(n, 3))]:
        assert region.intersect_strips(strips, gain).contains(point)


@given(seeds)
def test_each_gain_is_the_best_for_its_own_measure(random):
    region, normals = around(random, np.zeros(3)), random.normal(size=(4, 3))
    strips = Strips(normals, np.zeros(4), random.random(4))
    for choose, measure in ((frobenius_gain, np.square), (hull_gain, np.abs)):
        best = choose(region.generators, normals, strips.radii)
        gains = [best, *(best + random.normal(0, 0.01, best.shape) for _ in range(10))]
        sizes = [measure(region.intersect_strips(strips, g).generators).sum() for g in gains]
        assert sizes[0] <= min(sizes) + 1e-9


@given(seeds)
def test_diffusion_keeps_every_common_point(random):
    point = some_point(random)
    sets = [around(random, point) for _ in range(3)]
    assert Zonotope.diffuse(sets, random.random(3)).contains(point)


@given(seeds, integers(1, 4))
def test_reduction_keeps_every_point_of_the_original(random, order):
    point = some_point(random)
    reduced = around(random, point, 30).reduce(order)
    assert reduced.generators.shape[1] <= order * len(point)
    assert reduced.contains(point)


@given(seeds)
def test_bounds_and_outline_are_those_of_the_corners(random):
    region = around(random, np.zeros(3), 5)
    corners = region.centre + list(itertools.product([-1, 1], repeat=5)) @ region.generators.T
    assert np.allclose(region.bounds().lower, corners.min(axis=0))
    assert np.allclose(region.bounds().upper, corners.max(axis=0))
    directions = random.normal(size=(2, 50))
    reach = (region.outline((0, 2)) @ directions).max(axis=0)
    assert np.allclose(reach, (corners[:, [0, 2]] @ directions).max(axis=0))
    assert not region.contains(region.bounds().upper + 1e-3)


def test_a_flat_set_has_flat_bounds():
    bounds = Zonotope(np.zeros(3), [[1, 1, 0], [0, 1, 1], [0, 0, 0]]).bounds()
    assert (bounds.lower.tolist(), bounds.upper.tolist()) == ([-2, -2, 0], [2, 2, 0])


def test_a_segment_holds_only_its_own_points():
    segment = Zonotope([0, 0], [[1], [0]])
    assert segment.contains([0.5, 0])
    assert not segment.contains([0, 1])


@pytest.mark.parametrize(
    ("generators", "vertices"),
    [
        ([[1, 0, 1], [0, 1, 1]], [(-2, -2), (-2, 0), (0, -2), (0, 2), (2, 0), (2, 2)]),
        ([[1, 0, 1, 0], [0, 1, 0, 1]], [(-2, -2), (-2, 2), (2, -2), (2, 2)]),
        ([[1], [0]], [(-1, 0), (1, 0)]),
    ],
)
def test_the_outline_has_exactly_the_vertices(generators, vertices):
    assert sorted(map(tuple, Zonotope([0, 0], generators).outline())) == vertices


def test_every_operation_works_on_a_point():
    point, strips = Zonotope([1, 2], np.zeros((2, 0))), Strips([[1, 0]], [1], [0.5])
    for choose in (frobenius_gain, hull_gain):
        gain = choose(point.generators, strips.normals, strips.radii)
        moved = point.intersect_strips(strips, gain).predict(2 * np.eye(2), np.zeros((2, 0)))
        assert moved.reduce(1).outline().tolist() == [[2, 4]]
    assert point.contains([1, 2])
    assert not point.contains([1, 2.001])


def test_reduction_keeps_a_thin_direction():
    assert Zonotope([0, 0], [[1, 1], [0, 1e-4]]).reduce(1).contains([0, -1e-4])


def test_a_wrong_shape_is_named_with_both_shapes():
    with pytest.raises(InputError, match=r"generators must have shape \(2, any\), not \(3, 3\)"):
        Zonotope([0, 0], np.eye(3))


@pytest.mark.parametrize("kind", [Zonotope, ConstrainedZonotope])
@pytest.mark.parametrize(("angle", "thin"), [(0, 1e-4), (0, 1e-30), (0.7, 1e-4), (np.pi / 4, 1e-4)])
def test_a_thin_rectangle_has_four_vertices(kind, angle, thin):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    vertices = kind([0, 0], turn @ np.diag([1e5, thin])).outline()
    corners = (vertices @ turn / [1e5, thin]).round(3)
    assert sorted(map(tuple, corners)) == [(-1, -1), (-1, 1), (1, -1), (1, 1)]


@given(seeds)
def test_bounds_are_rounded_outwards(random):
    centre, generators = 1e6 * random.normal(size=1), random.normal(size=(1, 5))
    reach = sum(map(Fraction, abs(generators[0])))
    for kind in (Zonotope, ConstrainedZonotope):
        bounds = kind(centre, generators).bounds()
        assert Fraction(bounds.lower[0]) <= Fraction(centre[0]) - reach
        assert Fraction(bounds.upper[0]) >= Fraction(centre[0]) + reach
