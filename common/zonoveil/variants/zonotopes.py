"""What the zonotope variants of both models share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zonoveil.arrays import SHARE_BITS, V, Vector
from zonoveil.errors import InputError
from zonoveil.sets import Strips, Zonotope
from zonoveil.sets.reduction import diagonal
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import SplitSet, check_shape, split
from zonoveil.variants.variant import DecryptedSet, Learned


class ZonotopeVariant(Recursive):
    """Lemma 1 for the strips, and Lemma 3 for the groups."""

    tunable = ("gain", "order", "blur")
    attendance = "when each sensor had a reading"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if setup.tuning.gain == "zero":
            raise InputError('With gain = "zero" a zonotope ignores every reading. Use another.')

    def bundle_shift(self) -> int | None:
        """In Protocol 2 the aggregator takes a weighted mean of whole centres."""
        return SHARE_BITS if self.setup.protocol == 2 else None

    def learned(self) -> Learned:
        mixed = "the readings" if self.setup.protocol == 1 else "the groups' centres"
        query = f"the estimate, a weighted sum of {mixed}; `zonoveil audit` shows what it exposes"
        return Learned(self.attendance, query, "their own group's readings, and the estimate")

    def correct(self, predicted: Zonotope[V], strips: Strips[Any]) -> SplitSet[V]:
        """Do the measurement update and the reduction."""
        return self._finish(self.intersect(predicted, strips))

    def merge(self, groups: Sequence[SplitSet[V]]) -> SplitSet[V]:
        sets: list[Zonotope[V]] = [Zonotope(group.secret, group.generators) for group in groups]
        # Weights inverse to the squared F-radii give the mean with the least F-radius.
        sizes = np.array([np.square(zonotope.generators).sum() for zonotope in sets]) + 1e-100
        shares = np.cumsum(sizes.min() / sizes)
        # Any weights are sound, and short ones are cheap on ciphertexts.
        weights = np.diff(np.round(2**SHARE_BITS * shares / shares[-1]), prepend=0)
        return self._finish(Zonotope.diffuse(sets, weights))

    def check_set(self, parts: SplitSet[Any]) -> None:
        check_shape(parts, self.dimension, 0)

    def decrypted(self, fused: DecryptedSet) -> Zonotope[Vector]:
        """Return the fused zonotope, widened by what rounding and blur may have done to it."""
        region: Zonotope[Vector] = Zonotope(fused.parts.secret, fused.parts.generators)
        return region.widen(diagonal(fused.errors))

    def _finish(self, region: Zonotope[V]) -> SplitSet[V]:
        """Reduce, and sort the generators so that their order does not name the sensors."""
        generators = region.reduce(self.order).generators
        return split(Zonotope(region.centre, generators[:, np.lexsort(generators)]))
