"""Axis-aligned bounds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Matrix, Vector, as_float_array
from zonoveil.checks import check_type
from zonoveil.errors import InputError
from zonoveil.sets.convex import Convex, brief
from zonoveil.sets.outline import outline_axes
from zonoveil.sets.rounding import ROUNDOFF


@dataclass(frozen=True, eq=False, repr=False)
class Box(Convex):
    """The points between `lower` (n) and `upper` (n)."""

    lower: Vector
    upper: Vector

    def __post_init__(self) -> None:
        lower = as_float_array("lower", self.lower, None, finite=False)
        object.__setattr__(
            self, "upper", as_float_array("upper", self.upper, len(lower), finite=False)
        )
        object.__setattr__(self, "lower", lower)

    def __repr__(self) -> str:
        return f"Box({brief(self.lower)} to {brief(self.upper)})"

    def __add__(self, other: Any) -> Box:
        """Return the Minkowski sum with a box or a vector. A zonotope adds itself."""
        if isinstance(other, Box) and other.dimension == self.dimension:
            return Box(self.lower + other.lower, self.upper + other.upper)
        if isinstance(other, Convex):
            return NotImplemented
        shift = as_float_array("vector", other, self.dimension)
        return Box(self.lower + shift, self.upper + shift)

    __radd__ = __add__

    def _scaled(self, factor: float) -> Box:
        ends = factor * np.array([self.lower, self.upper])
        return Box(ends.min(axis=0), ends.max(axis=0))

    @property
    def dimension(self) -> int:
        return len(self.lower)

    @property
    def centre(self) -> Vector:
        return (self.lower + self.upper) / 2

    @property
    def half_widths(self) -> Vector:
        return (self.upper - self.lower) / 2

    def contains(self, point: ArrayLike) -> bool:
        point = as_float_array("point", point, len(self.lower))
        return bool(np.all((self.lower <= point) & (point <= self.upper)))

    def _holds(self, inner: Convex) -> bool:
        identity = np.eye(self.dimension)
        support = inner.support(np.vstack([identity, -identity]))
        if support is None:
            return True
        ends = np.concatenate([self.upper, -self.lower])
        leeway = 1e-9 * np.tile(self.half_widths, 2) + 1e-13 * np.abs(ends)
        return bool((support[0] <= ends + leeway).all())

    def volume(self) -> float:
        return float(np.maximum(self.upper - self.lower, 0).prod())

    def _sample(self, count: int, random: np.random.Generator) -> Matrix:
        return random.uniform(self.lower, self.upper, (count, self.dimension))

    def support(self, directions: ArrayLike) -> tuple[Vector, Matrix]:
        """For `directions` (k, n): bounds (k) on `direction @ x`, and farthest points (k, n)."""
        directions = as_float_array("directions", directions, None, len(self.lower))
        points = np.where(directions < 0, self.lower, self.upper)
        terms = directions * np.where(directions == 0, 0, points)  # an end may be infinite
        rounding = (len(self.lower) + 2) * ROUNDOFF * np.abs(terms).sum(axis=1)
        return terms.sum(axis=1) + rounding, points

    def outline(self, axes: tuple[int, int] = (0, 1)) -> Matrix:
        """Return the corners (4, 2) of the projection on two axes, anticlockwise."""
        ends = np.array([self.lower, self.upper])[:, outline_axes(axes, len(self.lower))]
        return np.column_stack([ends[[0, 1, 1, 0], 0], ends[[0, 0, 1, 1], 1]])

    def intersect(self, other: Box) -> Box | None:
        """Return the common part, or None if there is none."""
        check_type("other", other, Box)
        if len(other.lower) != len(self.lower):
            raise InputError(f"other must have {len(self.lower)} axes, not {len(other.lower)}.")
        lower = np.maximum(self.lower, other.lower)
        upper = np.minimum(self.upper, other.upper)
        return Box(lower, upper) if np.all(lower <= upper) else None


def boxes_in_rows(lower: Matrix, upper: Matrix) -> list[Box]:
    """Return a box for each row of two arrays of floats (k, n), without checking each anew."""
    boxes = []
    for lower_row, upper_row in zip(lower.copy(), upper.copy()):
        box = object.__new__(Box)
        vars(box).update(lower=lower_row, upper=upper_row)
        boxes.append(box)
    return boxes
