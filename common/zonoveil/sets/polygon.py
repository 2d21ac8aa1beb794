"""Polygons in the plane, which need not be convex."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations, pairwise

import numpy as np

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.sets.rounding import ROUNDOFF

_OVERHANG = 0.01  # share of a polygon's diagonal by which its cover may stick out


class Polygon:
    """The outline through `corners` (k, 2), and what it encloses. A repeated corner counts once."""

    def __init__(self, corners: Matrix) -> None:
        is_repeated = (corners == np.roll(corners, -1, axis=0)).all(axis=1)
        self.corners: Matrix = corners[~is_repeated]
        self._starts = self.corners
        self._ends = np.roll(self.corners, -1, axis=0)

    def is_flat(self) -> bool:
        """Tell whether all corners lie on one line."""
        if len(self.corners) < 3:
            return True
        first, second, *others = self.corners
        return not any(_side(first, second, corner) for corner in others)

    def touches_itself(self) -> bool:
        """Tell whether two edges that are no neighbours have a point in common."""
        edges = np.stack([self._starts, self._ends], axis=1)
        lower = edges.min(axis=1)
        upper = edges.max(axis=1)
        reaches = (lower[:, None] <= upper).all(axis=2)
        for first, second in combinations(range(len(edges)), 2):
            are_neighbours = second - first in (1, len(edges) - 1)
            if are_neighbours or not (reaches[first, second] and reaches[second, first]):
                continue
            if _straddles(edges[first], edges[second]) and _straddles(edges[second], edges[first]):
                return True
        return False

    def contains(self, points: Matrix) -> Mask:
        """Tell which points (m, 2) are on an edge, or have an odd number of edges to the east."""
        x, y = points.T
        is_odd = np.zeros(len(points), dtype=bool)
        is_on_outline = np.zeros(len(points), dtype=bool)
        for (x0, y0), (x1, y1) in zip(self._starts, self._ends):
            to_the_left = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
            is_level = (y0 > y) != (y1 > y)
            is_odd ^= is_level & ((to_the_left > 0) == (y1 > y0))
            is_between = ((x - x0) * (x - x1) <= 0) & ((y - y0) * (y - y1) <= 0)
            is_on_outline |= is_between & (to_the_left == 0)
        return is_odd | is_on_outline

    def holds(self, lowers: Matrix, uppers: Matrix) -> Mask:
        """Tell which rectangles (m, 2) surely lie inside: the centre does, and no edge enters."""
        return self.contains((lowers + uppers) / 2) & ~self._may_enter(lowers, uppers)

    def may_meet(self, lowers: Matrix, uppers: Matrix) -> Mask:
        """Tell which rectangles (m, 2) may overlap it: the centre does, or an edge enters."""
        return self.contains((lowers + uppers) / 2) | self._may_enter(lowers, uppers)

    def _may_enter(self, lowers: Matrix, uppers: Matrix) -> Mask:
        centres = (lowers + uppers) / 2
        half_widths = (uppers - lowers) / 2
        may_enter = np.zeros(len(centres), dtype=bool)
        for start, end in zip(self._starts, self._ends):
            low = np.minimum(start, end)
            high = np.maximum(start, end)
            touches = (low <= uppers) & (lowers <= high)
            is_near = np.where(lowers == uppers, touches, (low < uppers) & (lowers < high))
            normal = np.array([start[1] - end[1], end[0] - start[0]])
            rounding = 16 * ROUNDOFF * (np.abs(centres) + half_widths + np.abs([start, end]).max())
            reach = (half_widths + rounding) @ abs(normal)
            may_enter |= is_near.all(axis=1) & (np.abs((centres - start) @ normal) <= reach)
        return may_enter

    def inset(self, margin: float) -> "Polygon":
        """Move each edge inwards by a small margin. A sharp corner moves by five at the most."""
        along = self._ends - self._starts
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        local = self.corners - self.corners[0]
        turning = np.sign(_cross(local, np.roll(local, -1, axis=0)).sum())
        inwards = turning * np.column_stack([-along[:, 1], along[:, 0]])
        before = np.roll(inwards, 1, axis=0)
        mitres = (inwards + before) / np.maximum(1 + (inwards * before).sum(axis=1), 0.1)[:, None]
        return Polygon(self.corners + margin * mitres)

    def lies_within(self, other: "Polygon") -> bool:
        """Tell whether it is inside the other, without touching its outline."""
        return bool(other.contains(self.corners[:1])[0]) and not self._may_cross(other)

    def is_apart_from(self, other: "Polygon") -> bool:
        """Tell whether the two have no point in common."""
        is_nested = other.contains(self.corners[:1])[0] or self.contains(other.corners[:1])[0]
        return not is_nested and not self._may_cross(other)

    def _may_cross(self, other: "Polygon") -> bool:
        return bool((self._reaches_lines_of(other) & other._reaches_lines_of(self).T).any())

    def _reaches_lines_of(self, other: "Polygon") -> Mask:
        """Tell for each pair of edges (ours, theirs) whether ours reaches the line of theirs."""
        sides = _cross(other._ends - other._starts, self.corners[:, None] - other._starts)
        return np.asarray(sides * np.roll(sides, -1, axis=0) <= 0)

    def edges_along_axes(self) -> Iterator[tuple[int, Vector, Vector]]:
        """Yield each such edge: the axis on which it is flat, and its lower and upper end."""
        for start, end in zip(self._starts, self._ends):
            for axis in np.flatnonzero(start == end).tolist():
                yield axis, np.minimum(start, end), np.maximum(start, end)

    def cover(self) -> tuple[Matrix, Matrix]:
        """Return the lower and upper corners (m, 2) of rectangles that together hold the polygon.

        A vertical line through each corner cuts the polygon into trapezoids. One with a slanted
        edge is sliced further, and each slice gets the rectangle around it. So the cover is exact
        where the edges run along the axes, and elsewhere it is a fine staircase around them.
        """
        rectangles = []
        for left, right in pairwise(np.unique(self.corners[:, 0])):
            for bottom, top in self._trapezoids(left, right):
                slice_count = max(self._slices(bottom, left, right), self._slices(top, left, right))
                margin = max(self._rounding(bottom), self._rounding(top))
                for west, east in pairwise(np.linspace(left, right, slice_count + 1)):
                    heights = self._heights(bottom, west, east) + self._heights(top, west, east)
                    rectangles.append(
                        [[west, min(heights) - margin], [east, max(heights) + margin]]
                    )
        lower, upper = np.swapaxes(np.array(rectangles), 0, 1)
        return lower, upper

    def _trapezoids(self, left: float, right: float) -> Iterator[tuple[int, int]]:
        """Pair the edges that span a strip, from the south. The inside lies between each pair."""
        wests = np.minimum(self._starts[:, 0], self._ends[:, 0])
        easts = np.maximum(self._starts[:, 0], self._ends[:, 0])
        spanning = np.flatnonzero((wests <= left) & (right <= easts)).tolist()
        spanning.sort(key=lambda edge: sum(self._heights(edge, left, right)))
        return zip(spanning[::2], spanning[1::2])

    def _heights(self, edge: int, *places: float) -> list[float]:
        """Return an edge's y at each of these x."""
        x0, y0 = self._starts[edge]
        x1, y1 = self._ends[edge]
        return [y0 + (x - x0) / (x1 - x0) * (y1 - y0) for x in places]

    def _rounding(self, edge: int) -> float:
        """Bound the rounding of `_heights`. A level edge has none."""
        y0 = self._starts[edge, 1]
        y1 = self._ends[edge, 1]
        if y0 == y1:
            return 0.0
        return float(16 * ROUNDOFF * (abs(y0) + abs(y1)))

    def _slices(self, edge: int, left: float, right: float) -> int:
        """Count the steps of a staircase that stays near enough to this stretch of an edge."""
        at_left, at_right = self._heights(edge, left, right)
        width = right - left
        rise = abs(at_right - at_left)
        overhang_of_one_step = width * rise / math.hypot(width, rise)
        diagonal = math.hypot(*np.ptp(self.corners, axis=0))
        return max(1, math.ceil(overhang_of_one_step / (_OVERHANG * diagonal)))


def _cross(first: Matrix, second: Matrix) -> Matrix:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _side(start: Vector, end: Vector, point: Vector) -> Fraction:
    """Return an exact number that is positive left of the line, zero on it, and else negative."""
    x0, y0, x1, y1, x, y = map(Fraction, [*start, *end, *point])
    return (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)


def _straddles(edge: Matrix, other: Matrix) -> bool:
    """Tell whether the `other` edge reaches the line through this one."""
    start, end = edge
    return _side(start, end, other[0]) * _side(start, end, other[1]) <= 0
