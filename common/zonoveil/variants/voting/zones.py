"""The set zones: a verdict for each zone and tag, and no bounds.

Each zone is cut into cells, which together cover it. A zone is clear of a tag if none of its cells
is possible, or if the tag is absent. A zone that reveals only its verdict does not say whose
"maybe" it is: every tag that is present gets the same.

Rooms and exits need cells outside the zones too, and then the cells are those of the set occupancy.
A tag without any possible cell has then broken a promise, and no zone is clear of it.
"""

from functools import cached_property
from typing import Any

import numpy as np

from zonoveil.arrays import Mask
from zonoveil.models import RangeModel
from zonoveil.models.parts import Parts
from zonoveil.variants.results import TagResult
from zonoveil.variants.setup import Setup
from zonoveil.variants.voting.cells import (
    CellBlocks,
    arena_cells,
    arena_layout,
    fingerprint_of,
    site_parts,
    zone_cells,
    zone_layout,
)
from zonoveil.variants.voting.circuit import Circuit, Rounds, Words
from zonoveil.variants.voting.joint import Answer, JointVariant, Whereabouts


class JointZones(JointVariant):
    withholds_counts = True

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self._covers_the_site = bool(model.rooms or model.exits)
        self.tunable = ("cell",) if self._covers_the_site else ()

    @cached_property
    def _parts(self) -> Parts:
        return site_parts(self.model, self.setup.tuning.cell)

    @cached_property
    def cells(self) -> CellBlocks:
        return arena_cells(self._parts) if self._covers_the_site else zone_cells(self.model)

    def layout(self) -> dict[str, Any]:
        if not self._covers_the_site:
            return super().layout() | zone_layout(self.model)
        zones_of_cells = {"the zones of the cells": fingerprint_of(self._parts.meets)}
        return super().layout() | arena_layout(self._parts) | zones_of_cells

    def _answer_in_words(self) -> str:
        return "each tag's verdicts" + self._of_absence()

    @cached_property
    def _most_cells(self) -> int:
        """That many can be possible in one zone."""
        return len(self.cells.lowers) if self._covers_the_site else max(self.cells.sizes)

    def _largest_number(self) -> int:
        return self._most_cells

    def _conclude(self, circuit: Circuit, whereabouts: Whereabouts) -> Rounds[Answer]:
        """The answer's rows are each zone's "maybe", and then "absent" and "missing"."""
        possible, absent, missing = whereabouts
        most = self._most_cells
        in_zones = yield from self._possible_in_zones(circuit, possible)
        tests = np.vstack([in_zones * self._takes_notice - most * absent, absent, missing])
        bits = yield from circuit.is_positive(tests, -most, most)

        pooled = np.flatnonzero([not zone.reveals_counts for zone in self.model.zones.values()])
        tags_near = circuit.total((yield from circuit.to_number(bits[pooled])), axis=1)
        bits[pooled] = yield from circuit.is_positive(tags_near, 0, len(self.model.tags))
        return Answer(bits.ravel(), numbers=np.zeros(0, circuit.word))

    def _possible_in_zones(self, circuit: Circuit, possible: Words) -> Rounds[Words]:
        """Return numbers (zones, tags) that are positive where the tag may be."""
        by_block = self.cells.sum_by_block(possible, circuit.word)
        if not self._covers_the_site:
            return by_block
        (has_any,) = yield from circuit.ones_where_positive(
            [circuit.total(by_block)], 0, self._most_cells
        )
        in_zones = circuit.product(self._parts.meets.T, by_block)
        return np.asarray(in_zones + circuit.public(1) - has_any)

    def _read(self, answer: Answer) -> list[TagResult]:
        by_tag = answer.bits.reshape(-1, len(self.model.tags)).T
        return [self._tag_result(number, bits) for number, bits in enumerate(by_tag)]

    def _tag_result(self, number: int, bits: Mask) -> TagResult:
        is_absent, is_missing = bits[-2:]
        if is_missing:
            return TagResult("missing", clear_zones=self._clear_zones(number, is_maybe=True))
        clear_zones = self._clear_zones(number, is_maybe=bits[:-2])
        return TagResult("absent" if is_absent else "ok", clear_zones=clear_zones)
