"""Random oblivious transfers, by Roy's SoftSpokenOT for parties that follow the protocol.

In one transfer, the query node gets two random keys. The aggregator gets a random choice, and the
key that it names. The aggregator learns nothing of the other key, nor the query node of the choice.

Each seed of `base_transfers.py` has a stream of random bits, with one bit for each transfer. Take
one block, with the streams r[0] to r[15], of which the query node lacks r[Δ]. All sums are XOR.

    The aggregator:   u = Σ r[x]             v[i] = Σ (bit i of x) · r[x]
    The query node:                          w[i] = Σ (bit i of x ⊕ Δ) · r[x] = v[i] ⊕ Δ[i] · u

The query node can do that, since the stream that it lacks has the factor 0. That stream also hides
u. The first block's u is the choices. For each other block, the aggregator sends the correction
`u ⊕ choices`, by which the query node moves its w to the same choices. That is 31 bits a transfer.

Now each side has 128 rows. A transfer's column is v for the aggregator, and `w = v ⊕ choice · Δ`
for the query node, as in IKNP. The keys are the hashes of w and `w ⊕ Δ`, of which one is that of v.

A position of a stream must never serve twice. The streams only move on, nothing here is stored, and
after any failure both sides throw these objects away.
"""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.crypto import pads
from zonoveil.crypto.joint.base_transfers import BLOCKS, LEAVES, LEVELS, PuncturedSeeds, Seeds
from zonoveil.crypto.joint.channel import as_array

Words = NDArray[Any]

_WORD = np.dtype("<u8")  # a row has 64 transfers in each
_SPARE = 2**14  # transfers that are made ahead, since a batch has a cost however small it is
# Both in words of a row. They keep a block's streams, and a piece of all rows, within the cache.
_BATCH = 2**11
_PIECE = 2**8


class Chosen(NamedTuple):
    """The aggregator's side of some transfers, and the `corrections` that it must send for them."""

    choices: NDArray[np.uint8]
    keys: Words
    corrections: bytes


class ChoosingTransfers:
    """The aggregator's side of an epoch."""

    def __init__(self, seeds: Seeds, epoch: bytes) -> None:
        self._streams = [_Streams(block) for block in seeds]
        self._hash = _Hash(epoch)
        self._choices = np.zeros(0, np.uint8)
        self._keys = np.zeros(0, _WORD)

    def take(self, count: int) -> Chosen:
        """Hand out the next transfers."""
        choices = [self._choices]
        keys = [self._keys]
        corrections = []
        for length in _batches(count - len(self._choices)):
            rows = np.empty((BLOCKS, LEVELS, length), _WORD)
            totals = np.array([streams.sum_into(v) for streams, v in zip(self._streams, rows)])
            corrections.append((totals[1:] ^ totals[0]).tobytes())
            for piece in _pieces(length):
                choices.append(_bits_by_column(totals[0, piece]))
                keys += self._hash.of(_columns(rows[..., piece]))

        taken_choices, self._choices = _split(choices, count)
        taken_keys, self._keys = _split(keys, count)
        return Chosen(taken_choices, taken_keys, b"".join(corrections))


class OfferingTransfers:
    """The query node's side of an epoch."""

    def __init__(self, punctured: PuncturedSeeds, epoch: bytes) -> None:
        # In the order of x ⊕ Δ, the query node's sums are the aggregator's.
        self._streams = [
            _Streams([block[place ^ missing] for place in range(LEAVES)])
            for block, missing in zip(*punctured)
        ]
        self._hash = _Hash(epoch)
        secret_bits = (np.array(punctured.missing)[:, None] >> np.arange(LEVELS)) & 1
        self._secret_rows = -secret_bits.astype(_WORD)[..., None]  # all 0, or all 1
        self._secret_columns = _columns(np.repeat(self._secret_rows, _PIECE, axis=2))
        self._keys = [np.zeros(0, _WORD), np.zeros(0, _WORD)]

    def take(self, count: int, corrections: bytes) -> tuple[Words, Words]:
        """Hand out the next transfers: the keys for the choice 0, and those for 1."""
        lengths = list(_batches(count - len(self._keys[0])))
        remaining = as_array(corrections, _WORD, (BLOCKS - 1) * sum(lengths))
        zeros, ones = ([keys] for keys in self._keys)
        for length in lengths:
            of_batch, remaining = np.split(remaining, [(BLOCKS - 1) * length])
            rows = np.empty((BLOCKS, LEVELS, length), _WORD)
            for streams, w in zip(self._streams, rows):
                streams.sum_into(w)
            rows[1:] ^= self._secret_rows[1:] & of_batch.reshape(BLOCKS - 1, 1, length)
            for piece in _pieces(length):
                columns = _columns(rows[..., piece])
                zero, one = self._hash.of(columns, columns ^ self._secret_columns[: len(columns)])
                zeros.append(zero)
                ones.append(one)

        taken_zeros, self._keys[0] = _split(zeros, count)
        taken_ones, self._keys[1] = _split(ones, count)
        return taken_zeros, taken_ones


class _Streams:
    """The streams of one block's seeds."""

    def __init__(self, seeds: Sequence[int]) -> None:
        self._encryptors = [pads.counter_mode(seed.to_bytes(pads.SEED_BYTES)) for seed in seeds]

    def sum_into(self, rows: Words) -> Words:
        """Fill `rows` (4, length) with v, from the next words of each stream, and return u."""
        length = rows.shape[1]
        zeros = bytes(8 * length)
        buffer = _buffer(LEAVES * length)
        target = buffer.data.cast("B")
        for place, encryptor in enumerate(self._encryptors):
            encryptor.update_into(zeros, target[place * len(zeros) :])

        # The upper half has the top bit set. Adding it onto the lower half leaves the other bits.
        streams = buffer[: LEAVES * length].reshape(LEAVES, length)
        for level in reversed(range(LEVELS)):
            upper = streams[2**level : 2 ** (level + 1)]
            np.bitwise_xor.reduce(upper, out=rows[level])
            streams[: 2**level] ^= upper
        return np.array(streams[0])


class _Hash:
    """The hash `π(π(x) ⊕ i) ⊕ π(x)`, cut to 64 bits, where i numbers a piece's transfers.

    π is AES under a public key that is new for each piece, so no i serves twice under one key.
    """

    def __init__(self, epoch: bytes) -> None:
        self._epoch = epoch
        self._piece_number = 0
        self._indices = np.zeros(2 * 64 * _PIECE, _WORD)
        self._indices[::2] = np.arange(64 * _PIECE)

    def of(self, *versions: Words) -> list[Words]:
        """Hash the columns of the next piece. The query node has two `versions` of them."""
        key = hashlib.sha256(self._epoch + self._piece_number.to_bytes(8)).digest()[:16]
        self._piece_number += 1
        permutation = pads.permutation(key)

        def permuted(blocks: Words) -> Words:
            result = _buffer(len(blocks))
            permutation.update_into(blocks.data.cast("B"), result.data.cast("B"))
            return result[: len(blocks)]

        hashes = []
        for columns in versions:
            once = permuted(columns)
            twice = permuted(once ^ self._indices[: len(once)])
            hashes.append(twice[::2] ^ once[::2])
        return hashes


def _columns(rows: Words) -> Words:
    """Transpose 128 rows of bits, by Eklundh's method. Each column becomes two words in turn.

    The columns come in the order of `_bits_by_column`.
    """
    halves = rows.reshape(2, 64, -1)
    words = np.empty((64, halves.shape[2], 2), _WORD)
    words[..., 0] = halves[0]
    words[..., 1] = halves[1]
    for shift in (32, 16, 8, 4, 2, 1):
        low_bits = np.uint64((2**64 - 1) // (2**shift + 1))  # `shift` ones and zeros in turn
        pairs = words.reshape(32 // shift, 2, -1)
        first = pairs[:, 0]
        second = pairs[:, 1]
        difference = first >> np.uint64(shift)
        difference ^= second
        difference &= low_bits
        second ^= difference
        difference <<= np.uint64(shift)
        first ^= difference
    return words.ravel()


def _bits_by_column(row: Words) -> NDArray[np.uint8]:
    """Return bit 0 of each word, then bit 1 of each, and so on."""
    return np.unpackbits(row.view(np.uint8), bitorder="little").reshape(-1, 64).T.ravel()


def _batches(lacking: int) -> Iterator[int]:
    """Yield the lengths of the batches that make up for a lack of transfers."""
    if lacking > 0:
        length = (lacking + _SPARE) // 128 * 2  # in whole blocks of AES
        yield from (min(_BATCH, length - start) for start in range(0, length, _BATCH))


def _pieces(length: int) -> Iterator[slice]:
    return (slice(start, start + _PIECE) for start in range(0, length, _PIECE))


def _buffer(word_count: int) -> Words:
    """Make room for so many words, and for the further block that `update_into` asks for."""
    return np.empty(word_count + 2, _WORD)


def _split(arrays: list[Words], count: int) -> tuple[Words, Words]:
    joined = np.concatenate(arrays) if len(arrays) > 1 else arrays[0]
    return joined[:count], joined[count:]
