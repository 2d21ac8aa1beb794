"""Tells the tags that have left from those that have only fallen silent, on shares.

For each tag, the two servers share whether it has left, should it stay silent from now on. That
becomes so when a new reading places it where an exit is possible. It ends as soon as no exit is.

    silent and has left      absent: it counts nowhere
    silent and has not       missing: it may be anywhere

A tag stays missing while anchors are deaf, until one really hears it, or until it is dismissed. To
dismiss a tag is to take it that it has left. A dismissal names the step that its user has seen, and
the next step may be under way by then. So the servers also share who was missing one step earlier.

At first every tag has left, and so rests on `absent_after` alone. But readings may have come and
run out unseen, in lost steps or just before the first. A tag that had such, and that no reading
places now, has not left. A sensor cannot know which steps were lost. So it says for each of the
`SPANS` whether it has had a new reading within so many steps, and the servers choose the span.

Anchors that are cut off veto nothing, which could make an exit seem possible. So a tag has not left
if its newest reading came while `heard_by` or more of them were cut off or missing.

The sensors drop the readings of a tag that they have not heard for `absent_after`. So all cells are
possible for a missing tag, and it counts in every upper limit as any unheard tag does.
"""

from enum import IntEnum
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from zonoveil.arrays import Mask
from zonoveil.models import RangeModel
from zonoveil.models.places import PlacedCells
from zonoveil.variants.voting.circuit import Circuit, Rounds, Word, Words

# A gap is rounded up to one of these, by at most a quarter, so that few who left before it are
# doubted. The last is over a million steps.
SPANS = np.array(list(accumulate(range(63), lambda span, _: span + max(span // 4, 1), initial=1)))


class Dismissal(IntEnum):
    """Who is dismissed. The numbers are weights in `ExitUpdate._keeps_leave`."""

    NOBODY = 0
    MISSING_A_STEP_EARLIER_TOO = 2
    MISSING = 3


def roll_call(recalled: Mask, dismissal: Dismissal, word: Word) -> Words:
    """Return the query node's secret input (2, tags).

    The `recalled` tags were missing when the last memory was lost, and are so in a new one.
    """
    return np.array([recalled, np.full(len(recalled), dismissal)], word)


class Attendance(NamedTuple):
    """1 or 0 for each tag (1, tags).

    It `is_silent` if the promise `absent_after` shows that it is in no zone. It `is_sighted` if
    some anchor has really heard it in that time. It `is_new` if one has a new reading of it, and
    `was_read` if one has had any since the step of the memory. It `lacks_anchors` if too many are
    cut off or missing at this step.
    """

    is_silent: Words
    is_sighted: Words
    lacks_anchors: Words
    is_new: Words
    was_read: Words


def span_of(gap: int) -> int:
    """Return the number of the shortest span that covers so many steps."""
    return min(int(np.searchsorted(SPANS, gap)), len(SPANS) - 1)


class ExitMemory(NamedTuple):
    """Shares of 1 or 0 for each tag (1, tags)."""

    has_left: Words
    is_missing: Words
    was_missing: Words


class ExitUpdate:
    def __init__(self, model: RangeModel, cells: PlacedCells) -> None:
        self.cells_in_exits = model.places.cells_in_exits(cells)
        self.largest_number = max(len(cells.places), 10)

    def call(
        self,
        circuit: Circuit,
        possible: Words,
        attendance: Attendance,
        roll: Words,
        memory: ExitMemory | None,
        gap: int,
    ) -> Rounds[tuple[Words, ExitMemory]]:
        """Go on from a memory that is `gap` steps old. Return who is absent, and the new memory."""
        one = circuit.public(1)
        is_silent, is_sighted, lacks_anchors, is_new, was_read = attendance
        recalled, dismissal = np.split(roll, 2)
        was_read_unseen = was_read * (gap > 1)
        if memory is None:
            memory = ExitMemory(one - recalled, recalled, np.zeros_like(recalled))
            was_read_unseen = is_sighted

        keeps_leave = self._keeps_leave(circuit, memory, dismissal)
        tests = [
            circuit.total(possible[self.cells_in_exits]),
            circuit.public(len(possible)) - circuit.total(possible),
            keeps_leave + 5 * is_new,  # only a new reading makes a tag that was indoors leave
            keeps_leave - 5 * was_read_unseen,
            is_new + lacks_anchors - one,
        ]
        results = yield from circuit.ones_where_positive(tests, -9, self.largest_number)
        may_be_in_exit, is_placed, if_placed, in_any_case, is_in_doubt = results
        leaves = (is_placed + if_placed - one) + 2 * in_any_case
        (has_left,) = yield from circuit.ones_where_positive(
            [leaves - 3 * (one - may_be_in_exit + is_in_doubt)], -7, 3
        )

        tests = [
            is_silent + has_left - one,
            is_silent + memory.is_missing - 2 * (is_sighted + has_left),
        ]
        is_absent, is_missing = yield from circuit.ones_where_positive(tests, -4, 2)
        return is_absent, ExitMemory(has_left, is_missing, was_missing=memory.is_missing)

    @staticmethod
    def _keeps_leave(circuit: Circuit, memory: ExitMemory, dismissal: Words) -> Words:
        """Return a number from -4 to 5, which is positive if the tag had left, or is dismissed."""
        dismissed = 2 * memory.is_missing + memory.was_missing + dismissal - circuit.public(4)
        return np.asarray(5 * memory.has_left + dismissed)
