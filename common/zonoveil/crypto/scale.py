"""Real numbers as integers. Every scale and error bound follows from public values."""

import math

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.errors import LimitError


class Scale:
    """A value up to `magnitude` becomes a whole number of `unit`s, of `bits` bits and a sign."""

    def __init__(self, magnitude: float, fraction_bits: int) -> None:
        exponent = math.ceil(math.log2(magnitude))
        self.magnitude = magnitude
        # Small magnitudes get more of a fraction, and none gets more bits than a float can fill.
        self.bits = min(max(exponent, 8) + fraction_bits, 48)
        self.unit = 2.0 ** (exponent - self.bits)

    def in_units(self, values: Vector) -> Vector:
        """Round values to whole units, or refuse them if one is beyond the magnitude."""
        if not (np.abs(values) <= self.magnitude).all():
            raise LimitError(
                f"A value is not a number within ±{self.magnitude:g}, the bound on all that is "
                "encrypted. Raise the plant's `magnitude`, or use larger units."
            )
        return np.asarray(np.rint(values / self.unit))

    def largest(self, weights: Matrix, added: Vector) -> Vector:
        """Bound each row of `weights @ integers`, with up to `added` on top."""
        return np.asarray((np.abs(weights).sum(axis=1) * 2.0**self.bits + added) * (1 + 1e-9))

    def errors(self, matrix: Matrix, weights: Matrix, scales: Vector, largest: Vector) -> Vector:
        """Bound each row's rounding, if whole `weights` stand for the matrix times its `scales`."""
        of_weights = np.abs(matrix - weights / scales[:, None]).sum(axis=1) * self.magnitude
        of_values_and_constant = (np.abs(weights).sum(axis=1) + 1) / scales * self.unit / 2
        of_floating_point = largest / scales * self.unit * 2.0**-50
        return np.asarray(of_weights + of_values_and_constant + of_floating_point)
