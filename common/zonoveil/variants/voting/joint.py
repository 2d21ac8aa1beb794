"""The voting sets under the joint cipher: the two servers work out the answer, and no more.

An anchor's vote on a cell is a small whole number, which is 0 if it allows the cell. A sensor adds
up the votes of its anchors, and each server has a share of the sum over all sensors. Both run the
same `circuit`, each on its own shares. `circuit.py` says how to read one. It has four stages:

1. A cell is possible if at most `faults` anchors read too short for it, and at most `faults +
   blocked` too short or too long. A blocked anchor never reads too short, so the tag's own cell
   always passes. A tag is silent if no anchor has heard it, and fewer than `heard_by` are deaf.
2. With rooms, `rooms.py` keeps only the cells that the tag can have walked to.
3. With exits, `exits.py` tells whether a silent tag is absent or missing. Without, it is absent.
4. From all that, `zones.py`, `occupancy.py` and `grid.py` each draw their conclusion.
"""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask, Vector
from zonoveil.models import RangeModel
from zonoveil.models.clock import time_of
from zonoveil.models.walks import Walks
from zonoveil.models.window import Intervals, Measured, measured, trimmed
from zonoveil.variants.readings import RangeReadings, RecentReadings
from zonoveil.variants.results import Occupancy, StepResult, TagResult
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Learned
from zonoveil.variants.voting.cells import fingerprint_of
from zonoveil.variants.voting.circuit import Circuit, Gates, Rounds, Word, Words, word_for
from zonoveil.variants.voting.exits import SPANS, Attendance, ExitMemory, ExitUpdate, span_of
from zonoveil.variants.voting.rooms import RoomMemory, RoomUpdate
from zonoveil.variants.voting.votes import CellDistances, Vetoes, VotingVariant, WalkedDistances

_CIRCUITS = 1  # goes up whenever servers of two releases would compute differently
ONLY_THE_ANSWER = "the two servers compute on shares, and open nothing but the answer"


class Answer(NamedTuple):
    """What a circuit opens to the query node, or a server's share of that. Both are flat."""

    bits: Mask
    numbers: Words


class Memory(NamedTuple):
    """A server's share of what one step leaves to the next. A part that is None knows nothing."""

    rooms: RoomMemory | None = None
    exits: ExitMemory | None = None


class Past(NamedTuple):
    """A `memory` that is `gap` steps old, and a share of the query node's `roll_call`."""

    memory: Memory
    gap: int
    roll: Words


class Whereabouts(NamedTuple):
    """1 or 0 for whether each cell is `possible` (cells, tags), and for each tag (1, tags)."""

    possible: Words
    absent: Words
    missing: Words


class _Rule(NamedTuple):
    """A vote is `short` for a range that is too short, and `long` for one that is too long.

    A cell passes if the sum of all votes is at most the `limit`.
    """

    short: int
    long: int
    limit: int


def _rules(model: RangeModel) -> list[_Rule]:
    faults = min(model.faults, len(model.sensors))
    blocked = min(model.blocked, len(model.sensors) - faults)
    if not blocked:
        return [_Rule(short=1, long=1, limit=faults)]
    if not faults:
        return [_Rule(short=blocked + 1, long=1, limit=blocked)]
    return [_Rule(short=1, long=0, limit=faults), _Rule(short=1, long=1, limit=faults + blocked)]


class JointVariant(VotingVariant):
    """A sensor's votes are a row for each rule and cell, with a `vote_word` for each tag.

    With `absent_after`, two more rows count the anchors that have heard the tag or are deaf, and
    those that have really heard it. With exits, one counts those that are cut off and have no new
    reading, and one for each of the `SPANS` those that have read the tag.
    """

    knows_the_site = True

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        model.places.check()
        self.readings = RangeReadings(setup, model)
        self.rules = _rules(model)
        self.largest_limit = max(self.rules[-1].limit, model.heard_by - 1)
        largest_vote = max(rule.short for rule in self.rules)
        self._largest_sum = sum(
            min(len(anchors) * largest_vote, self.largest_limit + 1)
            for anchors in setup.sensors.values()
        )
        self.vote_word = word_for(self._largest_sum)
        takes_notice = [[zone.counts(tag) for tag in model.tags] for zone in model.zones.values()]
        self._takes_notice = np.array(takes_notice, dtype=bool).reshape(-1, len(model.tags))

    @cached_property
    def walks(self) -> Walks:
        return Walks(self.model.places, self.cells.placed)

    @cached_property
    def _rooms(self) -> RoomUpdate | None:
        return RoomUpdate(self.model, self.walks) if self.model.rooms else None

    @cached_property
    def _exits(self) -> ExitUpdate | None:
        return ExitUpdate(self.model, self.cells.placed) if self.model.exits else None

    @cached_property
    def word(self) -> Word:
        """That of the circuit's numbers."""
        stages = [stage.largest_number for stage in (self._rooms, self._exits) if stage]
        largest = max(self._largest_number(), len(self.model.tags), *stages)
        return word_for(2 * largest if self._rooms else largest)  # as `Circuit.both` needs

    @property
    def vote_count(self) -> int:
        rows = len(self.rules) * len(self.cells.lowers)
        rows += 2 * bool(self.model.absent_after) + (1 + len(SPANS)) * bool(self.model.exits)
        return rows * len(self.model.tags)

    def layout(self) -> dict[str, Any]:
        layout = super().layout() | {"the version of the circuits": _CIRCUITS}
        layout["the order of the sensors"] = list(self.setup.sensors)
        if self._rooms:
            layout["the rooms and doors"] = fingerprint_of(*self._rooms.fingerprint_tables())
        if self._exits:
            layout["the cells of the exits"] = fingerprint_of(self._exits.cells_in_exits)
        return layout

    def notes(self) -> list[str]:
        mistakes = self.model.places.mistakes(self.model.zones)
        return super().notes() + [f"Warning: {mistake.sentence}" for mistake in mistakes]

    def learned(self) -> Learned:
        answer = self._answer_in_words()
        if self.model.rooms:
            answer += "; how many tags seem to have gone through a wall"
        return Learned("who was connected", answer, encryption=ONLY_THE_ANSWER)

    def sensor_part(self, sensor: str) -> "JointVoter":
        return JointVoter(self, sensor)

    def circuit(
        self, gates: Gates, sums: Words, voter_count: int, past: Past
    ) -> Rounds[tuple[Answer, Memory]]:
        """A server's part: turn its share of the summed votes into its share of the answer.

        `voter_count` is the number of anchors behind those votes. The answer's last number is that
        of the tags that have restarted.
        """
        circuit = Circuit(gates, self.word)
        possible, attendance = yield from self._count_votes(
            gates, circuit, sums.reshape(-1, len(self.model.tags)), voter_count, past.gap
        )
        absent = attendance.is_silent
        missing = restarted = np.zeros_like(absent)
        rooms = exits = None
        if self._rooms:
            possible, restarted, rooms = yield from self._rooms.narrow(
                circuit, possible, past.memory.rooms, past.gap
            )
        if self._exits:
            absent, exits = yield from self._exits.call(
                circuit, possible, attendance, past.roll, past.memory.exits, past.gap
            )
            missing = exits.is_missing

        bits, numbers = yield from self._conclude(circuit, Whereabouts(possible, absent, missing))
        numbers = np.append(numbers, circuit.total(restarted, axis=1))
        return Answer(bits, numbers), Memory(rooms, exits)

    def _count_votes(
        self, gates: Gates, circuit: Circuit, sums: Words, voter_count: int, gap: int
    ) -> Rounds[tuple[Words, Attendance]]:
        model = self.model
        cell_count = len(self.cells.lowers)
        limit_of_row = np.repeat([rule.limit for rule in self.rules], cell_count)
        if model.absent_after:
            # An anchor that has not voted might hear the tag, and so it counts as deaf.
            may_be_deaf = model.heard_by - 1 - (len(model.sensors) - voter_count)
            limit_of_row = np.append(limit_of_row, [max(may_be_deaf, -1), 0])
        if model.exits:
            limit_of_row = np.append(limit_of_row, max(may_be_deaf, -1))
            sums, by_span = np.split(sums, [len(limit_of_row)])
            sums = np.vstack([sums, by_span[[span_of(1), span_of(gap)]]])
            limit_of_row = np.append(limit_of_row, [0, 0])

        slack = gates.public(limit_of_row[:, None], self.vote_word) - sums
        bits = yield from gates.is_negative(slack, -self._largest_sum, self.largest_limit)
        fails = yield from circuit.to_number(bits)

        one = circuit.public(1)
        possible = one - fails[:cell_count]
        if len(self.rules) == 2:
            both = possible - fails[cell_count : 2 * cell_count]
            (possible,) = yield from circuit.ones_where_positive([both], -1, 1)
        nobody = np.zeros_like(fails[:1])
        if not model.absent_after:
            return possible, Attendance(*[nobody] * len(Attendance._fields))

        too_many_deaf, is_sighted, *for_exits = fails[len(self.rules) * cell_count :, None]
        neither = one - too_many_deaf - is_sighted
        (is_silent,) = yield from circuit.ones_where_positive([neither], -1, 1)
        return possible, Attendance(is_silent, is_sighted, *(for_exits or [nobody] * 3))

    def result_of(self, step: int, heard: tuple[str, ...], answer: Answer) -> StepResult:
        """Read the opened answer."""
        known = self._read(Answer(answer.bits, answer.numbers[:-1]))
        restarts = int(answer.numbers[-1])
        if isinstance(known, Occupancy):
            return StepResult(step, heard, occupancy=known, restarts=restarts)
        return StepResult(step, heard, dict(zip(self.model.tags, known)), restarts=restarts)

    def _clear_zones(self, tag_number: int, is_maybe: Mask | bool) -> tuple[str, ...]:
        is_clear = ~(is_maybe & self._takes_notice[:, tag_number])
        return tuple(compress(self.model.zones, is_clear.tolist()))

    def _of_absence(self) -> str:
        """Say in words what a set that names the tags tells of the silent ones."""
        if self.model.exits:
            return "; who is absent or missing"
        return "; who is absent" if self.model.absent_after else ""

    @abstractmethod
    def _largest_number(self) -> int:
        """Bound the size of every number in `_conclude`."""

    @abstractmethod
    def _conclude(self, circuit: Circuit, whereabouts: Whereabouts) -> Rounds[Answer]:
        """Return a share of the answer. It must hold nothing that the result does not show."""

    @abstractmethod
    def _read(self, answer: Answer) -> Occupancy | list[TagResult]:
        """Read what `_conclude` has answered."""

    @abstractmethod
    def _answer_in_words(self) -> str: ...


class JointVoter:
    """Casts one sensor's votes, which are the sums of its anchors' votes."""

    def __init__(self, variant: JointVariant, sensor: str) -> None:
        self._variant = variant
        self._anchors = {
            name: _AnchorVoter(variant, name) for name in variant.setup.sensors[sensor]
        }

    def votes(self, recent: Mapping[str, RecentReadings]) -> Words:
        """Return all votes (rows, tags). The steps are asked for once each, in order."""
        variant = self._variant
        largest_sum = len(self._anchors) * (variant.largest_limit + 1)
        sums = np.zeros(variant.vote_count, np.min_scalar_type(largest_sum))
        sums = sums.reshape(len(variant.model.tags), -1)  # an anchor hears few tags: those are rows
        for name, anchor in self._anchors.items():
            anchor.add_votes(sums, recent[name])
        # The servers only compare a sum with a limit. So more than the limit plus one would change
        # nothing, but make their numbers longer.
        return np.minimum(sums.T, variant.largest_limit + 1).astype(variant.vote_word, order="C")


class _AnchorVoter:
    def __init__(self, variant: JointVariant, anchor: str) -> None:
        model = variant.model
        self._variant = variant
        self._anchor = anchor
        self._distances = CellDistances(variant, anchor)
        self._walked = WalkedDistances(model, variant.walks, anchor) if model.rooms else None
        self._newest_times = np.full(len(model.tags), -np.inf)
        self._read_at = np.full(len(model.tags), -np.inf)  # the step of each newest reading

    def add_votes(self, sums: Words, recent: RecentReadings) -> None:
        """Add this anchor's votes to the `sums` (tags, rows)."""
        variant = self._variant
        tags, vetoes = self._vetoes(recent)
        is_short, is_long = (mask.T.astype(sums.dtype) for mask in vetoes)
        on_cells = np.hstack(
            [rule.short * is_short + rule.long * is_long for rule in variant.rules]
        )
        sums[tags, : on_cells.shape[1]] += on_cells
        on_presence = sums[:, on_cells.shape[1] :]
        if variant.model.absent_after:
            on_presence[:, 0] += recent.is_heard
            on_presence[:, 1] += recent.is_sighted
        if variant.model.exits:
            steps_since = self._steps_since_reading(recent)
            on_presence[:, 2] += recent.is_cut_off & (steps_since > 0)
            on_presence[:, 3:] += steps_since[:, None] < SPANS

    def _vetoes(self, recent: RecentReadings) -> tuple[NDArray[np.intp], Vetoes]:
        """Return the tags of which the readings say anything, and the vetoes for those."""
        model = self._variant.model
        distances = measured(model, self._anchor, recent.windows, time_of(recent.step, model.step))
        if model.rooms or model.exits:  # the memory takes a silent tag to be anywhere
            distances.is_in_use[~recent.is_sighted] = False
        intervals = trimmed(model, self._anchor, distances, model.speeds[:, None])
        tags = np.flatnonzero(intervals.is_known)
        vetoes = self._distances.vetoes(Intervals._make(column[tags] for column in intervals))
        if self._walked is None:
            return tags, vetoes

        of_tags = Measured._make(table[tags] for table in distances)
        walked = self._walked.vetoes(of_tags, model.speeds[tags])
        is_too_short = vetoes.is_too_short | walked.is_too_short
        # An anchor has one vote on a cell, even if its readings object in both directions.
        is_too_long = (vetoes.is_too_long | walked.is_too_long) & ~is_too_short
        return tags, Vetoes(is_too_short, is_too_long)

    def _steps_since_reading(self, recent: RecentReadings) -> Vector:
        """A late reading counts from the step at which it came."""
        newest = np.array([window[-1].time if window else -np.inf for window in recent.windows])
        is_new = np.isfinite(newest) & (newest != self._newest_times) & recent.is_sighted
        self._newest_times = newest
        self._read_at[self._read_at >= recent.step] = -np.inf  # the clock has been put back
        self._read_at[is_new] = recent.step
        return np.asarray(recent.step - self._read_at)
