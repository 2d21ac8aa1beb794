"""The set zones: a verdict for each zone and tag, and no bounds.

Each zone is cut into cells, which together cover it. A zone is clear of a tag if none of its cells
is possible, or if the tag is absent. A zone that reveals only its verdict does not say whose
"maybe" it is: every tag that is present gets the same.
"""

from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from zonoveil.variants.results import StepResult, TagResult
from zonoveil.variants.voting.cells import CellBlocks, zone_cells, zone_layout
from zonoveil.variants.voting.joint import Answer, Circuit, JointVariant, Rounds, Whereabouts


class JointZones(JointVariant):
    withholds_counts = True

    @cached_property
    def cells(self) -> CellBlocks:
        return zone_cells(self.model)

    def layout(self) -> dict[str, Any]:
        return super().layout() | zone_layout(self.model)

    def _answer_in_words(self) -> str:
        return "each tag's verdicts" + ("; who is absent" if self.model.absent_after else "")

    def _largest_number(self) -> int:
        return max(*self.cells.sizes, len(self.model.tags))

    def _conclude(self, circuit: Circuit, whereabouts: Whereabouts) -> Rounds[Answer]:
        """The answer's rows are each zone's "maybe", and then "absent"."""
        possible, absent = whereabouts
        most = max(self.cells.sizes)
        in_zones = self.cells.sum_by_block(possible, circuit.word) - most * absent
        bits = yield from circuit.is_positive(np.vstack([in_zones, absent]), -most, most)

        pooled = np.flatnonzero([not zone.reveals_counts for zone in self.model.zones.values()])
        tags_near = circuit.total((yield from circuit.to_number(bits[pooled])), axis=1)
        bits[pooled] = yield from circuit.is_positive(tags_near, 0, len(self.model.tags))
        return Answer(bits.ravel(), numbers=np.zeros(0, circuit.word))

    def result_of(self, step: int, heard: tuple[str, ...], answer: Answer) -> StepResult:
        results = {}
        by_tag = answer.bits.reshape(-1, len(self.model.tags)).T
        for tag, bits in zip(self.model.tags, by_tag):
            clear_zones = tuple(compress(self.model.zones, (~bits[:-1]).tolist()))
            results[tag] = TagResult("absent" if bits[-1] else "ok", clear_zones=clear_zones)
        return StepResult(step, heard, tags=results)
