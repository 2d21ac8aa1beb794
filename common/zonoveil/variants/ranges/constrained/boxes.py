"""Many boxes at once, and the form in which a box travels: the values of its faces alone.

Each face is a one-sided strip, as wide as the arena on its axis. One edge is the face, and the
other lies beyond the arena, where it cuts nothing. So only the strip's middle depends on the box,
and that is the secret value. The lower faces come first, and then the upper ones. For the whole
arena, all values are 0.
"""

from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Matrix, V, Vector
from zonoveil.models import RangeModel
from zonoveil.sets import Strips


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


class Faces:
    """Converts between boxes about the arena's centre, and their `count` faces."""

    def __init__(self, model: RangeModel) -> None:
        self._axes = len(model.states)
        self._half_widths = model.arena.half_widths
        self._rounding = model.rounding
        self._normals = np.eye(self._axes, model.dimension)
        self.count = 2 * self._axes

    def of(self, boxes: Boxes) -> Matrix:
        """Return the faces' values (faces, k)."""
        return np.hstack([boxes.lower + self._half_widths, boxes.upper - self._half_widths]).T

    def of_any(self, boxes: Boxes) -> Matrix:
        """Like `of`, but give every empty box the same crossed faces, which fit the magnitude."""
        inside_out = Boxes(self._half_widths, -self._half_widths)
        return self.of(boxes.replaced(boxes.empty, inside_out))

    def boxes(self, values: Matrix, margins: Vector | float) -> Boxes:
        """Undo `of`, move each face out by its margin, and stay within the arena.

        There is a margin for each face, or for each axis, or one for all.
        """
        down, up = np.resize(margins + self._rounding, (2, self._axes))
        lower, upper = np.hsplit(values.T, 2)
        moved = Boxes(lower - down - self._half_widths, upper + up + self._half_widths)
        walls = self._half_widths + self._rounding
        return moved.intersect(Boxes(-walls, walls))

    def strips(self, values: V) -> Strips[Any]:
        """Return the faces as strips on the lifted state. Their `values` may be encrypted."""
        normals = np.vstack([self._normals, self._normals])
        return Strips(normals, values, np.tile(self._half_widths, 2))
