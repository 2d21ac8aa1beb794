"""Polygons in the plane. They need not be convex, and may have holes and several pieces.

A polygon is some closed rings of corners. A point is inside if an odd number of rings go round it.
That would leave out any place where two pieces overlap. So whoever takes a polygon from a user must
refuse one that has a `crossing` or an `overlap`.

A plan may have thousands of corners, and is tested against thousands of boxes. So each test first
finds the few pairs of an edge and a box that touch at all, and looks closely only at those.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.sets.rounding import ROUNDOFF

_MAX_PAIRS = 2**21  # that are compared at once

Rows = NDArray[np.intp]


class Polygon:
    """What the `outlines` (k, 2) enclose, without the `holes`. A repeated corner counts once.

    `corners` has those of all rings. Edge i goes from corner i to `ends[i]`, within the box from
    `lows[i]` to `highs[i]`.
    """

    def __init__(self, *outlines: Matrix, holes: Sequence[Matrix] = ()) -> None:
        rings = [*outlines, *holes]
        self.rings: list[Matrix] = [
            ring[(ring != np.roll(ring, -1, axis=0)).any(axis=1)] for ring in rings
        ]
        self._outline_count = len(outlines)
        self.corners: Matrix = np.vstack(self.rings)
        self.ends: Matrix = np.vstack([np.roll(ring, -1, axis=0) for ring in self.rings])
        self._ring_of = np.repeat(np.arange(len(rings)), [len(ring) for ring in self.rings])
        self.lows = np.minimum(self.corners, self.ends)
        self.highs = np.maximum(self.corners, self.ends)

    @cached_property
    def diagonal(self) -> float:
        return math.hypot(*np.ptp(self.corners, axis=0))

    def is_flat(self) -> bool:
        """Tell whether all corners lie on one line."""
        if len(self.corners) < 3:
            return True
        first, second, *others = self.corners
        return not any(_side(first, second, corner) for corner in others)

    def crossing(self) -> Vector | None:
        """Return a corner near which a ring touches itself or crosses another, if there is one."""
        ring_sizes = np.bincount(self._ring_of)[self._ring_of]
        for ours, theirs in self._edges_touching(self.lows, self.highs):
            is_one_ring = self._ring_of[ours] == self._ring_of[theirs]
            apart = theirs - ours
            are_neighbours = is_one_ring & ((apart == 1) | (apart == ring_sizes[ours] - 1))
            is_open = (apart > 0) & ~are_neighbours
            is_open &= self._may_straddle(ours, theirs) & self._may_straddle(theirs, ours)
            for pair in np.flatnonzero(is_open):
                first, second = ours[pair], theirs[pair]
                sides = max(self._sides(first, second), self._sides(second, first))
                if sides < 0 or (sides == 0 and is_one_ring[pair]):
                    return np.asarray(self.corners[second])
        return None

    def _may_straddle(self, edges: Rows, others: Rows) -> Mask:
        """Tell whether each other edge reaches the line through an edge, or rounding hides that."""
        along = self.ends[edges] - self.corners[edges]
        offsets = np.array([self.corners[others], self.ends[others]]) - self.corners[edges]
        sides = _cross(along, offsets)
        rounding = 16 * ROUNDOFF * np.abs(along).sum(axis=1) * np.abs(offsets).sum(axis=2)
        return np.asarray(~(sides > rounding).all(axis=0) & ~(sides < -rounding).all(axis=0))

    def _sides(self, edge: int, other: int) -> Fraction:
        """Return a number that is negative if the other edge crosses the line through an edge."""
        line = self.corners[edge], self.ends[edge]
        return _side(*line, self.corners[other]) * _side(*line, self.ends[other])

    def overlap(self) -> Vector | None:
        """Return a point that is in two pieces, or in a hole that is cut from nothing, if any is.

        There the winding number is neither 0 nor 1. Unless edges cross, every region is met by a
        level line half way between two corners' heights. So it is enough to walk along those.
        """
        if len(self.rings) == 1:
            return None
        rounding = 16 * ROUNDOFF * np.abs(self.corners).max(initial=0)
        heights = np.unique(self.corners[:, 1])
        levels = ((heights[:-1] + heights[1:]) / 2)[np.diff(heights) > rounding]
        wests, easts = (
            np.column_stack([np.full(len(levels), end), levels]) for end in (-np.inf, np.inf)
        )
        turned = Polygon(*self.turned())
        for edges, rows in turned._edges_touching(wests, easts):
            x0, y0 = turned.corners[edges].T
            x1, y1 = turned.ends[edges].T
            x = x0 + (levels[rows] - y0) / (y1 - y0) * (x1 - x0)
            order = np.lexsort((x, rows))
            points = np.column_stack([x, levels[rows]])[order]
            # On the way east, an edge that runs south leads in. Each line ends at 0 again.
            winding = np.cumsum(np.sign(y0 - y1)[order])[:-1]
            is_wrong = ((winding < 0) | (winding > 1)) & (np.diff(points[:, 0]) > rounding)
            if is_wrong.any():
                first = is_wrong.argmax()
                return np.asarray(points[first : first + 2].mean(axis=0))
        return None

    def is_all_holes(self) -> bool:
        """Tell whether its holes leave nothing of it, as when its outline is given twice."""
        areas = [abs(signed_area(ring)) for ring in self.rings]
        return sum(areas[self._outline_count :]) > (1 - 1e-9) * sum(areas[: self._outline_count])

    def turned(self) -> list[Matrix]:
        """Return the rings in the direction that has the inside on their left."""
        return [
            ring if (signed_area(ring) > 0) == (number < self._outline_count) else ring[::-1]
            for number, ring in enumerate(self.rings)
        ]

    def contains(self, points: Matrix) -> Mask:
        """Tell which points (m, 2) are on an edge, or have an odd number of edges to the east."""
        crossings = np.zeros(len(points), np.intp)
        is_on_outline = np.zeros(len(points), dtype=bool)
        far_ends = np.column_stack([np.full(len(points), np.inf), points[:, 1]])
        for edges, rows in self._edges_touching(points, far_ends):
            x0, y0 = self.corners[edges].T
            x1, y1 = self.ends[edges].T
            x, y = points[rows].T
            to_the_left = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
            crosses = ((y0 > y) != (y1 > y)) & ((to_the_left > 0) == (y1 > y0))
            crossings += np.bincount(rows[crosses], minlength=len(points))
            is_on_outline[rows[((x - x0) * (x - x1) <= 0) & (to_the_left == 0)]] = True
        return np.asarray((crossings % 2 == 1) | is_on_outline)

    def _edges_touching(self, lowers: Matrix, uppers: Matrix) -> Iterator[tuple[Rows, Rows]]:
        """Yield pairs of an edge and a rectangle that touches the box around it, some at a time."""
        size = max(_MAX_PAIRS // max(len(self.corners), 1), 1)
        for start in range(0, len(lowers), size):
            batch = slice(start, start + size)
            touches = self.lows[:, 1, None] <= uppers[batch, 1]
            touches &= lowers[batch, 1] <= self.highs[:, 1, None]
            touches &= self.lows[:, 0, None] <= uppers[batch, 0]
            touches &= lowers[batch, 0] <= self.highs[:, 0, None]
            edges, rows = np.nonzero(touches)
            yield edges, start + rows

    def holds(self, lowers: Matrix, uppers: Matrix) -> Mask:
        """Tell which rectangles (m, 2) surely lie inside: the centre does, and no edge enters."""
        return self.contains((lowers + uppers) / 2) & ~self._may_enter(lowers, uppers)

    def may_meet(self, lowers: Matrix, uppers: Matrix) -> Mask:
        """Tell which rectangles (m, 2) may overlap it: the centre does, or an edge enters."""
        return self.contains((lowers + uppers) / 2) | self._may_enter(lowers, uppers)

    def _may_enter(self, lowers: Matrix, uppers: Matrix) -> Mask:
        may_enter = np.zeros(len(lowers), dtype=bool)
        for edges, rows in self._edges_touching(lowers, uppers):
            lower, upper = lowers[rows], uppers[rows]
            start, end = self.corners[edges], self.ends[edges]
            reaches_in = (self.lows[edges] < upper) & (lower < self.highs[edges])
            is_near = (reaches_in | (lower == upper)).all(axis=1)

            centres = (lower + upper) / 2
            half_widths = (upper - lower) / 2
            normals = np.column_stack([start[:, 1] - end[:, 1], end[:, 0] - start[:, 0]])
            size = np.abs([start, end]).max(axis=(0, 2))[:, None]
            rounding = 16 * ROUNDOFF * (np.abs(centres) + half_widths + size)
            reach = ((half_widths + rounding) * np.abs(normals)).sum(axis=1)
            distances = np.abs(((centres - start) * normals).sum(axis=1))
            may_enter[rows[is_near & (distances <= reach)]] = True
        return may_enter

    def inset(self, margin: float) -> "Polygon":
        """Move each edge inwards by a small margin. A sharp corner moves by five at the most."""
        rings = [_moved_left(ring, margin) for ring in self.turned()]
        return Polygon(*rings[: self._outline_count], holes=rings[self._outline_count :])

    def lies_within(self, other: "Polygon") -> bool:
        """Tell whether it is inside the other, without touching its outline."""
        is_inside = other.contains(self._first_corners()).all()
        has_hole = self.contains(other._first_corners()).any()
        return bool(is_inside and not has_hole and not self._may_cross(other))

    def is_apart_from(self, other: "Polygon") -> bool:
        """Tell whether the two have no point in common."""
        if (
            other.contains(self._first_corners()).any()
            or self.contains(other._first_corners()).any()
        ):
            return False
        return not self._may_cross(other)

    def _first_corners(self) -> Matrix:
        return np.vstack([ring[:1] for ring in self.rings])

    def _may_cross(self, other: "Polygon") -> bool:
        for ours, theirs in self._edges_touching(other.lows, other.highs):
            first = np.array([self.corners[ours], self.ends[ours]])
            second = np.array([other.corners[theirs], other.ends[theirs]])
            if (_reaches_line(first, second) & _reaches_line(second, first)).any():
                return True
        return False

    def edges_along_axes(self, min_length: float = 0.0) -> Iterator[tuple[int, Vector, Vector]]:
        """Yield each such edge: the axis on which it is flat, and its lower and upper end."""
        sides = self.highs - self.lows
        is_wanted = (sides == 0) & (sides.max(axis=1, keepdims=True) >= min_length)
        for edge, axis in np.argwhere(is_wanted).tolist():
            yield axis, self.lows[edge], self.highs[edge]


def _moved_left(ring: Matrix, margin: float) -> Matrix:
    along = np.roll(ring, -1, axis=0) - ring
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    left = np.column_stack([-along[:, 1], along[:, 0]])
    before = np.roll(left, 1, axis=0)
    mitres = (left + before) / np.maximum(1 + (left * before).sum(axis=1), 0.1)[:, None]
    return np.asarray(ring + margin * mitres)


def signed_area(ring: Matrix) -> float:
    """Return the area within a ring (k, 2). It is positive if the ring runs anticlockwise."""
    local = ring - ring[:1]
    return float(_cross(local, np.roll(local, -1, axis=0)).sum() / 2)


def _reaches_line(edges: Matrix, others: Matrix) -> Mask:
    """Tell for pairs of edges (2 ends, k, 2) whether the first reaches the line of the second."""
    sides = _cross(others[1] - others[0], edges - others[0])
    return np.asarray(sides[0] * sides[1] <= 0)


def _cross(first: Matrix, second: Matrix) -> Matrix:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _side(start: Vector, end: Vector, point: Vector) -> Fraction:
    """Return an exact number that is positive left of the line, zero on it, and else negative."""
    x0, y0, x1, y1, x, y = map(Fraction, [*start, *end, *point])
    return (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
