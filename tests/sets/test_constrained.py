import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import integers

from zonoveil import ConstrainedZonotope, Strips, Zonotope

seeds = integers(0, 2**32).map(np.random.default_rng)


def around(random, point, count=9, constraints=3):
    generators, rows = (random.normal(size=(n, count)) for n in (len(point), constraints))
    factors = random.uniform(-1.5, 1.5, count).clip(-1, 1)
    return ConstrainedZonotope(point - generators @ factors, generators, rows, rows @ factors)


def polygon_vertices(normals, values, radii):
    """Brute force: cross every two edges, and keep the crossings that lie in every strip."""
    edges = [(n, v + side * r) for n, v, r in zip(normals, values, radii) for side in (-1, 1)]
    crossings = [
        np.linalg.solve([a, b], [p, q])
        for (a, p), (b, q) in itertools.combinations(edges, 2)
        if abs(np.linalg.det([a, b])) > 1e-9
    ]
    return np.array([x for x in crossings if (abs(normals @ x - values) <= radii + 1e-9).all()])


@given(seeds)
def test_intersection_with_strips_is_the_exact_polygon_under_any_gain(random):
    normals = np.vstack([np.eye(2), random.normal(size=(3, 2))])
    values, radii = np.append([0, 0], random.normal(size=3)), np.append([2, 2], random.random(3))
    square = ConstrainedZonotope([0, 0], 2 * np.eye(2))
    cut = square.intersect_strips(Strips(normals, values, radii), random.normal(size=(2, 5)))
    vertices = polygon_vertices(normals, values, radii)
    assert cut.is_empty() == (len(vertices) == 0) == (len(cut.outline()) == 0)
    if len(vertices):
        assert np.allclose(cut.bounds().lower, vertices.min(axis=0), atol=1e-7)
        assert np.allclose(cut.bounds().upper, vertices.max(axis=0), atol=1e-7)
        directions = random.normal(size=(2, 30))
        reach = (cut.outline() @ directions).max(axis=0)
        assert np.allclose(reach, (vertices @ directions).max(axis=0), atol=1e-6)


@given(seeds)
def test_time_update_keeps_every_successor(random):
    point, transition, noise = (random.normal(size=shape) for shape in (3, (3, 3), (3, 2)))
    successor = transition @ point + noise @ random.choice([-1, 1], 2)
    assert around(random, point).predict(transition, noise).contains(successor)


@given(seeds)
def test_intersection_holds_a_point_exactly_if_every_set_does(random):
    point = random.normal(size=2)
    sets = [around(random, point) for _ in range(3)]
    common = ConstrainedZonotope.intersect(sets)
    assert common.contains(point)
    for other in point + random.normal(size=(5, 2)):
        assert common.contains(other) == all(one.contains(other) for one in sets)


@given(seeds, integers(1, 3), integers(0, 6))
def test_reduction_keeps_every_point_of_the_original(random, order, constraints):
    point = random.normal(size=3)
    reduced = around(random, point, 25, 6).reduce(order, constraints)
    assert len(reduced.constraints) == constraints
    assert reduced.generators.shape[1] <= 3 * order + constraints
    assert reduced.contains(point)
    assert reduced.bounds().contains(point)


def test_a_strip_beside_the_set_leaves_nothing():
    cut = ConstrainedZonotope([0], [[2]]).intersect_strips(Strips([[1]], [2.4], [0.1]))
    assert cut.is_empty()
    assert cut.bounds() is None


def test_contradictory_rows_are_empty_also_after_reduction():
    region = ConstrainedZonotope([0, 0], np.eye(2), [[1, 1], [1, 1]], [0, 0.5])
    assert region.is_empty()
    assert region.reduce(1, 2).is_empty()


@pytest.mark.parametrize(("row", "offset"), [([0, 0], 0), ([1, 1], 1), ([2, 2], 2)])
def test_a_row_that_says_nothing_new_changes_nothing(row, offset):
    bounds = ConstrainedZonotope([0, 0], np.eye(2), [[1, 1], row], [1, offset]).bounds()
    assert np.allclose([bounds.lower, bounds.upper], [[0, 0], [1, 1]])


@pytest.mark.parametrize("size", [1, 1e-6, 1e6])
@pytest.mark.parametrize("length", [1, 1e-7])
def test_bounds_scale_with_the_set_and_never_cut_into_it(size, length):
    constraints = size * np.array([[0.5, 0, 1, 0], [0, 0.5, 0, 0.5]])
    offsets = [-0.5 * size, -size]
    region = ConstrainedZonotope([8 * size], [[3 * size, size, 0, 0]], constraints, offsets)
    reach = region.support([[length], [-length]])[0] / (size * length)
    assert 10 <= reach[0] < 10 + 1e-9
    assert -4 <= reach[1] < -4 + 1e-9


def test_every_operation_works_on_a_point():
    point = ConstrainedZonotope([1, 2], np.zeros((2, 0)))
    inside = point.intersect_strips(Strips([[1, 0]], [1.2], [0.5])).reduce(1, 0)
    assert ConstrainedZonotope.intersect([inside, point]).outline().tolist() == [[1, 2]]
    assert point.intersect_strips(Strips([[1, 0]], [2], [0.5])).is_empty()


def test_plain_zonotopes_can_be_intersected():
    bounds = ConstrainedZonotope.intersect([Zonotope([0], [[2]]), Zonotope([3], [[2]])]).bounds()
    assert (bounds.lower[0], bounds.upper[0]) == pytest.approx((1, 2))
