"""What the query node itself keeps of the missing tags, since the shared memory can be lost.

The two servers know who is missing only on shares, and a restart of either ends those. A tag that
stays silent after that would be absent, and its room clear. So the query node keeps what it was
last told, and its service stores that.

If it was told names, a new memory begins with those tags missing. If it was told only a number, it
carries that on: so many of the absent tags are missing instead. They cannot be told from the
others, so the number falls only when they are dismissed, or when fewer tags than that are unheard.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from zonoveil.models import LinearPlant, RangeModel
from zonoveil.variants.results import Occupancy, StepResult
from zonoveil.variants.setup import Setup
from zonoveil.variants.voting.circuit import Word, Words
from zonoveil.variants.voting.exits import Dismissal, roll_call


class Missing(NamedTuple):
    """The missing `tags` or, if the set does not name them, their number."""

    tags: tuple[str, ...] = ()
    unnamed: int = 0

    @property
    def total(self) -> int:
        return len(self.tags) + self.unnamed


NOBODY = Missing()


class Muster:
    """`missing` is what the last step said, or an earlier life, unless they are dismissed."""

    def __init__(self, setup: Setup, missing: Missing = NOBODY) -> None:
        self._model: RangeModel | LinearPlant = setup.model
        self.missing = missing if setup.model.exits else NOBODY
        if self.missing.unnamed and not setup.counts_tags:  # the set has changed; it may be anyone
            self.missing = Missing(setup.model.tags)
        self._carried = 0
        self._due = Dismissal.NOBODY
        self._under_way = Dismissal.NOBODY

    def dismiss(self) -> Missing:
        """Account for the tags that were missing at the last step, and return them."""
        dismissed = self.missing
        self.missing = NOBODY
        self._carried = 0
        self._due = Dismissal.MISSING
        self._under_way = Dismissal.NOBODY
        return dismissed

    def begin_step(self, has_memory: bool, word: Word) -> Words:
        """Return the query node's secret input to the step."""
        if not has_memory:
            self._carried = self.missing.unnamed
        self._under_way = self._due
        return roll_call(np.isin(self._model.tags, self.missing.tags), self._due, word)

    def end_step(self, result: StepResult) -> StepResult:
        """Take note of a step's result, and return it with the number that is carried on."""
        if self._under_way == self._due:
            self._due = Dismissal.NOBODY
        else:  # it came in the middle of this step, and is not for those who went missing at it
            self._due = Dismissal.MISSING_A_STEP_EARLIER_TOO

        if result.occupancy is None:
            names = [tag for tag, known in result.tags.items() if known.status == "missing"]
            self.missing = Missing(tuple(names))
            return result
        occupancy = self._with_carried(result.occupancy)
        self.missing = Missing(unnamed=occupancy.missing)
        return replace(result, occupancy=occupancy)

    def _with_carried(self, occupancy: Occupancy) -> Occupancy:
        self._carried = min(self._carried, occupancy.absent + occupancy.unplaced)
        if not self._carried:
            return occupancy
        # The unplaced tags are in every upper limit already.
        not_absent = min(self._carried, occupancy.absent)
        counts = {}
        for name, count in occupancy.counts.items():
            most = sum(map(self._model.zones[name].counts, self._model.tags))
            counts[name] = count._replace(upper=min(count.upper + not_absent, most))
        return Occupancy(
            counts,
            clear_zones=() if not_absent else occupancy.clear_zones,
            absent=occupancy.absent - not_absent,
            unplaced=occupancy.unplaced - (self._carried - not_absent),
            missing=occupancy.missing + self._carried,
        )
