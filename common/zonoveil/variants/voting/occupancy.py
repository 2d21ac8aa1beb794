"""The set occupancy: how many tags are in each zone, and not which.

The sensors vote on cells that cover the whole arena (see `votes.py` and `models/parts.py`). They
shuffle the cells within each part, and then the tags. So the query node sees, for each unnamed tag,
how many cells of each part are possible.

A tag is in one of its possible cells. So it can be in a zone only if one of them meets the zone,
which gives the upper bound. It must be in a zone if all of them lie inside, which gives the lower
bound. A tag with no possible cell has broken a promise, and one with every cell possible is
unheard. Both are unplaced: they count in every upper bound, and in nothing else.
"""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask
from zonoveil.models.parts import Parts
from zonoveil.variants.results import Count, Occupancy, StepResult
from zonoveil.variants.variant import Learned
from zonoveil.variants.voting.votes import CellBlocks, Tally, VotingVariant


class OccupancyVariant(VotingVariant):
    hides_tags = True
    upper_ends_cost = "so its counts' bounds are wider"

    @property
    def _parts(self) -> Parts:
        return self.model.cutting.parts

    @property
    def cells(self) -> CellBlocks:
        return CellBlocks(self._parts.lowers, self._parts.uppers, self._parts.sizes)

    def layout(self) -> dict[str, Any]:
        corners = np.array([self.cells.lowers, self.cells.uppers], dtype="<f8")
        digest = hashlib.sha256(corners.tobytes() + str(self.cells.sizes).encode()).hexdigest()
        return super().layout() | {"the cutting of the arena into cells": digest[:16]}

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
        occupancy = Occupancy(counts, int(tally.is_absent.sum()), unplaced)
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
