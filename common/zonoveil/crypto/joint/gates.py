"""The two gates on shares. Sums and public matrices need none, since they apply to each share.

A number is shared by addition, in unsigned words that wrap around. A bit is shared by XOR. Either
share alone is uniformly random.

`is_negative` turns a number into a bit. The sign of a sum of two shares is their two top bits, and
the carry out of the lower ones. The carry is found a digit at a time, by a look-up:

1. The aggregator takes one transfer for each bit of the digit, and one for any incoming carry.
   Their random choices are its index. It moves its shares to that index, and sends the difference,
   which the query node adds to its own. The choices hide the difference.
2. The query node makes the table of the carry for every index, from its own shares. It flips the
   whole table by a random bit, which is its share of the result.
3. It masks entry j with bit j of one key from each transfer: the key that the bits of j choose.
   The aggregator has all those keys for its own entry, and lacks one for each other entry.

A table with b bits of index has exactly 2^b entries. A spare entry would lack its own mask, and
give the flip away.

`to_number` turns a bit into a number. The aggregator moves its share to a transfer's choice, in the
same way. The query node sends one word, which makes the two keys differ by just what that choice
adds to the number. The key that the aggregator lacks hides that word.

So all that either server receives looks random to it, until a result is opened to the query node.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zonoveil.arrays import Mask
from zonoveil.crypto import pads
from zonoveil.crypto.joint.channel import Answering, Asking, Rounds, as_array, only_part
from zonoveil.crypto.joint.transfers import ChoosingTransfers, OfferingTransfers

Words = NDArray[Any]
Bytes = NDArray[np.uint8]

_INDEX_BITS = 6  # so that a table is one word of 64 bits at most
_MAX_AT_ONCE = 2**18  # values in one round, whose request then has up to 7 MB


class _Digit(NamedTuple):
    """`width` bits of a share, from `position` up. All but the lowest have an incoming carry."""

    position: int
    width: int

    @property
    def index_bits(self) -> int:
        return self.width + (self.position > 0)

    @property
    def table_word(self) -> np.dtype[Any]:
        return np.dtype(f"<u{max(2**self.index_bits // 8, 1)}")

    def of(self, words: Words) -> Bytes:
        return np.asarray((words >> self.position).astype(np.uint8) & (2**self.width - 1))


class Gates(ABC):
    """One server's side. Both call the same methods in the same order, each on its own shares."""

    holds_constants: bool

    def public(self, values: ArrayLike, word: np.dtype[Any]) -> Words:
        """Return a share of numbers that both servers know."""
        return np.asarray(np.asarray(values) * self.holds_constants).astype(word)

    def is_negative(self, numbers: Words, low: int, high: int) -> Rounds[Mask]:
        """Test numbers that lie from `low` to `high`. The narrower that is, the less it costs."""
        bits = max(-low - 1, high, 0).bit_length() + 1
        # numpy widens a sum to 64 bits unasked, and the upper bits of such a share are wrong.
        assert numbers.dtype.kind == "u" and bits <= 8 * numbers.itemsize <= 32
        return _in_parts(numbers, np.dtype(bool), lambda part: self._signs(part.copy(), bits))

    def to_number(self, bits: Mask, word: np.dtype[Any]) -> Rounds[Words]:
        """Turn each bit into 0 or 1, shared in such words."""
        return _in_parts(bits, word, lambda part: self._numbers(part.view(np.uint8), word))

    def _signs(self, share: Words, bits: int) -> Rounds[Mask]:
        carry = np.zeros(len(share), np.uint8)
        for digit in _digits(bits - 1):
            carry = yield from self._carry(share, digit, carry)
        top_bits = _Digit(bits - 1, 1).of(share)
        return np.asarray((top_bits ^ carry).view(bool))

    @abstractmethod
    def _carry(self, share: Words, digit: _Digit, incoming: Bytes) -> Rounds[Bytes]:
        """Return a share of the carry out of this digit. It moves `share` in place."""

    @abstractmethod
    def _numbers(self, bits: Bytes, word: np.dtype[Any]) -> Rounds[Words]: ...


class ChoosingGates(Gates):
    """The aggregator's side."""

    holds_constants = True

    def __init__(self, channel: Asking, transfers: ChoosingTransfers) -> None:
        self._channel = channel
        self._transfers = transfers

    def _carry(self, share: Words, digit: _Digit, incoming: Bytes) -> Rounds[Bytes]:
        shape = digit.index_bits, len(share)
        choices, keys, corrections = self._transfers.take(shape[0] * shape[1])
        index = np.zeros(len(share), np.uint8)
        for bit, row in enumerate(choices.reshape(shape)):
            index |= row << bit

        moved_by = (digit.of(share) - index) & (2**digit.width - 1)
        share -= moved_by.astype(share.dtype) << digit.position
        carry_moved_by = incoming ^ (index >> digit.width)
        differences = moved_by | (carry_moved_by << digit.width)
        reply = yield from self._channel.ask(corrections, differences.tobytes())

        word = digit.table_word
        tables = as_array(only_part(reply), word, len(share))
        unmasked = tables ^ np.bitwise_xor.reduce(keys.reshape(shape)).astype(word)
        return np.asarray((unmasked >> index).astype(np.uint8) & 1)

    def _numbers(self, bits: Bytes, word: np.dtype[Any]) -> Rounds[Words]:
        choices, keys, corrections = self._transfers.take(len(bits))
        reply = yield from self._channel.ask(corrections, np.packbits(bits ^ choices).tobytes())
        return np.asarray(keys.astype(word) + choices * as_array(only_part(reply), word, len(bits)))


class OfferingGates(Gates):
    """The query node's side."""

    holds_constants = False

    def __init__(self, channel: Answering, transfers: OfferingTransfers) -> None:
        self._channel = channel
        self._transfers = transfers

    def _carry(self, share: Words, digit: _Digit, incoming: Bytes) -> Rounds[Bytes]:
        corrections, part = yield from self._channel.receive(2)
        differences = as_array(part, np.uint8, len(share)) & (2**digit.index_bits - 1)
        moved_by = differences & (2**digit.width - 1)
        share += moved_by.astype(share.dtype) << digit.position
        incoming = incoming ^ (differences >> digit.width)

        word = digit.table_word
        flips = _random_bits(len(share))
        tables = _carry_tables(digit).take(digit.of(share) | (incoming << digit.width))
        tables ^= -flips.astype(word)

        shape = digit.index_bits, len(share)
        zeros, ones = self._transfers.take(shape[0] * shape[1], corrections)
        for bit, (zero, one) in enumerate(zip(zeros.reshape(shape), ones.reshape(shape))):
            choosing_one = _entries_with_bit(bit, word)
            tables ^= (zero.astype(word) & ~choosing_one) | (one.astype(word) & choosing_one)
        self._channel.reply(_without_spare_entries(tables, digit).tobytes())
        return flips

    def _numbers(self, bits: Bytes, word: np.dtype[Any]) -> Rounds[Words]:
        corrections, part = yield from self._channel.receive(2)
        moved_by = np.unpackbits(as_array(part, np.uint8, (len(bits) + 7) // 8), count=len(bits))
        own = (bits ^ moved_by).astype(word)
        zeros, ones = (keys.astype(word) for keys in self._transfers.take(len(bits), corrections))
        # The number is `own + choice · (1 - 2 · own)`.
        self._channel.reply((zeros - ones + 1 - 2 * own).tobytes())
        return np.asarray(own - zeros)


class ClearGates(Gates):
    """The gates of `--plain`. The aggregator's share is the value, and the query node's is 0."""

    def __init__(self, holds_constants: bool) -> None:
        self.holds_constants = holds_constants

    def _carry(self, share: Words, digit: _Digit, incoming: Bytes) -> Rounds[Bytes]:
        yield from ()
        return incoming  # adding 0 carries nothing

    def _numbers(self, bits: Bytes, word: np.dtype[Any]) -> Rounds[Words]:
        yield from ()
        return bits.astype(word)


def _in_parts(
    shares: Words, word: np.dtype[Any], gate: Callable[[Words], Rounds[Words]]
) -> Rounds[Words]:
    values = shares.ravel()
    results = np.empty(len(values), word)
    for start in range(0, len(values), _MAX_AT_ONCE):
        part = slice(start, start + _MAX_AT_ONCE)
        results[part] = yield from gate(values[part])
    return results.reshape(shares.shape)


def _digits(bit_count: int) -> Iterator[_Digit]:
    position = 0
    while position < bit_count:
        max_width = _INDEX_BITS - (position > 0)
        digit = _Digit(position, min(max_width, bit_count - position))
        yield digit
        position += digit.width


@cache
def _carry_tables(digit: _Digit) -> Words:
    """Return a table for each index of the query node's. Its bit j is the carry at the index j."""
    indices = np.arange(2**digit.index_bits)
    carries, values = np.divmod(indices, 2**digit.width)
    overflows = values[:, None] + values + (carries[:, None] ^ carries) >= 2**digit.width
    return np.packbits(overflows, axis=1, bitorder="little").view(digit.table_word).ravel()


@cache
def _entries_with_bit(bit: int, word: np.dtype[Any]) -> Any:
    return word.type(sum(1 << index for index in range(8 * word.itemsize) if index >> bit & 1))


def _without_spare_entries(tables: Words, digit: _Digit) -> Words:
    return np.asarray(tables & (2 ** (2**digit.index_bits) - 1))


def _random_bits(count: int) -> Bytes:
    random_bytes = pads.expand(pads.new_seed(), np.dtype(np.uint8), ((count + 7) // 8,))
    return np.unpackbits(random_bytes, count=count)
