"""What every encoding shares: bundles on the way in, and slots on the way out."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Matrix, Vector
from zonoveil.crypto import bundles
from zonoveil.crypto.cipher import Cipher, Key, Sum
from zonoveil.crypto.vector import Ciphertexts, EncryptedVector
from zonoveil.errors import Malformed, Mismatch


@dataclass(frozen=True, eq=False)
class Packed:
    """Evaluated vectors, end to end.

    The values lie in slots of `widths` bits, singly or in bundles. Those of row i are scaled by a
    further `2 ** shifts[i]`, and are within `errors[i]` of the exact result.
    """

    ciphertexts: Ciphertexts
    widths: tuple[int, ...]
    shifts: tuple[int, ...]
    errors: Vector


class Row(NamedTuple):
    """A row in integers. Each copy of it gets secret noise of its own: up to `noise` `grain`s."""

    exact: Sum
    noise: int
    grain: int
    shift: int
    error: float


class Codec(ABC):
    """Puts up to `most` values in a ciphertext, `stride` bits apart.

    A vector's row is `values_per_row` values side by side, such as one for each tag. A matrix
    treats them all alike, so they can share a bundle.
    """

    def __init__(self, cipher: Cipher, stride: int, most: int, values_per_row: int) -> None:
        self.cipher, self.values_per_row = cipher, values_per_row
        self._stride, self._most = stride, most

    @abstractmethod
    def _encode(self, values: Vector) -> Iterable[int]:
        """Turn values into integers."""

    @abstractmethod
    def _rows(self, matrix: Matrix, constant: Vector, blur: Vector | float) -> list[Row]:
        """Turn `matrix @ values + constant` into integers."""

    @abstractmethod
    def _decode(self, integer: int, shift: int) -> float:
        """Turn a row's result back into a value."""

    def encrypt(self, values: ArrayLike) -> Ciphertexts:
        values = np.atleast_1d(np.asarray(values, dtype=float))
        integers, counts = iter(self._encode(values)), self._counts(len(values))
        joined = (bundles.join(islice(integers, count), self._stride) for count in counts)
        return Ciphertexts(self.cipher.fingerprint, tuple(map(self.cipher.encrypt, joined)), counts)

    def _counts(self, total: int) -> tuple[int, ...]:
        return tuple(min(self._most, total - start) for start in range(0, total, self._most))

    def check(self, ciphertexts: Ciphertexts) -> None:
        """Refuse ciphertexts that `encrypt` cannot have made."""
        self._check_items(ciphertexts)
        counts = ciphertexts.counts
        if len(counts) != len(ciphertexts.items) or counts != self._counts(sum(counts)):
            raise Malformed("the ciphertexts do not hold the agreed number of values each")

    def _check_items(self, ciphertexts: Ciphertexts) -> None:
        if ciphertexts.key != self.cipher.fingerprint:
            raise Mismatch(f"the ciphertexts are not under the key {self.cipher.fingerprint}")
        for item in ciphertexts.items:
            self.cipher.check(item)

    def vector(self, *each: Ciphertexts) -> EncryptedVector:
        """Wrap checked ciphertexts, end to end."""
        items = tuple(item for own in each for item in own.items)
        counts = tuple(count for own in each for count in own.counts)
        return EncryptedVector.of(
            Ciphertexts(self.cipher.fingerprint, items, counts), self.values_per_row
        )

    def evaluate(self, *vectors: EncryptedVector, blur: Vector | float = 0.0) -> Packed:
        """Do the homomorphic arithmetic, and add secret noise of up to `blur` to each value."""
        inputs: list[bytes] = []
        rows: list[Row] = []
        sums: list[Sum] = []
        for vector in vectors:
            matrix = np.hstack([np.zeros((len(vector), 0)), *(own for _, own in vector.terms)])
            rows += (own_rows := self._rows(matrix, vector.constant, blur))
            each = [
                self._copy(row, copy) for row in own_rows for copy in range(self.values_per_row)
            ]
            counts = [count for ciphertexts, _ in vector.terms for count in ciphertexts.counts]
            sums += bundles.gather(each, counts, self._stride, len(inputs))
            inputs += [item for ciphertexts, _ in vector.terms for item in ciphertexts.items]

        outputs = Ciphertexts(self.cipher.fingerprint, tuple(self.cipher.combine(inputs, sums)))
        widths, shifts = tuple(one.width for one in sums), tuple(row.shift for row in rows)
        return Packed(outputs, widths, shifts, np.array([row.error for row in rows]))

    def _copy(self, row: Row, copy: int) -> Sum:
        weights = {
            i * self.values_per_row + copy: weight for i, weight in row.exact.weights.items()
        }
        noise = row.noise and row.grain * self.cipher.noise(row.noise)
        return Sum(weights, row.exact.constant + noise, row.exact.width)

    def decrypt(self, key: Key, packed: Packed) -> Vector:
        """Check and decrypt what was evaluated. The copies of a row come side by side."""
        counts = [max(1, width // self._stride) for width in packed.widths]
        self._check_slots(packed, counts)
        slots = zip(key.decrypt(packed.ciphertexts.items, packed.widths), counts)
        integers = (n for slot, count in slots for n in bundles.split(slot, count, self._stride))
        shifts = (shift for shift in packed.shifts for _ in range(self.values_per_row))
        return np.fromiter(map(self._decode, integers, shifts), float)

    def _check_slots(self, packed: Packed, counts: Sequence[int]) -> None:
        rows = len(packed.shifts)
        if sum(counts) != rows * self.values_per_row or rows != len(packed.errors):
            raise Malformed("widths, shifts and errors differ in length")
        if (
            max(packed.widths, default=0) > self._most * self._stride
            or max(packed.shifts, default=0) > self._stride
        ):
            raise Malformed("a slot's width or shift is out of range")
        if len(packed.ciphertexts.items) > len(packed.widths) or not (packed.errors >= 0).all():
            raise Malformed("there are more ciphertexts than slots, or an error is negative")
        self._check_items(packed.ciphertexts)
