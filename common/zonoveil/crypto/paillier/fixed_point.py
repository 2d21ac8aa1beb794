"""Real numbers under the cipher, in fixed point."""

from collections.abc import Iterable

import numpy as np

from zonoveil.arrays import SHARE_BITS, Matrix, Vector
from zonoveil.crypto.cipher import MAX_SLOT_BITS, Cipher, Sum
from zonoveil.crypto.paillier.packing import IntegerRow, PackingCodec
from zonoveil.crypto.scale import Scale
from zonoveil.errors import LimitError


class FixedPoint(PackingCodec):
    """Encodes values up to `magnitude` for `cipher`, to `fraction` bits after the point.

    With `bundle_shift`, values travel in bundles. They can then only be copied (0), or averaged
    (`SHARE_BITS`).
    """

    def __init__(
        self,
        cipher: Cipher,
        magnitude: float,
        fraction: int = 24,
        bundle_shift: int | None = None,
        values_per_row: int = 1,
    ) -> None:
        self._scale = Scale(magnitude, fraction)
        stride = MAX_SLOT_BITS
        bundle_size = 1
        if bundle_shift is not None and cipher.bundle_bits:
            stride = self._scale.bits + bundle_shift + 2  # for the sign, and an added constant
            wanted = values_per_row * (MAX_SLOT_BITS // stride)
            bundle_size = min(wanted, cipher.bundle_bits // stride)
        super().__init__(cipher, stride, bundle_size, values_per_row)

    def _encode(self, values: Vector) -> Iterable[int]:
        return map(int, self._scale.in_units(values).tolist())

    def _integer_rows(
        self, matrix: Matrix, constant: Vector, blur: Vector | float
    ) -> list[IntegerRow]:
        """Scale each row up by `2 ** shift`, round it, and bound its result and its error."""
        # A row that fewer bits hold exactly, such as a plain copy, gets a narrower slot.
        shifts = np.full(len(matrix), self._scale.bits)
        for small_shift in (SHARE_BITS, 0):
            is_exact = (matrix * 2**small_shift % 1 == 0).all(axis=1)
            shifts[is_exact] = small_shift
        scales = 2.0**shifts
        weights = np.round(matrix * scales[:, None])
        constants = np.round(constant * scales / self._scale.unit)
        max_noises = np.floor(blur * scales / self._scale.unit)

        largest = self._scale.largest(weights, np.abs(constants) + max_noises)
        if not (largest < 2.0 ** (self._stride - 1)).all():
            raise LimitError("A gain or the blur is too large to encode. Rescale the states.")
        errors = self._scale.errors(matrix, weights, scales, largest) + blur

        rows = []
        for index, row in enumerate(weights.tolist()):
            exact = Sum(
                weights={column: int(weight) for column, weight in enumerate(row) if weight},
                constant=int(constants[index]),
                width=int(largest[index]).bit_length() + 1,  # and one bit for the sign
            )
            rows.append(
                IntegerRow(
                    exact, int(max_noises[index]), 1, int(shifts[index]), float(errors[index])
                )
            )
        return rows

    def _decode(self, integer: int, shift: int) -> float:
        return integer / (1 << shift) * self._scale.unit
