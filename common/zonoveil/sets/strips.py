"""Strips: what a bounded-error measurement says about the state."""

from __future__ import annotations

from typing import Any, Generic

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Matrix, V, Vector, as_float_array, as_vector, stack
from zonoveil.checks import check_type
from zonoveil.errors import InputError
from zonoveil.sets.convex import brief


class Strips(Generic[V]):
    """The points x with `|normals @ x - values| <= radii`.

    `normals` is the paper's H (m, n), `values` its y (m) and `radii` its r (m).
    """

    def __init__(self, normals: ArrayLike, values: V | ArrayLike, radii: ArrayLike) -> None:
        self.normals: Matrix = as_float_array("normals", normals, None, None)
        self.values: V = as_vector("values", values, len(self.normals))
        self.radii: Vector = as_float_array("radii", radii, len(self.normals))
        if (self.radii < 0).any():
            raise InputError("radii must not be negative.")

    def __repr__(self) -> str:
        return f"Strips(values={brief(self.values)}, radii={brief(self.radii)})"

    def __len__(self) -> int:
        return len(self.radii)

    def join(self, other: Strips[Any]) -> Strips[V]:
        """Return these strips followed by the other's."""
        check_strips(other, self.normals.shape[1])
        return Strips(
            np.vstack([self.normals, other.normals]),
            stack(self.values, other.values),
            np.concatenate([self.radii, other.radii]),
        )


def check_strips(strips: Strips[Any], dimension: int) -> None:
    check_type("strips", strips, Strips)
    as_float_array("normals", strips.normals, None, dimension)
