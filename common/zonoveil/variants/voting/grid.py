"""The set grid: each tag's box and verdicts, with the readings hidden.

The cells are an even grid over the arena. A slab is all the cells at one place along an axis. For
each slab, the servers open whether any possible cell lies in it or before it, and whether any lies
in it or after it. Those bits are the box around the possible cells, written out, and say no more.

The tag is in a possible cell, and so in that box. A zone is clear if no possible cell meets it. A
tag without any possible cell has broken a promise: it has no box, and no zone is clear of it.
Neither has a missing tag. With rooms, a place in the grid is a cell of each room that it meets.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask
from zonoveil.models import RangeModel
from zonoveil.models.cells import grid_over
from zonoveil.models.places import PlacedCells, members_of
from zonoveil.sets import Box, Zonotope
from zonoveil.variants.results import TagResult
from zonoveil.variants.setup import Setup
from zonoveil.variants.voting.cells import CellBlocks, grid_cuts
from zonoveil.variants.voting.circuit import Circuit, Rounds
from zonoveil.variants.voting.joint import Answer, JointVariant, Whereabouts


class JointGrid(JointVariant):
    tunable = ("cell",)
    needs_zones = False

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self.cuts = grid_cuts(model, setup.tuning.cell)
        ends = zip(model.arena.lower, model.arena.upper, self.cuts)
        self._edges = [np.linspace(lower, upper, count + 1) for lower, upper, count in ends]

    @cached_property
    def _cells_and_grid_places(self) -> tuple[PlacedCells, NDArray[np.intp]]:
        return self.model.places.cells_among(*grid_over(self.model.arena, self.cuts))

    @cached_property
    def cells(self) -> CellBlocks:
        cells, _ = self._cells_and_grid_places
        return CellBlocks(*cells, sizes=(len(cells.places),))

    @cached_property
    def _cells_of_slabs(self) -> list[Sequence[NDArray[np.intp]]]:
        _, grid_places = self._cells_and_grid_places
        return list(map(members_of, np.unravel_index(grid_places, self.cuts), self.cuts))

    @cached_property
    def _cells_of_zones(self) -> list[NDArray[np.intp]]:
        zones = self.model.zones.values()
        return [np.flatnonzero(self.model.places.meets(self.cells.placed, zone)) for zone in zones]

    def layout(self) -> dict[str, Any]:
        return super().layout() | {"the cutting of the arena into cells": self.cuts}

    def _answer_in_words(self) -> str:
        answer = "each tag's box and verdicts" if self.model.zones else "each tag's box"
        return answer + self._of_absence()

    def _largest_number(self) -> int:
        return len(self.cells.lowers)

    def _conclude(self, circuit: Circuit, whereabouts: Whereabouts) -> Rounds[Answer]:
        """The rows are each axis's two kinds of bit, each zone's "maybe", and the two statuses."""
        possible, absent, missing = whereabouts
        counts = []
        for cells_of_slabs in self._cells_of_slabs:
            slabs = circuit.totals(cells_of_slabs, possible)
            counts.append(np.cumsum(slabs, axis=0, dtype=circuit.word))
            counts.append(np.cumsum(slabs[::-1], axis=0, dtype=circuit.word)[::-1])
        counts.append(circuit.totals(self._cells_of_zones, possible) * self._takes_notice)

        # An absent tag's old readings may still veto cells, and must not show.
        most = len(possible)
        tests = np.vstack([np.vstack(counts) - most * absent, absent, missing])
        bits = yield from circuit.is_positive(tests, -most, most)
        return Answer(bits.ravel(), numbers=np.zeros(0, circuit.word))

    def _read(self, answer: Answer) -> list[TagResult]:
        by_tag = answer.bits.reshape(-1, len(self.model.tags)).T
        return [self._tag_result(number, bits) for number, bits in enumerate(by_tag)]

    def _tag_result(self, number: int, bits: Mask) -> TagResult:
        *slab_bits, is_maybe = np.split(bits[:-2], np.cumsum(np.repeat(self.cuts, 2)))
        is_absent, is_missing = bits[-2:]
        if is_absent:
            return TagResult("absent")
        if is_missing:
            return TagResult("missing", clear_zones=self._clear_zones(number, is_maybe=True))
        if not slab_bits[0].any():
            return TagResult("inconsistent", clear_zones=self._clear_zones(number, is_maybe=True))

        lower = []
        upper = []
        for edges, up_to, from_on in zip(self._edges, slab_bits[::2], slab_bits[1::2]):
            lower.append(edges[np.count_nonzero(~up_to)])
            upper.append(edges[np.count_nonzero(from_on)])
        bounds = Box(np.array(lower), np.array(upper))
        return TagResult(
            "ok",
            bounds=bounds,
            point=bounds.centre,
            region=Zonotope(bounds.centre, np.diag(bounds.half_widths + self.model.rounding)),
            clear_zones=self._clear_zones(number, is_maybe),
        )
