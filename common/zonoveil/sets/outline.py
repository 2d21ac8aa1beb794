"""The vertices of a convex polygon that is known only by its farthest point in any direction."""

from collections.abc import Callable

import numpy as np

from zonoveil.arrays import Matrix

_FLAT = 1e-8  # a corner that stands out by less than this share of the size is no vertex


def outline(farthest: Callable[[Matrix], Matrix]) -> Matrix:
    """Return the vertices (k, 2), anticlockwise. `farthest` maps directions to points."""
    angles = 0.1 + np.arange(4) * np.pi / 2
    points = farthest(np.column_stack([np.cos(angles), np.sin(angles)]))
    tolerance = _FLAT * np.ptp(points, axis=0).max()
    while True:
        vertices = _hull(points, tolerance)
        if len(vertices) < 2:
            return vertices
        edges = np.roll(vertices, -1, axis=0) - vertices
        outward = edges[:, ::-1] * [1, -1] / np.linalg.norm(edges, axis=1, keepdims=True)
        found = farthest(outward)
        # Measured against every point so far, so that each round adds a new one and the loop ends.
        beyond = (found * outward).sum(axis=1) > (points @ outward.T).max(axis=0) + tolerance
        if not beyond.any():
            return vertices
        points = np.vstack([points, found[beyond]])


def _hull(points: Matrix, tolerance: float) -> Matrix:
    """Take the convex hull by Andrew's monotone chain, and drop the corners that are flat."""
    ordered = [complex(x, y) for x, y in np.unique(points, axis=0)]
    hull: list[complex] = []
    for half in (ordered, ordered[::-1]):
        chain: list[complex] = []
        for point in half:
            while len(chain) > 1 and _turn(chain[-2], chain[-1], point) <= 0:
                chain.pop()
            chain.append(point)
        hull += chain[:-1]
    for index in reversed(range(len(hull))):
        before, corner, after = hull[index - 1], hull[index], hull[(index + 1) % len(hull)]
        span = abs(after - before)
        between = max(abs(corner - before), abs(corner - after)) <= span + tolerance
        if len(hull) > 2 and between and _turn(before, corner, after) <= tolerance * span:
            del hull[index]
    return np.array([[point.real, point.imag] for point in hull or ordered])


def _turn(first: complex, second: complex, third: complex) -> float:
    return ((second - first).conjugate() * (third - first)).imag
