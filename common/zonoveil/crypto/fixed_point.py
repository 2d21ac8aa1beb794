"""Real numbers as integers. Every scale, width and error bound follows from public values."""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import SHARE_BITS, Vector
from zonoveil.crypto import bundles
from zonoveil.crypto.cipher import Cipher, Key, Sum
from zonoveil.crypto.vector import Ciphertexts, EncryptedVector
from zonoveil.errors import LimitError, Malformed, Mismatch

WIDEST_SLOT = 240  # bits; it fits the smallest key and a plain value


@dataclass(frozen=True, eq=False)
class Packed:
    """An evaluated vector.

    The values lie in slots of `widths` bits, singly or in bundles. Value i is scaled by a further
    `2 ** shifts[i]`, and is within `errors[i]` of the exact result.
    """

    ciphertexts: Ciphertexts
    widths: tuple[int, ...]
    shifts: tuple[int, ...]
    errors: Vector


class FixedPoint:
    """Encodes values up to `magnitude` for `cipher`, to `fraction` bits after the point.

    With `bundle_shift`, values travel in bundles. They can then only be copied (0), or averaged
    (`SHARE_BITS`).
    """

    def __init__(
        self, cipher: Cipher, magnitude: float, fraction: int = 24, bundle_shift: int | None = None
    ) -> None:
        self.cipher = cipher
        self.magnitude = magnitude
        exponent = math.ceil(math.log2(magnitude))
        # Small magnitudes get more of a fraction, and none gets more bits than a float can fill.
        self._bits = min(max(exponent, 8) + fraction, 48)
        self._unit = 2.0 ** (exponent - self._bits)
        self._stride = WIDEST_SLOT
        if bundle_shift is not None and cipher.takes_bundles:
            self._stride = self._bits + bundle_shift + 2  # for the sign, and an added constant

    def encrypt(self, values: ArrayLike) -> Ciphertexts:
        """Encrypt the values, or refuse if one is beyond the magnitude."""
        values = np.atleast_1d(np.asarray(values, dtype=float))
        if not (np.abs(values) <= self.magnitude).all():
            raise LimitError(
                f"A value is not a number within ±{self.magnitude:g}, the bound on all that is "
                "encrypted. Raise the plant's `magnitude`, or use larger units."
            )
        integers, counts = map(round, (values / self._unit).tolist()), self._counts(len(values))
        joined = (bundles.join(islice(integers, count), self._stride) for count in counts)
        return Ciphertexts(self.cipher.fingerprint, tuple(map(self.cipher.encrypt, joined)), counts)

    def _counts(self, total: int) -> tuple[int, ...]:
        most = WIDEST_SLOT // self._stride
        return tuple(min(most, total - start) for start in range(0, total, most))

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

    def evaluate(self, vector: EncryptedVector, blur: Vector | float = 0.0) -> Packed:
        """Do the homomorphic arithmetic, and add secret noise of up to `blur` to each value."""
        inputs = [item for ciphertexts, _ in vector.terms for item in ciphertexts.items]
        exact = np.hstack([np.zeros((len(vector), 0)), *(matrix for _, matrix in vector.terms)])
        # A row that fewer bits hold exactly, such as a plain copy, gets a narrower slot.
        shifts = np.full(len(exact), self._bits)
        for few in (SHARE_BITS, 0):
            shifts[(exact * 2**few % 1 == 0).all(axis=1)] = few
        scales = 2.0**shifts
        weights = np.round(exact * scales[:, None])
        constants = np.round(vector.constant * scales / self._unit)
        noises = np.floor(blur * scales / self._unit)
        norms = np.abs(weights).sum(axis=1)
        largest = norms * 2.0**self._bits + np.abs(constants) + noises
        largest *= 1 + 1e-9
        if not (largest < 2.0 ** (self._stride - 1)).all():
            raise LimitError("A gain or the blur is too large to encode. Rescale the states.")
        errors = (
            np.abs(exact - weights / scales[:, None]).sum(axis=1) * self.magnitude  # the weights
            + (norms + 1) / scales * self._unit / 2  # the inputs and the constant
            + largest / scales * self._unit * 2.0**-50  # floating point, on both sides
            + blur
        )
        sums = [
            Sum(
                weights={i: int(row[i]) for i in np.flatnonzero(row).tolist()},
                constant=int(constant) + self.cipher.noise(int(noise)),
                width=int(bound).bit_length() + 1,
            )
            for row, constant, noise, bound in zip(weights, constants, noises, largest)
        ]
        if self._stride < WIDEST_SLOT:
            counts = [count for ciphertexts, _ in vector.terms for count in ciphertexts.counts]
            sums = list(bundles.gather(sums, counts, self._stride))
        outputs = Ciphertexts(self.cipher.fingerprint, tuple(self.cipher.combine(inputs, sums)))
        return Packed(outputs, tuple(s.width for s in sums), tuple(shifts.tolist()), errors)

    def decrypt(self, key: Key, packed: Packed) -> Vector:
        """Check and decrypt an evaluated vector."""
        counts = [max(1, width // self._stride) for width in packed.widths]
        if not sum(counts) == len(packed.shifts) == len(packed.errors):
            raise Malformed("widths, shifts and errors differ in length")
        if (
            max(packed.widths, default=0) > WIDEST_SLOT
            or max(packed.shifts, default=0) > self._bits
        ):
            raise Malformed("a slot's width or shift is out of range")
        if len(packed.ciphertexts.items) > len(packed.widths) or not (packed.errors >= 0).all():
            raise Malformed("there are more ciphertexts than slots, or an error is negative")
        self._check_items(packed.ciphertexts)
        slots = zip(key.decrypt(packed.ciphertexts.items, packed.widths), counts)
        integers = (n for slot, count in slots for n in bundles.split(slot, count, self._stride))
        return np.array([n / (1 << s) * self._unit for n, s in zip(integers, packed.shifts)])
