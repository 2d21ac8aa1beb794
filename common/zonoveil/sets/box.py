"""Axis-aligned bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Vector, checked
from zonoveil.checks import check_type
from zonoveil.errors import InputError


@dataclass(frozen=True, eq=False)
class Box:
    """The points between `lower` (n) and `upper` (n)."""

    lower: Vector
    upper: Vector

    def __post_init__(self) -> None:
        lower = checked("lower", self.lower, None, finite=False)
        object.__setattr__(self, "upper", checked("upper", self.upper, len(lower), finite=False))
        object.__setattr__(self, "lower", lower)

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
        check_type("other", other, Box)
        if len(other.lower) != len(self.lower):
            raise InputError(f"other must have {len(self.lower)} axes, not {len(other.lower)}.")
        lower, upper = np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper)
        return Box(lower, upper) if np.all(lower <= upper) else None
