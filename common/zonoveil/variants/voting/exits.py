"""Tells the tags that have left from those that have only fallen silent, on shares.

For each tag, the two servers share whether it has left, should it stay silent from now on. That
becomes so when a new reading places it where an exit is possible. It ends as soon as no exit is.

    silent and has left      absent: it counts nowhere
    silent and has not       missing: it may be anywhere

A tag stays missing while anchors are deaf, until one really hears it, or until it is dismissed. To
dismiss a tag is to take it that it has left. A dismissal names the step that its user has seen, and
the next step may be under way by then. So the servers also share who was missing one step earlier.

At first every tag has left, and so rests on `absent_after` alone. But readings may have run out
unseen before the first step, or in lost steps. A tag that was heard then has not left.

The sensors drop the readings of a tag that they have not heard for `absent_after`. So all cells are
possible for a missing tag, and it counts in every upper limit as any unheard tag does.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from zonoveil.arrays import Mask
from zonoveil.models import RangeModel
from zonoveil.models.places import PlacedCells
from zonoveil.variants.voting.circuit import Circuit, Rounds, Word, Words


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
    some anchor has really heard it in that time, and `is_new` if one has a new reading of it.
    """

    is_silent: Words
    is_sighted: Words
    is_new: Words


class ExitMemory(NamedTuple):
    """Shares of 1 or 0 for each tag (1, tags)."""

    has_left: Words
    is_missing: Words
    was_missing: Words


class ExitUpdate:
    def __init__(self, model: RangeModel, cells: PlacedCells) -> None:
        self._model = model
        self.cells_in_exits = model.places.cells_in_exits(cells)
        self.largest_number = max(len(cells.places), 9)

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
        is_silent, is_sighted, is_new = attendance
        recalled, dismissal = np.split(roll, 2)
        has_lost_readings = gap > 1 and gap * self._model.step > self._model.max_age
        if memory is None:
            memory = ExitMemory(one - recalled, recalled, np.zeros_like(recalled))
            has_lost_readings = True

        tests = [
            circuit.total(possible[self.cells_in_exits]),
            circuit.public(len(possible)) - circuit.total(possible),
            self._keeps_leave(circuit, memory, dismissal) - 5 * has_lost_readings * is_sighted,
        ]
        may_be_in_exit, is_placed, keeps_leave = yield from circuit.ones_where_positive(
            tests, -9, self.largest_number
        )

        # Only this makes a tag that was indoors absent: a new reading, which says where it is.
        leaves = is_new + is_placed - one
        (has_left,) = yield from circuit.ones_where_positive(
            [leaves + 2 * keeps_leave - 3 * (one - may_be_in_exit)], -4, 3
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
