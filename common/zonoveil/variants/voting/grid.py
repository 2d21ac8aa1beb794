"""The set grid: each tag's box and verdicts, with the readings hidden.

The cells are an even grid over the arena. A slab is all the cells at one place along an axis. For
each slab, the servers open whether any possible cell lies in it or before it, and whether any lies
in it or after it. Those bits are the box around the possible cells, written out, and say no more.

The tag is in a possible cell, and so in that box. A zone is clear if no possible cell meets it. A
tag without any possible cell has broken a promise: it has no box, and no zone is clear of it.
"""

from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask
from zonoveil.models import RangeModel
from zonoveil.sets import Box, Zonotope
from zonoveil.variants.results import StepResult, TagResult
from zonoveil.variants.setup import Setup
from zonoveil.variants.voting.cells import CellBlocks, grid_cells, grid_cuts
from zonoveil.variants.voting.joint import Answer, Circuit, JointVariant, Rounds, Whereabouts


class JointGrid(JointVariant):
    tunable = ("cell",)
    needs_zones = False

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self.cuts = grid_cuts(model, setup.tuning.cell)
        ends = zip(model.arena.lower, model.arena.upper, self.cuts)
        self._edges = [np.linspace(lower, upper, count + 1) for lower, upper, count in ends]

    @cached_property
    def cells(self) -> CellBlocks:
        return grid_cells(self.model, self.cuts)

    @cached_property
    def _cells_of_zones(self) -> list[NDArray[np.intp]]:
        lowers, uppers, _ = self.cells
        return [np.flatnonzero(zone.overlaps(lowers, uppers)) for zone in self.model.zones.values()]

    def layout(self) -> dict[str, Any]:
        return super().layout() | {"the cutting of the arena into cells": self.cuts}

    def _answer_in_words(self) -> str:
        answer = "each tag's box and verdicts" if self.model.zones else "each tag's box"
        return answer + ("; who is absent" if self.model.absent_after else "")

    def _largest_number(self) -> int:
        return len(self.cells.lowers)

    def _conclude(self, circuit: Circuit, whereabouts: Whereabouts) -> Rounds[Answer]:
        """The answer's rows are each axis's two kinds of bit, each zone's "maybe", and "absent"."""
        possible, absent = whereabouts
        grid = possible.reshape(*self.cuts, -1)
        axes = range(len(self.cuts))
        counts = []
        for axis in axes:
            others = tuple(other for other in axes if other != axis)
            slabs = circuit.total(grid, others).reshape(self.cuts[axis], -1)
            counts.append(np.cumsum(slabs, axis=0, dtype=circuit.word))
            counts.append(np.cumsum(slabs[::-1], axis=0, dtype=circuit.word)[::-1])
        counts += [circuit.total(possible[cells]) for cells in self._cells_of_zones]

        # An absent tag's old readings may still veto cells, and must not show.
        most = len(possible)
        tests = np.vstack([np.vstack(counts) - most * absent, absent])
        bits = yield from circuit.is_positive(tests, -most, most)
        return Answer(bits.ravel(), numbers=np.zeros(0, circuit.word))

    def result_of(self, step: int, heard: tuple[str, ...], answer: Answer) -> StepResult:
        by_tag = answer.bits.reshape(-1, len(self.model.tags)).T
        return StepResult(step, heard, dict(zip(self.model.tags, map(self._tag_result, by_tag))))

    def _tag_result(self, bits: Mask) -> TagResult:
        *slab_bits, is_maybe = np.split(bits[:-1], np.cumsum(np.repeat(self.cuts, 2)))
        if bits[-1]:
            return TagResult("absent")
        if not slab_bits[0].any():
            return TagResult("inconsistent")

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
            clear_zones=tuple(compress(self.model.zones, ~is_maybe)),
        )
