"""Covers a polygon with rectangles, which together hold it. Each comes as its two corners (m, 2).

A cover sticks out by at most `OVERHANG` of the polygon's diagonal, unless that takes too many.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.sets.polygon import Polygon
from zonoveil.sets.rounding import ROUNDOFF

OVERHANG = 0.01
FEW_CORNERS = 200  # up to which the cover follows every corner


def cover(polygon: Polygon, at_most: int) -> tuple[Matrix, Matrix]:
    if len(polygon.corners) <= FEW_CORNERS:
        lowers, uppers = _ByCorners(polygon).rectangles()
        if len(lowers) <= at_most:
            return lowers, uppers
    width = OVERHANG * polygon.diagonal
    while True:
        lowers, uppers = _by_strips(polygon, width)
        if len(lowers) <= at_most:
            return lowers, uppers
        width *= 1.5


def _by_strips(polygon: Polygon, width: float) -> tuple[Matrix, Matrix]:
    """Cut it into vertical strips that are no wider than this, and also along its long walls."""
    west = polygon.corners[:, 0].min()
    east = polygon.corners[:, 0].max()
    walls = [lower[0] for axis, lower, _ in polygon.edges_along_axes(2 * width) if axis == 0]
    evenly = np.linspace(west, east, math.ceil((east - west) / width) + 1)
    rectangles: list[list[float]] = []
    before: list[list[float]] = []
    for left, right in pairwise(np.unique([*evenly, *walls]).tolist()):
        spans = _joined(_spans_in_strip(polygon, left, right), gap=width)
        if spans and spans == before:
            for rectangle in rectangles[-len(spans) :]:
                rectangle[2] = right
        else:
            rectangles += [[left, bottom, right, top] for bottom, top in spans]
        before = spans
    table = np.array(rectangles)
    return table[:, :2], table[:, 2:]


def _spans_in_strip(polygon: Polygon, left: float, right: float) -> Matrix:
    """Return spans of y (k, 2) that hold all of the polygon between these two values of x.

    From any such point, a level path leads to the strip's middle line or to an edge.
    """
    is_in = (polygon.lows[:, 0] < right) & (left < polygon.highs[:, 0])
    x0, y0 = polygon.corners[is_in].T
    x1, y1 = polygon.ends[is_in].T

    def heights(x: float, if_upright: Vector) -> Vector:
        shares = np.divide(x - x0, x1 - x0, out=if_upright, where=x0 != x1).clip(0, 1)
        return np.asarray(y0 + shares * (y1 - y0))

    ends = np.column_stack([heights(left, np.zeros(len(x0))), heights(right, np.ones(len(x0)))])
    rounding = 16 * ROUNDOFF * (np.abs(y0) + np.abs(y1)) * (y0 != y1)
    of_edges = np.sort(ends) + np.outer(rounding, [-1, 1])
    middle = (left + right) / 2
    if not left < middle < right:  # the strip is too thin to have one
        return np.array([[of_edges.min(), of_edges.max()]]) if len(of_edges) else of_edges
    crossings = heights(middle, np.zeros(len(x0)))[(x0 > middle) != (x1 > middle)]
    return np.vstack([of_edges, np.sort(crossings).reshape(-1, 2)])


def _joined(spans: Matrix, gap: float) -> list[list[float]]:
    joined: list[list[float]] = []
    for bottom, top in sorted(spans.tolist()):
        if joined and bottom <= joined[-1][1] + gap:
            joined[-1][1] = max(joined[-1][1], top)
        else:
            joined.append([bottom, top])
    return joined


class _ByCorners:
    """A vertical line through each corner cuts the polygon into trapezoids.

    One with a slanted edge is sliced further, and each slice gets the rectangle around it. So the
    cover is exact where the edges run along the axes, and elsewhere it is a fine staircase. The
    cells of every release follow from it, so it must not change.
    """

    def __init__(self, polygon: Polygon) -> None:
        self._polygon = polygon

    def rectangles(self) -> tuple[Matrix, Matrix]:
        rectangles = []
        for left, right in pairwise(np.unique(self._polygon.corners[:, 0])):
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
        wests = self._polygon.lows[:, 0]
        easts = self._polygon.highs[:, 0]
        spanning = np.flatnonzero((wests <= left) & (right <= easts)).tolist()
        spanning.sort(key=lambda edge: sum(self._heights(edge, left, right)))
        return zip(spanning[::2], spanning[1::2])

    def _heights(self, edge: int, *places: float) -> list[float]:
        """Return an edge's y at each of these x."""
        x0, y0 = self._polygon.corners[edge]
        x1, y1 = self._polygon.ends[edge]
        return [y0 + (x - x0) / (x1 - x0) * (y1 - y0) for x in places]

    def _rounding(self, edge: int) -> float:
        """Bound the rounding of `_heights`. A level edge has none."""
        y0 = self._polygon.corners[edge, 1]
        y1 = self._polygon.ends[edge, 1]
        if y0 == y1:
            return 0.0
        return float(16 * ROUNDOFF * (abs(y0) + abs(y1)))

    def _slices(self, edge: int, left: float, right: float) -> int:
        """Count the steps of a staircase that stays near enough to this stretch of an edge."""
        at_left, at_right = self._heights(edge, left, right)
        width = right - left
        rise = abs(at_right - at_left)
        overhang_of_one_step = width * rise / math.hypot(width, rise)
        return max(1, math.ceil(overhang_of_one_step / (OVERHANG * self._polygon.diagonal)))
