"""Axis-aligned bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Vector, checked


@dataclass(frozen=True, eq=False)
class Box:
    """The points between `lower` (n) and `upper` (n)."""

    lower: Vector
    upper: Vector

    @property
    def centre(self) -> Vector:
        return (self.lower + self.upper) / 2

    @property
    def half_widths(self) -> Vector:
        return (self.upper - self.lower) / 2

    def contains(self, point: ArrayLike) -> bool:
        point = checked("point", point, len(self.lower))
        return bool(np.all((self.lower <= point) & (point <= self.upper)))

    def intersect(self, other: Box) -> Box | None:
        """Return the common part, or None if there is none."""
        lower, upper = np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper)
        return Box(lower, upper) if np.all(lower <= upper) else None
