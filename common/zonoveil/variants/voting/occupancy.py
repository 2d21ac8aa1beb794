"""The set occupancy: how many tags are in each zone, and not which.

The cells cover the whole arena, and those that lie alike towards all zones form a part (see
`models/parts.py`). A tag is in one of its possible cells. So:

- It can be in a zone only if one of them meets the zone. That gives the upper limit.
- It must be in a zone if all of them lie inside. That gives the lower limit.
- It is likely to be there if more than half of their volume is.

A tag with no possible cell has broken a promise, and one with every cell possible is unheard. Both
are unplaced: they count in every upper limit, and in nothing else. So does a missing tag. An
absent one counts nowhere, and neither does a tag in a zone that takes no notice of its kind.

Only sums over all tags are opened. Of a zone that reveals only its verdict, not even those are.
"""

from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from zonoveil.arrays import Mask
from zonoveil.models.parts import Parts
from zonoveil.variants.results import Count, Occupancy
from zonoveil.variants.voting.cells import (
    CellBlocks,
    arena_cells,
    arena_layout,
    fingerprint_of,
    site_parts,
)
from zonoveil.variants.voting.circuit import Circuit, Rounds, Words
from zonoveil.variants.voting.joint import Answer, JointVariant, Whereabouts

# A cell's volume is a whole number, which is this for the median cell, and never above the other.
_MEDIAN_VOLUME = 4
_MAX_VOLUME = 64


class JointOccupancy(JointVariant):
    tunable = ("cell",)
    withholds_counts = True

    @cached_property
    def _parts(self) -> Parts:
        return site_parts(self.model, self.setup.tuning.cell)

    @property
    def cells(self) -> CellBlocks:
        return arena_cells(self._parts)

    @cached_property
    def _volumes(self) -> Words:
        exact = (self.cells.uppers - self.cells.lowers)[:, self.model.unknown].prod(axis=1)
        whole = np.rint(_MEDIAN_VOLUME * exact / np.median(exact)).clip(1, _MAX_VOLUME)
        return np.asarray(whole.astype(np.uint8)[:, None])

    @cached_property
    def _is_counted(self) -> Mask:
        return np.array([zone.reveals_counts for zone in self.model.zones.values()])

    def layout(self) -> dict[str, Any]:
        parts = self._parts
        tables = parts.meets, parts.is_inside, parts.is_mostly_inside, self._volumes
        zones_of_cells = {"the zones of the cells": fingerprint_of(*tables)}
        return super().layout() | arena_layout(parts) | zones_of_cells

    def _answer_in_words(self) -> str:
        others = "absent, missing and unplaced" if self.model.exits else "absent and unplaced"
        return f"each zone's counts or verdict, and the numbers of {others} tags"

    def _largest_number(self) -> int:
        return max(int(self._volumes.sum()), 4)

    def _conclude(self, circuit: Circuit, whereabouts: Whereabouts) -> Rounds[Answer]:
        """The numbers are the likely, lower and upper counts, and then the three totals."""
        possible, absent, missing = whereabouts
        parts = self._parts
        counted = self._is_counted
        one = circuit.public(1)

        # What is each tag's set like?
        cells = self.cells.sum_by_block(possible, circuit.word)
        volumes = self.cells.sum_by_block(possible * self._volumes, circuit.word)
        cell_total = circuit.total(cells)
        largest = int(self._volumes.sum())
        tests = [
            circuit.product(parts.meets.T, cells),
            circuit.product(~parts.is_inside.T[counted], cells),
            circuit.product(np.where(parts.is_mostly_inside.T[counted], 1, -1), volumes),
            cell_total,
            circuit.public(len(possible)) - cell_total,
        ]
        meets, leaves, is_mostly_in, has_any, lacks_any = yield from circuit.ones_where_positive(
            tests, -largest, largest
        )

        # Where does it count? Each of these is 1 if all of its conditions hold, and else less.
        placed = has_any + lacks_any - absent - one
        tests = [
            placed + is_mostly_in - one,
            placed - leaves,
            meets + (one - has_any) + (one - lacks_any) - 2 * absent,
            placed,
        ]
        likely, lower, upper, is_placed = yield from circuit.ones_where_positive(tests, -3, 2)

        likely *= self._takes_notice[counted]
        lower *= self._takes_notice[counted]
        upper *= self._takes_notice
        unplaced = one - absent - missing - is_placed
        numbers = np.vstack([likely, lower, upper[counted], absent, unplaced, missing])
        tags_near = circuit.total(upper[~counted], axis=1)
        is_maybe = yield from circuit.is_positive(tags_near, 0, len(self.model.tags))
        return Answer(is_maybe.ravel(), circuit.total(numbers, axis=1).ravel())

    def _read(self, answer: Answer) -> Occupancy:
        counted = self._is_counted
        rows = answer.numbers[:-3].reshape(len(Count._fields), -1).T.tolist()
        counts = dict(zip(compress(self.model.zones, counted), (Count(*row) for row in rows)))

        is_clear = np.zeros(len(counted), dtype=bool)
        is_clear[counted] = [count.upper == 0 for count in counts.values()]
        is_clear[~counted] = ~answer.bits
        absent, unplaced, missing = answer.numbers[-3:].tolist()
        clear_zones = tuple(compress(self.model.zones, is_clear))
        return Occupancy(counts, clear_zones, absent, unplaced, missing)
