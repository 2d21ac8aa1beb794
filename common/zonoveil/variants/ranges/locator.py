"""What whoever has the sensors' intervals in the clear can make of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.models import RangeModel
from zonoveil.sets import Box, ConstrainedZonotope
from zonoveil.sets.shells import Mask, Shells


class Boxes(NamedTuple):
    """A box in each row of `lower` and `upper` (k, n). One whose ends cross is empty."""

    lower: Matrix
    upper: Matrix

    @property
    def empty(self) -> Mask:
        return np.asarray((self.lower > self.upper).any(axis=1))

    def crossed(self) -> "Boxes":
        return Boxes(np.ones_like(self.lower), -np.ones_like(self.upper))

    def where(self, chosen: Mask, others: "Boxes") -> "Boxes":
        return Boxes(*(np.where(chosen[:, None], *ends) for ends in zip(self, others)))

    def intersect(self, other: "Boxes") -> "Boxes":
        return Boxes(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))


class Locator:
    """Works about the arena's centre. Each row of `inner` and `outer` (k, m) is one problem.

    They hold the least and the greatest squared distance from each of the `sensors`' anchors.
    """

    def __init__(
        self, model: RangeModel, sensors: Sequence[str], inner: Matrix, outer: Matrix
    ) -> None:
        self._model, self.inner, self.outer = model, inner, outer
        self.anchors = -model.normals(sensors)[:, :-1] / 2

    def bounds(self, boxes: Boxes) -> Boxes:
        """Shrink each problem's box to the points that the promises allow."""
        model, axes = self._model, self._model.unknown
        heights = np.square(np.delete(self.anchors, axes, axis=1)).sum(axis=1)
        ends = self.inner - heights, self.outer - heights
        shells = Shells(self.anchors[:, axes], *ends, model.blocked, model.faults)
        lower, upper = boxes.lower.copy(), boxes.upper.copy()
        lower[:, axes], upper[:, axes] = shells.enclose(lower[:, axes], upper[:, axes])
        return Boxes(lower, upper)

    def locate(self, priors: Boxes, arena: Boxes) -> tuple[Boxes, Mask]:
        """Also tell which priors had to be given up for the whole `arena`."""
        found = self.bounds(priors)
        if (restarted := found.empty).any():
            found = self.bounds(arena.where(restarted, found.crossed())).where(restarted, found)
        return found, restarted

    def clear_zones(self, found: Boxes) -> list[tuple[str, ...]]:
        """Name, for each problem, the zones in which no point of its box is allowed."""
        model, clear = self._model, {}
        for name, zone in model.zones.items():
            ends = zone.box.lower - model.rounding, zone.box.upper + model.rounding
            shared = found.intersect(Boxes(*(end - model.arena.centre for end in ends)))
            within = (np.array(shared) == np.array(found)).all(axis=(0, 2))  # so nothing to search
            clear[name] = self.bounds(shared.crossed().where(within, shared)).empty & ~within
        return [tuple(z for z in clear if clear[z][row]) for row in range(len(self.inner))]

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
