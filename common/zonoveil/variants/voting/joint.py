"""The voting sets under the joint cipher: the two servers work out the answer, and no more.

A sensor's vote on a cell is a small whole number, which is 0 if it allows the cell. Each server has
a share of the sum of all sensors' votes. Both run the same `circuit`, each on its own shares. That
reads like the same computation in the clear, and with `--plain` it is.

Sums, and products with public numbers, apply to each share alone. Anything else takes two gates,
which cost rounds, and so are called with `yield from`: `is_negative` makes a bit of a number, and
`to_number` a number of a bit. "Any", "all" and "at most k" are then a sum and a sign.

A cell is possible if at most `faults` anchors read too short for it, and at most `faults + blocked`
too short or too long. A blocked anchor never reads too short, so the tag's own cell always passes.
From the possible cells, `zones.py`, `occupancy.py` and `grid.py` each draw their conclusion.

Shares wrap around. So every test states the range of its numbers, and every sum stays in one type
of word, which is wide enough for that range. Nothing that a circuit does may depend on a share.
"""

from abc import abstractmethod
from collections.abc import Generator
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zonoveil.arrays import Mask
from zonoveil.models import RangeModel
from zonoveil.variants.readings import RangeReadings, RecentReadings
from zonoveil.variants.results import StepResult
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Learned
from zonoveil.variants.voting.votes import CellDistances, VotingVariant

T = TypeVar("T")
Words = NDArray[Any]
Word = np.dtype[Any]
Rounds = Generator[Any, Any, T]

_CIRCUITS = 1  # goes up whenever servers of two releases would compute differently
ONLY_THE_ANSWER = "the two servers compute on shares, and open nothing but the answer"


class Gates(Protocol):
    """One server's side of the computation. `crypto/joint/gates.py` says how it works."""

    def public(self, values: ArrayLike, word: Word) -> Words: ...
    def is_negative(self, numbers: Words, low: int, high: int) -> Rounds[Mask]: ...
    def to_number(self, bits: Mask, word: Word) -> Rounds[Words]: ...


class Answer(NamedTuple):
    """What a circuit opens to the query node, or a server's share of that. Both are flat."""

    bits: Mask
    numbers: Words


def word_for(largest: int) -> Word:
    """Return the narrowest word for numbers from `-largest` to `largest`."""
    return np.dtype(np.min_scalar_type(2 * largest + 1)).newbyteorder("<")


class Circuit:
    """The gates as a circuit uses them. All its numbers are shared in one type of `word`."""

    def __init__(self, gates: Gates, word: Word) -> None:
        self.word = word
        self._gates = gates

    def public(self, values: ArrayLike) -> Words:
        return self._gates.public(values, self.word)

    def is_positive(self, numbers: Words, low: int, high: int) -> Rounds[Mask]:
        """Test numbers that lie from `low` to `high`."""
        return self._gates.is_negative(-numbers, -high, -low)

    def to_number(self, bits: Mask) -> Rounds[Words]:
        return self._gates.to_number(bits, self.word)

    def ones_where_positive(self, arrays: list[Words], low: int, high: int) -> Rounds[list[Words]]:
        """Test several arrays (rows, tags) in the same rounds. Return each with 1 or 0 for each."""
        bits = yield from self.is_positive(np.vstack(arrays), low, high)
        numbers = yield from self.to_number(bits)
        return np.split(numbers, np.cumsum([len(array) for array in arrays])[:-1])

    def total(self, numbers: Words, axis: int | tuple[int, ...] = 0) -> Words:
        """Add along some axes, which stay as axes of length 1."""
        return np.asarray(numbers.sum(axis, dtype=self.word, keepdims=True))

    def product(self, matrix: NDArray[Any], numbers: Words) -> Words:
        """Apply a public matrix of -1, 0 and 1. Floats are quicker, and hold such sums exactly."""
        exact = matrix.astype(float) @ numbers.astype(float)
        return np.asarray(exact.astype(np.int64).astype(self.word))


class Whereabouts(NamedTuple):
    """1 or 0 for whether each cell is `possible` (cells, tags), and each tag `absent` (1, tags)."""

    possible: Words
    absent: Words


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
    """A sensor's votes are a row for each rule and cell, and then one on absence, if that is kept.

    Each row has a vote for each tag, in a `vote_word`.
    """

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self.readings = RangeReadings(setup, model)
        self.rules = _rules(model)
        self._largest_sum = len(model.sensors) * max(rule.short for rule in self.rules)
        self.vote_word = word_for(self._largest_sum)

    @property
    def vote_count(self) -> int:
        rows = len(self.rules) * len(self.cells.lowers) + bool(self.model.absent_after)
        return rows * len(self.model.tags)

    def layout(self) -> dict[str, Any]:
        return super().layout() | {"the version of the circuits": _CIRCUITS}

    def learned(self) -> Learned:
        return Learned("who was connected", self._answer_in_words(), encryption=ONLY_THE_ANSWER)

    def sensor_part(self, sensor: str) -> "JointVoter":
        return JointVoter(self, sensor)

    def circuit(self, gates: Gates, sums: Words, voter_count: int) -> Rounds[Answer]:
        """A server's part: turn its share of the summed votes into its share of the answer."""
        circuit = Circuit(gates, word_for(self._largest_number()))
        whereabouts = yield from self._whereabouts(gates, circuit, sums, voter_count)
        return (yield from self._conclude(circuit, whereabouts))

    def _whereabouts(
        self, gates: Gates, circuit: Circuit, sums: Words, voter_count: int
    ) -> Rounds[Whereabouts]:
        cell_count = len(self.cells.lowers)
        limits = [rule.limit for rule in self.rules]
        limit_of_row = np.repeat(limits, cell_count)
        if self.model.absent_after:
            # A sensor that has not voted might hear the tag. So then no sum passes, not even 0.
            have_all_voted = voter_count == len(self.model.sensors)
            limit_of_row = np.append(limit_of_row, 0 if have_all_voted else -1)

        sums = sums.reshape(-1, len(self.model.tags))
        slack = gates.public(limit_of_row[:, None], self.vote_word) - sums
        fails = yield from gates.is_negative(slack, -self._largest_sum, max(limits))
        passes = circuit.public(1) - (yield from circuit.to_number(fails))

        possible = passes[:cell_count]
        if len(self.rules) == 2:
            both = possible + passes[cell_count : 2 * cell_count] - circuit.public(1)
            (possible,) = yield from circuit.ones_where_positive([both], -1, 1)
        absent = passes[-1:] if self.model.absent_after else np.zeros_like(passes[-1:])
        return Whereabouts(possible, absent)

    @abstractmethod
    def _largest_number(self) -> int:
        """Bound the size of every number in `_conclude`."""

    @abstractmethod
    def _conclude(self, circuit: Circuit, whereabouts: Whereabouts) -> Rounds[Answer]:
        """Return a share of the answer. It must hold nothing that the result does not show."""

    @abstractmethod
    def result_of(self, step: int, heard: tuple[str, ...], answer: Answer) -> StepResult:
        """Read the opened answer."""

    @abstractmethod
    def _answer_in_words(self) -> str: ...


class JointVoter:
    def __init__(self, variant: JointVariant, sensor: str) -> None:
        self._variant = variant
        self._sensor = sensor
        self._distances = CellDistances(variant, sensor)

    def votes(self, recent: RecentReadings) -> Words:
        """Return all votes (rows, tags)."""
        variant = self._variant
        vetoes = self._distances.vetoes(variant.readings.intervals(self._sensor, recent))
        is_short, is_long = (mask.astype(variant.vote_word) for mask in vetoes)
        rows = [rule.short * is_short + rule.long * is_long for rule in variant.rules]
        if variant.model.absent_after:
            rows.append(recent.is_heard[None].astype(variant.vote_word))
        return np.vstack(rows)
