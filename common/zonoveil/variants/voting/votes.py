"""What the voting sets share: votes on cells.

A cell is a small box in the arena. A sensor has an interval that holds a tag's distance from its
anchor, and it vetoes each cell whose distances all lie outside that interval. A cell is possible
for a tag if no sensor has vetoed it. The aggregator adds up the encrypted votes, and the query node
learns of each cell only whether it is possible.

That is sound because a cell that holds the tag has the true distance among its distances, so no
sensor vetoes it. A sensor that is silent or missing only means fewer vetoes, so every failure errs
towards "maybe".

With `absent_after`, a sensor also vetoes a tag's absence, unless it has proved that the tag is
silent. Here fewer vetoes would err towards "clear". So a tag is absent only if every sensor voted.

The cells come in blocks, such as one for each zone. The sensors shuffle each block by a secret that
the query node lacks, so it sees only how many of a block's cells are possible. But all parties must
agree on which block is which. That is part of the layout, which entities compare before they work
together.
"""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask, Matrix
from zonoveil.errors import InputError
from zonoveil.models import RangeModel
from zonoveil.models.window import Intervals
from zonoveil.variants.readings import RangeReadings, RecentReadings, UnanimousRanges
from zonoveil.variants.results import StepResult
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Variant

# "I have heard this tag" is four vetoes, or 128 random bits. With one, a sum that is 0 by chance
# would make the tag absent, which is a false "clear".
_PRESENCE_VOTES = 4


class CellBlocks(NamedTuple):
    """Cells from `lowers` to `uppers` (cells, n), in blocks of `sizes`."""

    lowers: Matrix
    uppers: Matrix
    sizes: tuple[int, ...]

    def count_possible(self, is_vetoed: Mask) -> NDArray[np.intp]:
        """From the vetoes (cells, tags), count each block's other cells (tags, blocks)."""
        starts = np.cumsum([0, *self.sizes[:-1]])
        return np.asarray(np.add.reduceat(~is_vetoed, starts, dtype=np.intp).T)


class Tally(NamedTuple):
    """All that the query node can tell at a step, from the sensors that were `heard`.

    For each tag, that is the `possible` cells of each block (tags, blocks), and if it `is_absent`.
    """

    step: int
    heard: tuple[str, ...]
    possible: NDArray[np.intp]
    is_absent: Mask


class VotingVariant(Variant):
    """A tag's votes come block after block, and then those on its presence, if there are any."""

    readings: RangeReadings
    tells_absence = True
    reveals_silence = False
    hides_tags = False  # whether the sensors shuffle the tags too
    upper_ends_cost: str

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup)
        self.model = model
        self.readings = UnanimousRanges(setup, model, self.upper_ends_cost)
        if not model.zones:
            raise InputError(
                f"The set {setup.set_kind} needs zones. Add a [zones] table, such as "
                "press = { min = [0, 0], max = [2, 3] }."
            )
        self.presence_votes = _PRESENCE_VOTES if model.absent_after else 0

    @property
    @abstractmethod
    def cells(self) -> CellBlocks: ...

    @property
    def blocks(self) -> tuple[int, ...]:
        """The sizes of the blocks of one tag's votes."""
        if self.presence_votes:
            return *self.cells.sizes, self.presence_votes
        return self.cells.sizes

    @property
    def vote_count(self) -> int:
        """The number of votes that a sensor casts at a step."""
        return sum(self.blocks) * len(self.model.tags)

    def layout(self) -> dict[str, Any]:
        return super().layout() | {"the order of the zones": list(self.model.zones)}

    def sensor_part(self, sensor: str) -> "Voter":
        return Voter(self, sensor)

    def tally(self, step: int, heard: tuple[str, ...], voter_count: int, sums: Mask) -> Tally:
        """Count the cells that no voter has vetoed. The order within a block does not matter."""
        is_vetoed = sums.reshape(-1, len(self.model.tags))
        cell_count = len(self.cells.lowers)
        is_absent = np.zeros(len(self.model.tags), dtype=bool)
        # A sensor that has not voted might hear the tag. Only this keeps that from a false "clear".
        if self.presence_votes and voter_count == len(self.model.sensors):
            is_absent |= ~is_vetoed[cell_count:].any(axis=0)
        return Tally(step, heard, self.cells.count_possible(is_vetoed[:cell_count]), is_absent)

    @abstractmethod
    def conclude(self, tally: Tally) -> StepResult:
        """Draw the query node's conclusions. It needs no memory."""


class Voter:
    """A sensor's part. It holds each cell's least and greatest distance from its anchor."""

    def __init__(self, variant: VotingVariant, sensor: str) -> None:
        self._variant = variant
        self._sensor = sensor
        model = variant.model
        lower = variant.cells.lowers - model.anchors[sensor].position
        upper = variant.cells.uppers - model.anchors[sensor].position
        nearest = np.linalg.norm(np.maximum(np.maximum(lower, -upper), 0), axis=1)
        farthest = np.linalg.norm(np.maximum(-lower, upper), axis=1)
        self._nearest = nearest - model.rounding
        self._farthest = farthest + model.rounding

    def votes(self, recent: RecentReadings) -> Mask:
        """Return all vetoes (votes, tags). Silence stays secret: it vetoes no cell."""
        on_cells = self.vetoes(self._variant.readings.intervals(self._sensor, recent))
        if not self._variant.presence_votes:
            return on_cells
        on_absence = np.tile(recent.is_heard, (self._variant.presence_votes, 1))
        return np.vstack([on_cells, on_absence])

    def vetoes(self, distances: Intervals) -> Mask:
        """Tell which cells (cells, tags) lie wholly outside each tag's interval."""
        is_too_far = self._nearest[:, None] > distances.upper
        is_too_near = self._farthest[:, None] < distances.lower
        return np.asarray((is_too_far | is_too_near) & distances.is_known)
