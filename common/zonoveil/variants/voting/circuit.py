"""How a computation on shares is written. It reads like the same one in the clear.

Sums, and products with public numbers, apply to each share alone. Anything else takes two gates,
which cost rounds, and so are called with `yield from`: `is_negative` makes a bit of a number, and
`to_number` a number of a bit. "Any", "all" and "at most k" are then a sum and a sign. So is "x, but
only if y": take away `1 - y` times the most that x can be.

Shares wrap around. So every test states the range of its numbers, and every sum stays in one type
of word, which is wide enough for that range. Nothing that a circuit does may depend on a share.
"""

from collections.abc import Generator, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zonoveil.arrays import Mask

T = TypeVar("T")
Words = NDArray[Any]
Word = np.dtype[Any]
Rounds = Generator[Any, Any, T]


class Gates(Protocol):
    """One server's side of the computation. `crypto/joint/gates.py` says how it works."""

    def public(self, values: ArrayLike, word: Word) -> Words: ...
    def is_negative(self, numbers: Words, low: int, high: int) -> Rounds[Mask]: ...
    def to_number(self, bits: Mask, word: Word) -> Rounds[Words]: ...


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

    def both(self, first: Words, second: Words) -> Rounds[Words]:
        """Multiply numbers that are 1 or 0, with one gate in place of two.

        Their sum less their XOR is twice the product, and the shares' lowest bits are shares of
        that XOR. The two shares of an even number are both even or both odd, so each server can
        halve its own. That spoils the word's top bit. So the result, and any sum of such, may only
        be tested, and the word needs a bit to spare.
        """
        added = first + second
        differ = yield from self.to_number((added & 1).astype(bool))
        return np.asarray((added - differ + self.public(1)) >> 1)

    def total(self, numbers: Words, axis: int | tuple[int, ...] = 0) -> Words:
        """Add along some axes, which stay as axes of length 1."""
        return np.asarray(numbers.sum(axis, dtype=self.word, keepdims=True))

    def totals(self, groups: Sequence[NDArray[np.intp]], numbers: Words) -> Words:
        """Add up each of these groups of rows (groups, tags). A group may be empty."""
        totals = [numbers[rows].sum(axis=0, dtype=self.word) for rows in groups]
        return np.array(totals, self.word).reshape(len(groups), numbers.shape[1])

    def product(self, matrix: NDArray[Any], numbers: Words) -> Words:
        """Apply a public matrix of -1, 0 and 1. Floats are quicker, and hold such sums exactly."""
        exact = matrix.astype(float) @ numbers.astype(float)
        return np.asarray(exact.astype(np.int64).astype(self.word))
