"""Many boxes at once, as arrays."""

from typing import NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Matrix


class Boxes(NamedTuple):
    """A box in each row of `lower` and `upper` (k, n). One whose ends cross is empty.

    A single box (n) serves for all k.
    """

    lower: Matrix
    upper: Matrix

    @property
    def empty(self) -> Mask:
        return np.asarray((self.lower > self.upper).any(axis=1))

    def intersect(self, other: "Boxes") -> "Boxes":
        return Boxes(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))

    def replaced(self, rows: Mask, others: "Boxes") -> "Boxes":
        """Return these boxes, with the `others` in the chosen `rows`."""
        lower = np.where(rows[:, None], others.lower, self.lower)
        upper = np.where(rows[:, None], others.upper, self.upper)
        return Boxes(lower, upper)

    def emptied(self, rows: Mask) -> "Boxes":
        """Return these boxes, with empty ones in the chosen `rows`."""
        crossed = Boxes(np.ones_like(self.lower), -np.ones_like(self.upper))
        return self.replaced(rows, crossed)
