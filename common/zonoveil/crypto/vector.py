"""Encrypted vectors, kept as a public affine map of fresh ciphertexts until they are sent."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zonoveil.arrays import Matrix, Vector


@dataclass(frozen=True)
class Ciphertexts:
    """Ciphertexts, and the fingerprint of the key that they are under.

    `counts` says how many values each holds, unless they are packed into slots. With the hybrid
    cipher, each holds the seed of a pad, and `padded` has the words of the values that it pads.
    """

    key: str
    items: tuple[bytes, ...]
    counts: tuple[int, ...] = ()
    padded: bytes = b""

    def __len__(self) -> int:
        return sum(self.counts)


class EncryptedVector:
    """`constant + Σ matrix @ plaintexts`, over `terms` that pair ciphertexts with a matrix.

    `M @ v`, `v + w` and `v - w` touch only the clear side. So however long the formula,
    evaluating it multiplies each ciphertext once, and the fixed-point scale never grows.
    """

    __array_ufunc__ = None  # numpy then leaves `array @ vector` and `array + vector` to us

    def __init__(self, terms: list[tuple[Ciphertexts, Matrix]], constant: Vector) -> None:
        self.terms = terms
        self.constant = constant

    @classmethod
    def of(cls, ciphertexts: Ciphertexts, values_per_row: int = 1) -> EncryptedVector:
        """Wrap fresh ciphertexts, in which each row of the vector is `values_per_row` values."""
        rows = len(ciphertexts) // values_per_row
        return cls([(ciphertexts, np.eye(rows))], np.zeros(rows))

    def __len__(self) -> int:
        return len(self.constant)

    def __rmatmul__(self, matrix: Matrix) -> EncryptedVector:
        terms = [(ciphertexts, matrix @ weights) for ciphertexts, weights in self.terms]
        return EncryptedVector(terms, matrix @ self.constant)

    def __add__(self, other: EncryptedVector | Vector) -> EncryptedVector:
        if len(other) != len(self):
            raise ValueError(f"cannot add vectors of lengths {len(self)} and {len(other)}")
        if not isinstance(other, EncryptedVector):
            return EncryptedVector(self.terms, self.constant + other)
        # By identity: without encryption, equal bytes would make the layout depend on values.
        merged = {id(ciphertexts): (ciphertexts, weights) for ciphertexts, weights in self.terms}
        for ciphertexts, weights in other.terms:
            if id(ciphertexts) in merged:
                _, weights_so_far = merged[id(ciphertexts)]
                weights = weights_so_far + weights
            merged[id(ciphertexts)] = ciphertexts, weights
        return EncryptedVector(list(merged.values()), self.constant + other.constant)

    __radd__ = __add__

    def __neg__(self) -> EncryptedVector:
        terms = [(ciphertexts, -weights) for ciphertexts, weights in self.terms]
        return EncryptedVector(terms, -self.constant)

    def __sub__(self, other: EncryptedVector | Vector) -> EncryptedVector:
        return self + -other

    def __rsub__(self, other: Vector) -> EncryptedVector:
        return -self + other
