"""The codecs that put every value under the cipher.

Each value becomes an integer. Several integers may share a plaintext as a bundle (see
`bundles.py`). `evaluate` turns each row of the matrix into a sum with integer weights, has the
cipher work it out, and packs the results side by side into slots. Each slot is wide enough for the
largest result that the public bounds allow, so none can spill into its neighbour.

`FixedPoint` and `Veto` say how values become integers.
"""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Matrix, Vector
from zonoveil.crypto.cipher import Cipher, Key, Sum
from zonoveil.crypto.codec import Codec, Packed
from zonoveil.crypto.paillier import bundles
from zonoveil.crypto.vector import Ciphertexts, EncryptedVector
from zonoveil.errors import Malformed


class IntegerRow(NamedTuple):
    """A row of a matrix as a sum of integers. `shift` and `error` are as in `Packed`.

    Each value of the row gets secret noise of its own, of up to `max_noise` times `noise_unit`.
    """

    exact: Sum
    max_noise: int
    noise_unit: int
    shift: int
    error: float


class PackingCodec(Codec):
    """Puts up to `bundle_size` values in a ciphertext, `stride` bits apart."""

    def __init__(self, cipher: Cipher, stride: int, bundle_size: int, values_per_row: int) -> None:
        super().__init__(cipher, values_per_row)
        self._stride = stride
        self._bundle_size = bundle_size

    @abstractmethod
    def _encode(self, values: Vector) -> Iterable[int]:
        """Turn values into integers."""

    @abstractmethod
    def _integer_rows(
        self, matrix: Matrix, constant: Vector, blur: Vector | float
    ) -> list[IntegerRow]:
        """Turn `matrix @ values + constant` into sums of integers."""

    @abstractmethod
    def _decode(self, integer: int, shift: int) -> float:
        """Turn a row's result back into a value."""

    # The sender

    def encrypt(self, values: ArrayLike) -> Ciphertexts:
        values = np.atleast_1d(np.asarray(values, dtype=float))
        integers = iter(self._encode(values))
        counts = self._bundle_counts(len(values))
        plaintexts = [bundles.join(islice(integers, count), self._stride) for count in counts]
        items = tuple(self.cipher.encrypt(plaintext) for plaintext in plaintexts)
        return Ciphertexts(self.cipher.fingerprint, items, counts)

    def _bundle_counts(self, total: int) -> tuple[int, ...]:
        """Return how many of `total` values each ciphertext holds. Only the last may have fewer."""
        starts = range(0, total, self._bundle_size)
        return tuple(min(self._bundle_size, total - start) for start in starts)

    # The aggregator

    def check(self, ciphertexts: Ciphertexts) -> None:
        self._check_items(ciphertexts)
        if ciphertexts.padded:
            raise Malformed("padded values need the hybrid cipher")
        counts = ciphertexts.counts
        if len(counts) != len(ciphertexts.items) or counts != self._bundle_counts(sum(counts)):
            raise Malformed("the ciphertexts do not hold the agreed number of values each")

    def evaluate(self, *vectors: EncryptedVector, blur: Vector | float = 0.0) -> Packed:
        inputs: list[bytes] = []
        all_rows: list[IntegerRow] = []
        slots: list[Sum] = []
        for vector in vectors:
            sources = [ciphertexts for ciphertexts, _ in vector.terms]
            matrix = np.hstack([np.zeros((len(vector), 0)), *(block for _, block in vector.terms)])
            rows = self._integer_rows(matrix, vector.constant, blur)
            sums = [self._sum(row, place) for row in rows for place in range(self.values_per_row)]
            counts = [count for source in sources for count in source.counts]

            slots += bundles.gather(sums, counts, self._stride, first=len(inputs))
            inputs += [item for source in sources for item in source.items]
            all_rows += rows

        outputs = tuple(self.cipher.combine(inputs, slots))
        return Packed(
            ciphertexts=Ciphertexts(self.cipher.fingerprint, outputs),
            widths=tuple(slot.width for slot in slots),
            shifts=tuple(row.shift for row in all_rows),
            errors=np.array([row.error for row in all_rows]),
        )

    def _sum(self, row: IntegerRow, place: int) -> Sum:
        """Return the sum for the value at this place of a row, with its noise."""
        weights = {
            column * self.values_per_row + place: weight
            for column, weight in row.exact.weights.items()
        }
        constant = row.exact.constant
        if row.max_noise:
            constant += row.noise_unit * self.cipher.noise(row.max_noise)
        return Sum(weights, constant, row.exact.width)

    # The query node

    def decrypt(self, key: Key, packed: Packed, message_count: int | None = None) -> Vector:
        counts = [max(1, width // self._stride) for width in packed.widths]
        self._check_slots(packed, counts)
        integers: list[int] = []
        for slot, count in zip(key.decrypt(packed.ciphertexts.items, packed.widths), counts):
            integers += bundles.split(slot, count, self._stride)
        shifts = [shift for shift in packed.shifts for _ in range(self.values_per_row)]
        return np.fromiter(map(self._decode, integers, shifts), float)

    def _check_slots(self, packed: Packed, counts: Sequence[int]) -> None:
        rows = len(packed.shifts)
        if sum(counts) != rows * self.values_per_row or rows != len(packed.errors):
            raise Malformed("widths, shifts and errors differ in length")
        is_too_wide = max(packed.widths, default=0) > self._bundle_size * self._stride
        if is_too_wide or max(packed.shifts, default=0) > self._stride:
            raise Malformed("a slot's width or shift is out of range")
        if len(packed.ciphertexts.items) > len(packed.widths) or not (packed.errors >= 0).all():
            raise Malformed("there are more ciphertexts than slots, or an error is negative")
        self._check_items(packed.ciphertexts)
