"""Votes whose sum tells whether anyone objects, but not who, nor how many.

Consent is 0, and a veto is a fresh uniform number below 2³². Modulo 2³², a sum is then 0 if all
consent, and else uniform. The carries above that would count the vetoes, so noise drowns them.
"""

import secrets
from collections.abc import Iterable

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.crypto.cipher import Cipher, Sum
from zonoveil.crypto.paillier.packing import IntegerRow, PackingCodec

VOTE_BITS = 32
MASK_BITS = 40  # by which the noise is longer than the carries can be


class Veto(PackingCodec):
    """Takes 1 for a veto and 0 for consent, from up to `voters`. A sum decrypts to 1 or 0 too.

    With chance 2⁻³², a veto is lost.
    """

    def __init__(self, cipher: Cipher, voters: int, values_per_row: int) -> None:
        self._mask_bits = (voters - 1).bit_length() + MASK_BITS
        stride = VOTE_BITS + self._mask_bits + 1
        super().__init__(cipher, stride, max(cipher.bundle_bits // stride, 1), values_per_row)

    def _encode(self, values: Vector) -> Iterable[int]:
        # One is drawn for each vote, so that the time taken does not count the vetoes.
        return [secrets.randbits(VOTE_BITS) * int(veto) for veto in values.tolist()]

    def _integer_rows(
        self, matrix: Matrix, constant: Vector, blur: Vector | float
    ) -> list[IntegerRow]:
        """Add the votes, and add noise to the bits above them, where the carries land."""
        assert np.isin(matrix, (0, 1)).all() and not constant.any(), "votes can only be added"
        max_noise = 1 << (self._mask_bits - 1)
        rows = []
        for row in matrix:
            weights = dict.fromkeys(np.flatnonzero(row).tolist(), 1)
            exact = Sum(weights, constant=0, width=self._stride)
            rows.append(IntegerRow(exact, max_noise, noise_unit=1 << VOTE_BITS, shift=0, error=0.0))
        return rows

    def _decode(self, integer: int, shift: int) -> float:
        return float(integer % (1 << VOTE_BITS) != 0)
