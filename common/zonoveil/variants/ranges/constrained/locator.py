"""What whoever has the sensors' intervals in the clear can make of them.

An interval of distances from an anchor is a spherical shell. A tag lies in all shells, or in all
but as many as `blocked` and `faults` allow. `sets/shells.py` finds the box around such points.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.models import RangeModel
from zonoveil.sets import Box, ConstrainedZonotope
from zonoveil.sets.shells import Shells
from zonoveil.variants.ranges.constrained.boxes import Boxes


def local_anchors(model: RangeModel, sensors: Sequence[str]) -> Matrix:
    """Return the anchors' positions (m, n) about the arena's centre. A normal is `[-2a, 1]`."""
    return -model.normals(sensors)[:, :-1] / 2


class Locator:
    """Locates k tags at once, about the arena's centre.

    `inner` and `outer` (k, m) hold each tag's least and greatest squared distance from the anchor
    of each of the m `sensors`.
    """

    def __init__(
        self, model: RangeModel, sensors: Sequence[str], inner: Matrix, outer: Matrix
    ) -> None:
        self.inner = inner
        self.outer = outer
        self._model = model
        self._anchors = local_anchors(model, sensors)

        # Along a known axis, such as a fixed height, the distance to each anchor is known too.
        known_squares = np.square(np.delete(self._anchors, model.unknown, axis=1)).sum(axis=1)
        self._shells = Shells(
            centres=self._anchors[:, model.unknown],
            inner=inner - known_squares,
            outer=outer - known_squares,
            blocked=model.blocked,
            faults=model.faults,
        )

    def shrink(self, boxes: Boxes) -> Boxes:
        """Shrink each tag's box to the points that the promises allow."""
        axes = self._model.unknown
        lower = boxes.lower.copy()
        upper = boxes.upper.copy()
        lower[:, axes], upper[:, axes] = self._shells.enclose(lower[:, axes], upper[:, axes])
        return Boxes(lower, upper)

    def locate(self, priors: Boxes, arena: Boxes) -> tuple[Boxes, Mask]:
        """Return each tag's box, and whether its prior had to be given up for the whole `arena`."""
        boxes = self.shrink(priors)
        restarted = boxes.empty
        if restarted.any():
            afresh = self.shrink(arena.emptied(~restarted))  # an empty box costs no search
            boxes = boxes.replaced(restarted, afresh)
        return boxes, restarted

    def is_contradictory(self, tags: Mask) -> Mask:
        """Tell for each of these tags whether no point of the arena lies in all its shells."""
        shells = self._shells.select(np.flatnonzero(tags))
        all_shells = Shells(centres=shells.centres, inner=shells.inner, outer=shells.outer)
        half_widths = self._model.arena.half_widths[self._model.unknown] + self._model.rounding
        upper = np.tile(half_widths, (len(shells.inner), 1))
        return all_shells.is_empty(-upper, upper)

    def clear_zones(self, boxes: Boxes) -> list[tuple[str, ...]]:
        """Name, for each tag, the zones in which no point of its box is allowed."""
        model = self._model
        if not model.zones:
            return [()] * len(self.inner)
        zones = model.zones.values()
        zone_of_piece = np.repeat(np.arange(len(zones)), [len(zone.lowers) for zone in zones])
        centre = model.arena.centre
        piece_lowers = np.vstack([zone.lowers for zone in zones]) - model.rounding - centre
        piece_uppers = np.vstack([zone.uppers for zone in zones]) + model.rounding - centre

        # Each pair of a tag and a piece that its box reaches into, and their overlap (pairs, n).
        reaches = (boxes.lower[:, None] <= piece_uppers) & (piece_lowers <= boxes.upper[:, None])
        tags, pieces = np.nonzero(reaches.all(axis=2) & ~boxes.empty[:, None])
        lower = np.maximum(boxes.lower[tags], piece_lowers[pieces])
        upper = np.minimum(boxes.upper[tags], piece_uppers[pieces])

        # Only a piece that holds just a part of the box needs a search.
        is_possible = ((lower == boxes.lower[tags]) & (upper == boxes.upper[tags])).all(axis=1)
        is_open = ~is_possible
        is_possible[is_open] = ~self._shells.select(tags[is_open]).is_empty(
            lower[is_open][:, model.unknown], upper[is_open][:, model.unknown]
        )

        is_clear = np.ones((len(boxes.lower), len(zones)), dtype=bool)
        is_clear[tags[is_possible], zone_of_piece[pieces[is_possible]]] = False
        return [tuple(compress(model.zones, row)) for row in is_clear.tolist()]

    def region(self, tag: int, bounds: Box) -> ConstrainedZonotope[Vector]:
        """Cut `bounds`, in the user's frame, by those ends of the tag's intervals that must hold.

        Let u be a point about the box's centre, and `s = |u|²`. Then `|u - p|²` is linear in u and
        s for any point p, so bounds on it are a strip. The points p are the anchors and the middles
        of the box's faces. For the latter, the fact that a square is not negative ties s to u.
        """
        model = self._model
        half_widths = bounds.half_widths + model.rounding
        anchors = self._anchors + model.arena.centre - bounds.centre
        points = np.vstack([anchors, np.diag(half_widths), -np.diag(half_widths)])

        lowest = np.zeros(len(points))
        highest = np.square(np.abs(points) + half_widths).sum(axis=1)
        of_anchors = slice(0, len(anchors))
        if not model.faults:
            highest[of_anchors] = np.minimum(highest[of_anchors], self.outer[tag])
        if not model.faults and not model.blocked:
            lowest[of_anchors] = self.inner[tag]

        # The factors are those of u, that of s, and a slack for each strip.
        middle_of_s = half_widths @ half_widths / 2
        slack = np.diag(np.abs(highest - lowest) / 2 + 4 * model.rounding * np.sqrt(highest))
        constraints = np.hstack(
            [-2 * points * half_widths, np.full((len(points), 1), middle_of_s), slack]
        )
        offsets = (lowest + highest) / 2 - np.square(points).sum(axis=1) - middle_of_s
        generators = np.eye(len(half_widths), constraints.shape[1]) * half_widths[:, None]
        return ConstrainedZonotope(bounds.centre, generators, constraints, offsets)
