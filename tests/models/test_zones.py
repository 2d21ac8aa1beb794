"""Polygon zones: their shapes, the boxes that stand for them, and what is refused."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from zonoveil import InputError, RangeModel

ELL = [[0, 0], [6, 0], [6, 2], [2, 2], [2, 5], [0, 5]]


def zone_of(arena_max=(10, 8), up="z", **given):
    model = RangeModel(
        anchors={"A": np.zeros(len(arena_max))},
        arena_min=np.zeros(len(arena_max)),
        arena_max=arena_max,
        max_speed=1,
        error=(-0.1, 0.1),
        step=0.1,
        zones={"lobby": given},
        up=up,
    )
    return model.zones["lobby"]


def in_any(points, lowers, uppers):
    return ((lowers <= points[:, None]) & (points[:, None] <= uppers)).all(axis=2).any(axis=1)


def star(random):
    """Corners in the order of their angles, so it never crosses itself. It may be thin."""
    count = random.integers(4, 12)
    angles = (np.arange(count) + random.uniform(0, 0.9, count)) * 2 * np.pi / count
    corners = random.uniform(0.3, 3.9, (count, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    turn = random.uniform(0, np.pi)
    rotation = [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
    return (corners * [1, random.choice([1, 0.01])]) @ rotation + [5, 4]


@given(st.integers(0, 10**6), st.sampled_from([1, 25, 200]))
def test_the_pieces_and_the_cells_hold_the_corners_the_edges_and_the_inside(seed, cells):
    random = np.random.default_rng(seed)
    corners = star(random)
    zone = zone_of(polygon=corners, cells=cells)
    anywhere = random.uniform(corners.min(axis=0), corners.max(axis=0), (500, 2))
    is_inside = Path(corners).contains_points(anywhere)
    assert (zone.contains(anywhere) == is_inside).all()

    middles = (corners + np.roll(corners, 1, axis=0)) / 2
    points = np.vstack([corners, middles, anywhere[is_inside]])
    assert in_any(points, zone.lowers, zone.uppers).all()
    assert in_any(points, zone.grid.lowers, zone.grid.uppers).all()
    assert zone.cells <= cells


def test_edges_along_the_axes_are_covered_exactly():
    zone = zone_of(polygon=ELL)
    assert (zone.uppers - zone.lowers).prod(axis=1).sum() == 6 * 2 + 2 * 3
    assert not in_any(np.array([[4.0, 4.0]]), zone.grid.lowers, zone.grid.uppers)
    assert zone.contains(np.array([[2, 2], [6, 1], [2.01, 2.01], [np.nan, 1]])).tolist() == [
        True,
        True,
        False,
        False,
    ]


def test_a_slanted_edges_cover_sticks_out_by_a_hundredth_of_the_diagonal():
    zone = zone_of(polygon=[[0, 0], [8, 0], [0, 6]])
    beyond_the_edge = (zone.uppers @ [3, 4] - 24) / 5
    assert 0 < beyond_the_edge.max() <= 0.1 + 1e-9


def test_the_direction_and_a_repeated_corner_change_nothing():
    ours, theirs = zone_of(polygon=ELL), zone_of(polygon=[*ELL, ELL[0], ELL[0]][::-1])
    assert np.array_equal(ours.grid.lowers, theirs.grid.lowers)


@pytest.mark.parametrize(
    ("up", "lower", "upper"), [("z", [0, 0, 3], [6, 5, 7]), ("y", [0, 3, 0], [6, 7, 5])]
)
def test_heights_are_on_the_axis_that_points_up(up, lower, upper):
    zone = zone_of((10, 10, 10), up, polygon=ELL, heights=[3, 7])
    assert (zone.box.lower.tolist(), zone.box.upper.tolist()) == (lower, upper)
    assert zone_of((10, 10, 10), up, polygon=ELL).box.upper.max() == 10


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"polygon": [[0, 0], [4, 4], [4, 0], [0, 4]]}, "crosses or touches itself"),
        ({"polygon": [[0, 0], [4, 0], [4, 4], [2, 0], [0, 4]]}, "crosses or touches itself"),
        ({"polygon": [[0, 0], [4, 0], [4, 6], [4, 4], [0, 4]]}, "crosses or touches itself"),
        ({"polygon": [[0, 0], [1, 1], [3, 3]]}, "not in line"),
        ({"polygon": [[0, 0], [1, 1]]}, "three corners"),
        ({"polygon": [[0, 0, 0], [1, 1, 0], [1, 0, 0]]}, "polygon must have shape"),
        ({"polygon": [[9, 20], [20, 7], [20, 20]]}, "lies outside the arena"),
        ({"polygon": [[k, k * k] for k in range(10_001)]}, "10,001 corners"),
        ({"polygon": ELL, "heights": [0, 3]}, "only two axes"),
        ({"polygon": ELL, "heights": [3, 1], "arena_max": (9, 9, 9)}, "second height"),
        ({"polygon": ELL, "min": [0, 0]}, "or else a polygon"),
    ],
)
def test_a_polygon_that_cannot_work_is_refused_by_name(given, message):
    with pytest.raises(InputError, match=f'zone "lobby".*{message}'):
        zone_of(**given)
