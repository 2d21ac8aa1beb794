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
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.crypto import pads
from zonoveil.crypto.joint.base_transfers import BLOCKS, LEAVES, LEVELS, PuncturedSeeds, Seeds
from zonoveil.crypto.joint.channel import as_array

Words = NDArray[Any]

_WORD = np.dtype("<u8")
# Transfers are made in batches, and hashed in pieces. Both sizes are in words of a row, each of
# which serves 64 transfers. They keep a block's streams, and a piece of all rows, within the cache.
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
        self._streams = _Streams(seeds)
        self._hash = _Hash(epoch)
        self._choices = np.zeros(0, np.uint8)
        self._keys = np.zeros(0, _WORD)

    def take(self, count: int) -> Chosen:
        """Hand out the next transfers."""
        batches = [self._batch() for _ in range(_batches_for(count - len(self._keys)))]
        choices, self._choices = _split([self._choices, *(b.choices for b in batches)], count)
        keys, self._keys = _split([self._keys, *(b.keys for b in batches)], count)
        return Chosen(choices, keys, b"".join(batch.corrections for batch in batches))

    def _batch(self) -> Chosen:
        u, v = self._streams.next_sums()
        choices = np.empty((_BATCH // _PIECE, 64, _PIECE), np.uint8)
        keys = np.empty(choices.shape, _WORD)
        for piece in range(len(keys)):
            words = slice(piece * _PIECE, (piece + 1) * _PIECE)
            bits = np.unpackbits(u[0, words].view(np.uint8), bitorder="little")
            choices[piece] = bits.reshape(_PIECE, 64).T
            self._hash.next_piece(v[..., words])
            self._hash.write(keys[piece])
        return Chosen(choices.ravel(), keys.ravel(), (u[1:] ^ u[0]).tobytes())


class OfferingTransfers:
    """The query node's side of an epoch."""

    def __init__(self, punctured: PuncturedSeeds, epoch: bytes) -> None:
        # In the order of x ⊕ Δ, the query node's sums are the aggregator's.
        self._streams = _Streams(
            [[block[x ^ missing] for x in range(LEAVES)] for block, missing in zip(*punctured)]
        )
        self._hash = _Hash(epoch)
        secret_bits = (np.array(punctured.missing)[:, None] >> np.arange(LEVELS)) & 1
        self._corrected_rows = [(b, level) for b, level in np.argwhere(secret_bits).tolist() if b]
        secret = np.packbits(secret_bits.ravel(), bitorder="little").view(_WORD)
        self._secret_columns = np.tile(secret, 64 * _PIECE)
        self._keys = np.zeros((2, 0), _WORD)

    def take(self, count: int, corrections: bytes) -> Words:
        """Hand out the next transfers (2, count): the keys for the choice 0, and those for 1."""
        left_over = self._keys.shape[1]
        shape = _batches_for(count - left_over), BLOCKS - 1, _BATCH
        batches = as_array(corrections, _WORD, math.prod(shape)).reshape(shape)
        if len(batches):
            keys = np.empty((2, left_over + 64 * _BATCH * len(batches)), _WORD)
            keys[:, :left_over] = self._keys
            for batch, keys_of_batch in zip(batches, np.hsplit(keys[:, left_over:], len(batches))):
                self._batch(batch, keys_of_batch)
            self._keys = keys
        taken, self._keys = np.hsplit(self._keys, [count])
        return np.asarray(taken)

    def _batch(self, corrections: Words, keys: Words) -> None:
        _, w = self._streams.next_sums()
        for block, level in self._corrected_rows:
            w[block, level] ^= corrections[block - 1]
        for piece, (zeros, ones) in enumerate(np.hsplit(keys, _BATCH // _PIECE)):
            columns = self._hash.next_piece(w[..., piece * _PIECE : (piece + 1) * _PIECE])
            self._hash.write(zeros)
            columns ^= self._secret_columns
            self._hash.write(ones)


class _Streams:
    """The streams of all seeds. Its arrays serve again and again, since fresh memory is slow."""

    def __init__(self, seeds: Sequence[Sequence[int]]) -> None:
        self._encryptors = [
            [pads.counter_mode(seed.to_bytes(pads.SEED_BYTES)) for seed in block] for block in seeds
        ]
        self._zeros = bytes(8 * _BATCH)
        words, room = _buffer(LEAVES * _BATCH)
        self._block = words.reshape(LEAVES, _BATCH)
        self._room_from = [room[place * len(self._zeros) :] for place in range(LEAVES)]
        self._u = np.empty((BLOCKS, _BATCH), _WORD)
        self._v = np.empty((BLOCKS, LEVELS, _BATCH), _WORD)

    def next_sums(self) -> tuple[Words, Words]:
        """Move every stream on by a batch, and return each block's u and v."""
        streams = self._block
        for encryptors, u, v in zip(self._encryptors, self._u, self._v):
            for encryptor, room in zip(encryptors, self._room_from):
                encryptor.update_into(self._zeros, room)
            # The upper half has the top bit set. Adding it to the lower half leaves the other bits.
            for level in reversed(range(LEVELS)):
                upper = streams[2**level : 2 ** (level + 1)]
                np.bitwise_xor.reduce(upper, out=v[level])
                streams[: 2**level] ^= upper
            u[:] = streams[0]
        return self._u, self._v


class _Hash:
    """The hash `π(π(x) ⊕ i) ⊕ π(x)` of each column x, cut to 64 bits. i is the column's number.

    π is AES under a public key that is new for each piece, so no i serves twice under one key.
    """

    def __init__(self, epoch: bytes) -> None:
        self._epoch = epoch
        self._piece_number = 0
        size = 2 * 64 * _PIECE  # a column is two words
        self._numbers = np.zeros(size, _WORD)
        self._numbers[::2] = np.arange(size // 2)
        self._columns, self._once, self._twice, self._scratch = (_buffer(size) for _ in range(4))
        self._transposer = _Transposer(self._columns.words, self._scratch.words)

    def next_piece(self, rows: Words) -> Words:
        """Take a piece's 128 rows, and return its columns, which `write` will hash."""
        key = hashlib.sha256(self._epoch + self._piece_number.to_bytes(8)).digest()[:16]
        self._piece_number += 1
        self._permutation = pads.permutation(key)
        self._transposer.transpose(rows)
        return self._columns.words

    def write(self, hashes: Words) -> None:
        self._permute(self._columns, self._once)
        np.bitwise_xor(self._once.words, self._numbers, out=self._scratch.words)
        self._permute(self._scratch, self._twice)
        np.bitwise_xor(self._twice.words[::2], self._once.words[::2], out=hashes.reshape(-1))

    def _permute(self, source: "_Buffer", target: "_Buffer") -> None:
        self._permutation.update_into(source.room[: source.words.nbytes], target.room)


class _Transposer:
    """Transposes 128 rows of bits into `columns`, by Eklundh's method.

    The columns of bit 0 of each word come first, then those of bit 1, and so on.
    """

    def __init__(self, columns: Words, scratch: Words) -> None:
        self._halves = columns.reshape(64, _PIECE, 2)
        self._stages = []
        for shift in (32, 16, 8, 4, 2, 1):
            low_bits = (2**64 - 1) // (2**shift + 1)  # `shift` ones and as many zeros, in turn
            first, second = columns.reshape(32 // shift, 2, -1).swapaxes(0, 1)
            difference = scratch[: first.size].reshape(first.shape)
            self._stages.append((np.uint64(shift), np.uint64(low_bits), first, second, difference))

    def transpose(self, rows: Words) -> None:
        self._halves[..., 0], self._halves[..., 1] = rows.reshape(2, 64, _PIECE)
        # Each stage swaps the high bits of one row's groups with the low bits of another's.
        for shift, low_bits, first, second, difference in self._stages:
            np.right_shift(first, shift, out=difference)
            difference ^= second
            difference &= low_bits
            second ^= difference
            difference <<= shift
            first ^= difference


class _Buffer(NamedTuple):
    """Some `words`, and the same memory with `room` for the further block that AES asks for."""

    words: Words
    room: memoryview


def _buffer(word_count: int) -> _Buffer:
    words = np.empty(word_count + 10, _WORD)
    words = words[-words.ctypes.data % 64 // 8 :]  # at the start of a cache line
    return _Buffer(words[:word_count], words.data.cast("B"))


def _batches_for(lacking: int) -> int:
    return max(math.ceil(lacking / (64 * _BATCH)), 0)


def _split(arrays: list[Words], count: int) -> tuple[Words, Words]:
    joined = np.concatenate(arrays) if len(arrays) > 1 else arrays[0]
    return joined[:count], joined[count:]
