"""What the voting sets share: votes on cells.

A sensor has an interval that holds a tag's distance from its anchor. For each cell it can tell
whether its range is too short to reach the cell, or too long for any point of it. Either is a veto.
The aggregator adds up the encrypted votes. A cell is possible for a tag unless it has more vetoes
than broken anchors could explain.

That is sound because a cell that holds the tag has the true distance among its distances, so no
sensor that keeps its promise vetoes it. A sensor that is silent or missing only means fewer vetoes,
so every failure errs towards "maybe".

An old reading says less, since the tag has moved on. But it has not gone through a wall. So with
rooms, a reading also vetoes a cell if it is too short, or too long, for every point from which the
tag can have walked there.

With `absent_after`, a sensor also vetoes a tag's absence, unless it has proved that the tag is
silent. Here fewer vetoes would err towards "clear". So a sensor that has not voted counts as deaf.

There are two ways on from the sum. In `joint.py`, the two servers work out the answer on shares,
and nobody sees the sum. In `shuffled.py`, the query node decrypts it, with the cells in a secret
order. Either way, all parties must agree on which vote is for which cell. That is part of the
layout, which entities compare before they work together.
"""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.errors import InputError
from zonoveil.models import RangeModel
from zonoveil.models.walks import Walks, gaps
from zonoveil.models.window import Intervals, Measured
from zonoveil.variants.readings import RangeReadings
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Variant
from zonoveil.variants.voting.cells import CellBlocks

# Walks are rounded up to one of so many lengths, each this many times the one before.
_WALK_COUNT = 20
_WALK_RATIO = 1.25


class VotingVariant(Variant):
    readings: RangeReadings
    tells_absence = True
    reveals_silence = False
    needs_zones = True

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup)
        self.model = model
        if self.needs_zones and not model.zones:
            raise InputError(
                f"The set {setup.set_kind} needs zones. Add a [zones] table, such as "
                "press = { min = [0, 0], max = [2, 3] }."
            )

    @property
    @abstractmethod
    def cells(self) -> CellBlocks:
        """They are cut when they are first asked for."""

    @property
    @abstractmethod
    def vote_count(self) -> int:
        """The number of votes that a sensor casts at a step."""

    def layout(self) -> dict[str, Any]:
        return super().layout() | {"the order of the zones": list(self.model.zones)}


class Vetoes(NamedTuple):
    """For which cells (cells, tags) a sensor's range `is_too_short`, and for which too long."""

    is_too_short: Mask
    is_too_long: Mask

    @property
    def either(self) -> Mask:
        return self.is_too_short | self.is_too_long


class CellDistances:
    """Each cell's least and greatest distance from one anchor, rounded outwards."""

    def __init__(self, variant: VotingVariant, sensor: str) -> None:
        cells = variant.cells
        self._nearest, self._farthest = _distances(
            variant.model, sensor, cells.lowers, cells.uppers
        )

    def vetoes(self, distances: Intervals) -> Vetoes:
        """Without a reading there are none, and so silence stays secret."""
        upper = np.where(distances.is_known, distances.upper, np.inf)
        lower = np.where(distances.is_known, distances.lower, -np.inf)
        # numpy is quicker with the long axis last.
        return Vetoes((upper[:, None] < self._nearest).T, (lower[:, None] > self._farthest).T)


class WalkedDistances:
    """Like `CellDistances`, but for all that lies within a walk of each cell (walks, cells)."""

    def __init__(self, model: RangeModel, walks: Walks, sensor: str) -> None:
        self._outliers = model.outliers
        longest = 1.01 * model.speeds.max() * model.max_age
        self._lengths = longest / _WALK_RATIO ** np.arange(_WALK_COUNT)[::-1]
        # One more row is for any walk that is longer still, and vetoes nothing.
        shape = _WALK_COUNT + 1, len(walks.cells.places)
        self._nearest = np.full(shape, np.inf)
        self._farthest = np.full(shape, -np.inf)
        self._nearest[-1] = -np.inf
        self._farthest[-1] = np.inf
        for row in reversed(range(_WALK_COUNT)):
            reach = walks.reach(self._lengths[row] + model.rounding)
            nearest, farthest = _distances(model, sensor, reach.lowers, reach.uppers)
            np.minimum.at(self._nearest[row], reach.cells, nearest)
            np.maximum.at(self._farthest[row], reach.cells, farthest)

    def vetoes(self, distances: Measured, speeds: Vector) -> Vetoes:
        """An anchor objects only if more than `outliers` of its readings do."""
        shape = len(distances.ages), self._nearest.shape[1]
        too_short = np.zeros(shape, np.uint8)
        too_long = np.zeros(shape, np.uint8)
        for lowers, uppers, ages, is_in_use in zip(*(table.T for table in distances)):
            tags = np.flatnonzero(is_in_use)
            rows = np.searchsorted(self._lengths, speeds[tags] * ages[tags])
            too_short[tags] += uppers[tags, None] < self._nearest[rows]
            too_long[tags] += lowers[tags, None] > self._farthest[rows]
        return Vetoes(self._outliers < too_short.T, self._outliers < too_long.T)


def _distances(
    model: RangeModel, sensor: str, lowers: Matrix, uppers: Matrix
) -> tuple[Vector, Vector]:
    """Return each box's least and greatest distance from an anchor, rounded outwards."""
    anchor = model.anchors[sensor].position
    nearest = gaps(lowers, uppers, anchor, anchor)
    farthest = np.linalg.norm(np.maximum(anchor - lowers, uppers - anchor), axis=1)
    return nearest - model.rounding, farthest + model.rounding
