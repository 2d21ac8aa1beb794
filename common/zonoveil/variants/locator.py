"""What whoever has the sensors' intervals in the clear can make of them."""

from collections.abc import Sequence

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.models import RangeModel
from zonoveil.sets import Box, ConstrainedZonotope
from zonoveil.sets.shells import Shells


class Locator:
    """Works about the arena's centre. Each row of `inner` and `outer` (k, m) is one problem.

    They hold the least and the greatest squared distance from each of the `sensors`' anchors.
    """

    def __init__(
        self, model: RangeModel, sensors: Sequence[str], inner: Matrix, outer: Matrix
    ) -> None:
        self._model, self.inner, self.outer = model, inner, outer
        self.anchors = -model.normals(sensors)[:, :-1] / 2

    def bounds(self, lower: Matrix, upper: Matrix) -> tuple[Matrix, Matrix]:
        """Shrink each box (k, n) to the points that the promises allow. Crossed ends mean none."""
        model, axes = self._model, self._model.unknown
        heights = np.square(np.delete(self.anchors, axes, axis=1)).sum(axis=1)
        ends = self.inner - heights, self.outer - heights
        shells = Shells(self.anchors[:, axes], *ends, model.blocked, model.faults)
        lower, upper = lower.copy(), upper.copy()
        lower[:, axes], upper[:, axes] = shells.enclose(lower[:, axes], upper[:, axes])
        return lower, upper

    def region(self, row: int, bounds: Box) -> ConstrainedZonotope[Vector]:
        """Cut `bounds`, in the user's frame, by those ends of the intervals that must hold.

        About the box's centre, with `s = |u|²`, an interval is a strip on `s - 2a·u`. So is the
        fact that `|u - p|²` is not negative, for the middle p of each face.
        """
        model, half = self._model, bounds.half_widths + self._model.rounding
        anchors = self.anchors + model.arena.centre - bounds.centre
        points = np.vstack([anchors, np.diag(half), -np.diag(half)])
        lowest = np.zeros(len(points))
        highest = np.square(np.abs(points) + half).sum(axis=1)
        if not model.faults:
            highest[: len(anchors)] = np.minimum(highest[: len(anchors)], self.outer[row])
            lowest[: len(anchors)] = 0 if model.blocked else self.inner[row]

        middle = half @ half / 2  # of s
        slack = np.diag(np.abs(highest - lowest) / 2 + 4 * model.rounding * np.sqrt(highest))
        rows = np.hstack([-2 * points * half, np.full((len(points), 1), middle), slack])
        offsets = (lowest + highest) / 2 - np.square(points).sum(axis=1) - middle
        generators = np.eye(len(half), rows.shape[1]) * half[:, None]
        return ConstrainedZonotope(bounds.centre, generators, rows, offsets)
