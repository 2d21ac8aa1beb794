"""The vertices of a convex polygon that is known only by its farthest point in any direction."""

from collections.abc import Callable, Sequence

import numpy as np

from zonoveil.arrays import Matrix, Vector, as_float_array
from zonoveil.checks import whole_number

_FLAT = 1e-8  # a corner that stands out by less than this share of the size is no vertex
_THINNEST = 1e-6  # share of the generators' reach; stretching more would make corners of rounding


def outline_axes(axes: Sequence[int], dimension: int) -> list[int]:
    """Return the two axes of an outline. As in numpy, -1 is the last."""
    pair = as_float_array("axes", axes, 2).tolist()
    return [whole_number("Each of axes", axis, -dimension, dimension - 1) for axis in pair]


def outline(farthest: Callable[[Matrix], Matrix], generators: Matrix) -> Matrix:
    """Return the vertices (k, 2), anticlockwise. `farthest` maps directions to points.

    The points are combinations of `generators` (2, e), which says how much rounding is in them.
    """
    frame, points = _round_frame(farthest, np.abs(generators).sum(axis=1))
    while True:
        framed = points @ frame.T
        corners = _hull(framed)
        if len(corners) < 2:
            return points[corners]
        edges = np.roll(framed[corners], -1, axis=0) - framed[corners]
        outward = edges[:, ::-1] * [1, -1] / np.linalg.norm(edges, axis=1, keepdims=True)
        candidates = farthest(outward @ frame)
        # Measured against every point so far, so that each round adds a new one and the loop ends.
        beyond = (candidates @ frame.T * outward).sum(axis=1) > (framed @ outward.T).max(
            axis=0
        ) + _FLAT
        if not beyond.any():
            return points[corners]
        points = np.vstack([points, candidates[beyond]])


def _round_frame(farthest: Callable[[Matrix], Matrix], reach: Vector) -> tuple[Matrix, Matrix]:
    """Return a map under which the polygon is about 1 wide every way, and some of its points.

    Once both axes are scaled to 1, a polygon can only be thin along a diagonal, so those are next.
    """
    frame = np.eye(2)
    points = np.zeros((0, 2))
    for turn in (np.eye(2), np.array([[1.0, 1.0], [-1.0, 1.0]])):
        frame = turn @ frame
        points = np.vstack([points, farthest(np.vstack([frame, -frame]))])
        widths = np.maximum(np.ptp(points @ frame.T, axis=0), _THINNEST * np.abs(frame) @ reach)
        frame /= np.where(widths > 0, widths, 1.0)[:, None]
    return frame, points


def _hull(points: Matrix) -> list[int]:
    """Find the convex hull by Andrew's monotone chain, and drop the corners that are flat."""
    index_of = {complex(x, y): index for index, (x, y) in enumerate(points)}
    ordered = sorted(index_of, key=lambda point: (point.real, point.imag))
    hull: list[complex] = []
    for half in (ordered, ordered[::-1]):
        chain: list[complex] = []
        for point in half:
            while len(chain) > 1 and _turn(chain[-2], chain[-1], point) <= 0:
                chain.pop()
            chain.append(point)
        hull += chain[:-1]
    for index in reversed(range(len(hull))):
        before = hull[index - 1]
        corner = hull[index]
        after = hull[(index + 1) % len(hull)]
        span = abs(after - before)
        between = max(abs(corner - before), abs(corner - after)) <= span + _FLAT
        if len(hull) > 2 and between and _turn(before, corner, after) <= _FLAT * span:
            del hull[index]
    if len(hull) < 2 or (len(hull) == 2 and abs(hull[0] - hull[1]) <= _FLAT):
        hull = ordered[:1]
    return [index_of[point] for point in hull]


def _turn(first: complex, second: complex, third: complex) -> float:
    """Return the cross product, which is positive if the three points turn left."""
    return ((second - first).conjugate() * (third - first)).imag
