"""What the sets zones and occupancy share: votes on cells.

A sensor has an interval that holds a tag's distance from its anchor. It vetoes each cell whose
distances all lie outside that interval. The aggregator adds up the encrypted votes, and the query
node learns of each cell only whether anyone vetoed it.

That is sound because a cell that holds the tag has the true distance among its distances, so no
sensor vetoes it. A sensor that is silent or missing only means fewer vetoes, so every failure errs
towards "maybe". But all parties must agree on which vote is for which cell. That is part of the
layout, which entities compare before they work together.
"""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.errors import InputError
from zonoveil.models import RangeModel
from zonoveil.models.window import Intervals, Windows
from zonoveil.variants.encoding import Votes
from zonoveil.variants.ranges.shared import SummingVariant
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import NOTHING, SplitSet, check_values
from zonoveil.variants.variant import Observation, Observations, TellsAbsence

# "I have heard this tag" is four vetoes, or 128 random bits. With one, a sum that is 0 by chance
# would make the tag absent, which is a false "clear".
_PRESENCE_VOTES = 4


class CellBlocks(NamedTuple):
    """Cells from `lowers` to `uppers` (cells, n), in blocks of `sizes`."""

    lowers: Matrix
    uppers: Matrix
    sizes: tuple[int, ...]


class Tally(NamedTuple):
    """All that the query node can tell of each tag: the `possible` cells (tags, blocks) of each
    block, and whether it `is_absent`."""

    possible: NDArray[np.intp]
    is_absent: Mask


class VotingVariant(SummingVariant, TellsAbsence):
    """A tag's votes come block after block, and then those on its presence, if there are any."""

    batches_all_tags = True
    tunable = ()
    reveals_silence = False
    upper_ends_cost = 'so it says "maybe" a little more often'

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        if not model.zones:
            raise InputError(
                f"The set {setup.set_kind} needs zones. Add a [zones] table, such as "
                "press = { min = [0, 0], max = [2, 3] }."
            )
        self.cells = self._cut()
        self._presence_votes = _PRESENCE_VOTES if model.absent_after else 0
        self._distances = cache(self._find_distances)

    @abstractmethod
    def _cut(self) -> CellBlocks:
        """Return the cells. The query node is not to know the order within a block."""

    def encoding(self) -> Votes:
        blocks = self.cells.sizes
        if self._presence_votes:
            blocks += (self._presence_votes,)
        return Votes(blocks, hides_tags=self.setup.counts_tags)

    def layout(self) -> dict[str, Any]:
        return super().layout() | {"the order of the zones": list(self.model.zones)}

    # A sensor

    def observe(self, sensor: str, step: int, windows: Windows) -> Observation:
        """Vote on every cell. Without a reading, consent to all, so that silence stays secret."""
        vetoes = self.vetoes(sensor, self.intervals(sensor, step, windows))
        return Observation(vetoes, radii=np.zeros(0))

    def vetoes(self, sensor: str, distances: Intervals) -> Mask:
        """Tell which cells (cells, tags) lie wholly outside each tag's interval."""
        nearest, farthest = self._distances(sensor)
        is_too_far = nearest[:, None] > distances.upper
        is_too_near = farthest[:, None] < distances.lower
        return np.asarray((is_too_far | is_too_near) & distances.is_known)

    def with_presence(self, sensor: str, observation: Observation, is_heard: Mask) -> Observation:
        presence = np.tile(is_heard, (self._presence_votes, 1))
        return observation._replace(values=np.vstack([observation.values, presence]))

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return len(self.cells.lowers) + self._presence_votes, 0

    def _find_distances(self, sensor: str) -> tuple[Vector, Vector]:
        """Return the least and the greatest distance from this anchor to each cell."""
        anchor = self.model.anchors[sensor].position
        lower = self.cells.lowers - anchor
        upper = self.cells.uppers - anchor
        nearest = np.linalg.norm(np.maximum(np.maximum(lower, -upper), 0), axis=1)
        farthest = np.linalg.norm(np.maximum(-lower, upper), axis=1)
        return nearest - self.model.rounding, farthest + self.model.rounding

    # The aggregator

    def fuse(self, observations: Observations[Any]) -> SplitSet[Any]:
        """Add the sensors' votes. To the aggregator, all of one sensor's are a single row."""
        ones = np.ones((1, len(observations.values)))
        return SplitSet(NOTHING, NOTHING, ones @ observations.values)

    # The query node

    def check_fused(self, parts: SplitSet[Any]) -> None:
        check_values(parts, 1)

    def tally(self, sums: NDArray[Any], sensors: Sequence[str]) -> Tally:
        """Count the cells that none of these `sensors` vetoed. Their order does not matter."""
        is_vetoed = sums.reshape(-1, self.batch_size) != 0
        cell_count = len(self.cells.lowers)
        is_absent = np.zeros(self.batch_size, dtype=bool)
        if self._presence_votes and len(sensors) == len(self.model.sensors):
            is_absent |= ~is_vetoed[cell_count:].any(axis=0)
        return Tally(self.count_possible(is_vetoed[:cell_count]), is_absent)

    def count_possible(self, is_vetoed: Mask) -> NDArray[np.intp]:
        """From the vetoes (cells, tags), count each block's other cells (tags, blocks)."""
        starts = np.cumsum([0, *self.cells.sizes[:-1]])
        return np.asarray(np.add.reduceat(~is_vetoed, starts, dtype=np.intp).T)
