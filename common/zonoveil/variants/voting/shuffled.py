"""The sets zones and occupancy under Paillier or the hybrid cipher: the query node sees the sums.

It learns of each cell only whether anyone has vetoed it, so a single veto rules a cell out. The
sensors shuffle each block of cells by a secret that the query node lacks. So it sees only how many
cells of each block are possible. That is still more than the answer: see docs/privacy.md.

The cells, their order and the conclusions are those of earlier releases, and must not change.
"""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property, reduce
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask
from zonoveil.models import RangeModel
from zonoveil.models.parts import Parts
from zonoveil.variants.readings import RecentReadings, UnanimousRanges
from zonoveil.variants.results import Count, Occupancy, StepResult, TagResult
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Learned
from zonoveil.variants.voting.cells import (
    CellBlocks,
    arena_cells,
    arena_layout,
    zone_cells,
    zone_layout,
)
from zonoveil.variants.voting.votes import CellDistances, VotingVariant

# "I have heard this tag" is four vetoes, or 128 random bits. With one, a sum that is 0 by chance
# would make the tag absent, which is a false "clear".
_PRESENCE_VOTES = 4


class Tally(NamedTuple):
    """All that the query node can tell at a step, from the anchors that were `heard`.

    For each tag, that is the `possible` cells of each block (tags, blocks), and if it `is_absent`.
    """

    step: int
    heard: tuple[str, ...]
    possible: NDArray[np.intp]
    is_absent: Mask


class ShuffledVariant(VotingVariant):
    """A tag's votes come block after block, and then those on its presence, if there are any."""

    hides_tags = False  # whether the sensors shuffle the tags too
    upper_ends_cost: str

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self.readings = UnanimousRanges(setup, model, self.upper_ends_cost, "--cipher joint")
        self.presence_votes = _PRESENCE_VOTES if model.absent_after else 0

    @property
    def blocks(self) -> tuple[int, ...]:
        """The sizes of the blocks of one tag's votes."""
        if self.presence_votes:
            return *self.cells.sizes, self.presence_votes
        return self.cells.sizes

    @property
    def vote_count(self) -> int:
        return sum(self.blocks) * len(self.model.tags)

    def sensor_part(self, sensor: str) -> "ShuffledVoter":
        return ShuffledVoter(self, sensor)

    def tally(self, step: int, heard: tuple[str, ...], voter_count: int, sums: Mask) -> Tally:
        """Count the cells that no voter has vetoed. The order within a block does not matter."""
        is_vetoed = sums.reshape(-1, len(self.model.tags))
        cell_count = len(self.cells.lowers)
        is_absent = np.zeros(len(self.model.tags), dtype=bool)
        # An anchor that has not voted might hear the tag. Only this keeps out a false "clear".
        if self.presence_votes and voter_count == len(self.model.sensors):
            is_absent |= ~is_vetoed[cell_count:].any(axis=0)
        return Tally(step, heard, self.count_possible(is_vetoed[:cell_count]), is_absent)

    def count_possible(self, is_vetoed: Mask) -> NDArray[np.intp]:
        """From the vetoes (cells, tags), count each block's other cells (tags, blocks)."""
        return self.cells.sum_by_block(~is_vetoed, np.intp).T

    @abstractmethod
    def conclude(self, tally: Tally) -> StepResult:
        """Draw the query node's conclusions. It needs no memory."""


class ShuffledVoter:
    def __init__(self, variant: ShuffledVariant, sensor: str) -> None:
        self._variant = variant
        self._distances = {
            anchor: CellDistances(variant, anchor) for anchor in variant.setup.sensors[sensor]
        }

    def votes(self, recent: Mapping[str, RecentReadings]) -> Mask:
        """Return all that any of its anchors vetoes (votes, tags), before that is shuffled."""
        return reduce(np.logical_or, (self._vetoes(name, recent[name]) for name in self._distances))

    def _vetoes(self, anchor: str, recent: RecentReadings) -> Mask:
        intervals = self._variant.readings.intervals(anchor, recent)
        on_absence = np.tile(recent.is_heard, (self._variant.presence_votes, 1))
        return np.vstack([self._distances[anchor].vetoes(intervals).either, on_absence])


class ShuffledZones(ShuffledVariant):
    """A zone is clear of a tag if every one of its cells has a veto."""

    upper_ends_cost = 'so it says "maybe" a little more often'

    @cached_property
    def cells(self) -> CellBlocks:
        return zone_cells(self.model)

    def layout(self) -> dict[str, Any]:
        return super().layout() | zone_layout(self.model)

    def learned(self) -> Learned:
        query = 'each verdict, and with "maybe" how many of the zone\'s cells are possible'
        if self.model.absent_after:
            query += "; who is absent"
        return Learned("who was connected", query)

    def conclude(self, tally: Tally) -> StepResult:
        results = {}
        rows = zip(self.model.tags, (tally.possible == 0).tolist(), tally.is_absent.tolist())
        for tag, is_clear, is_absent in rows:
            clear_zones = tuple(compress(self.model.zones, is_clear))
            results[tag] = TagResult("absent" if is_absent else "ok", clear_zones=clear_zones)
        return StepResult(tally.step, tally.heard, tags=results)


class ShuffledOccupancy(ShuffledVariant):
    """The limits are those of `occupancy.py`. Only the likely count has another rule."""

    hides_tags = True
    tunable = ("cell",)
    upper_ends_cost = "so its counts' bounds are wider"

    @cached_property
    def _parts(self) -> Parts:
        return self.model.cutting.with_cell(self.setup.tuning.cell).parts

    @property
    def cells(self) -> CellBlocks:
        return arena_cells(self._parts)

    def layout(self) -> dict[str, Any]:
        return super().layout() | arena_layout(self._parts)

    def learned(self) -> Learned:
        query = "the counts, and how many cells of each zone are possible for each unnamed tag"
        return Learned("who was connected", query)

    def conclude(self, tally: Tally) -> StepResult:
        parts = self._parts
        present = tally.possible[~tally.is_absent]
        possible_cells = present.sum(axis=1)
        is_placed = (possible_cells > 0) & (possible_cells < len(self.cells.lowers))
        unplaced = int((~is_placed).sum())

        placed = present[is_placed]
        may_be_in = (placed > 0) @ parts.meets
        may_be_outside = (placed > 0) @ ~parts.is_inside
        lowers = (~may_be_outside).sum(axis=0)
        uppers = may_be_in.sum(axis=0) + unplaced
        likely = self._likely_zones(placed).sum(axis=0)

        rows = np.column_stack([likely, lowers, uppers]).tolist()
        counts = {zone: Count(*row) for zone, row in zip(self.model.zones, rows)}
        clear_zones = tuple(zone for zone, count in counts.items() if count.upper == 0)
        occupancy = Occupancy(counts, clear_zones, int(tally.is_absent.sum()), unplaced)
        return StepResult(tally.step, tally.heard, occupancy=occupancy)

    def _likely_zones(self, possible: NDArray[np.intp]) -> Mask:
        """Put each tag (tags, zones) where most of its possible volume is.

        A region is all the parts that lie in the same zones, or in none.
        """
        parts = self._parts
        regions, region_of_part = np.unique(parts.is_mostly_inside, axis=0, return_inverse=True)
        is_in_region = region_of_part.reshape(-1, 1) == np.arange(len(regions))
        volumes = (possible * parts.cell_volumes) @ is_in_region
        return np.asarray(regions[volumes.argmax(axis=1)])
