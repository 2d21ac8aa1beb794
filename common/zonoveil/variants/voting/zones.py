"""The set zones: a verdict for each zone and tag, and no bounds.

Each zone is cut into cells, which together cover it, and the sensors vote on those (see
`votes.py`). A zone is clear of a tag if every one of its cells has a veto.
"""

from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from zonoveil.variants.results import StepResult, TagResult
from zonoveil.variants.variant import Learned
from zonoveil.variants.voting.votes import CellBlocks, Tally, VotingVariant


class ZonesVariant(VotingVariant):
    upper_ends_cost = 'so it says "maybe" a little more often'

    @cached_property
    def cells(self) -> CellBlocks:
        """Each zone is a block, in the scenario's order."""
        zones = self.model.zones.values()
        return CellBlocks(
            lowers=np.vstack([zone.grid.lowers for zone in zones]),
            uppers=np.vstack([zone.grid.uppers for zone in zones]),
            sizes=tuple(zone.cells for zone in zones),
        )

    def layout(self) -> dict[str, Any]:
        zones = self.model.zones
        cuts = sorted((name, zone.grid.cuts, *zone.grid.left_out) for name, zone in zones.items())
        return super().layout() | {"the cutting of the zones into cells": cuts}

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
