"""What the zonotope variants of both models share: Lemma 1 for strips, and Lemma 3 for groups."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zonoveil.arrays import SHARE_BITS, V, Vector
from zonoveil.errors import InputError
from zonoveil.sets import Strips, Zonotope
from zonoveil.sets.reduction import diagonal
from zonoveil.variants.paper import AggregatorPart, DecryptedSet, GroupsPart, Observations, PriorSet
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import SplitSet, check_shape, split
from zonoveil.variants.variant import Learned


class ZonotopeVariant(Recursive):
    tunable = ("gain", "order", "reduction", "blur")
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

    def check_set(self, parts: SplitSet[Any]) -> None:
        check_shape(parts, self.dimension, 0)

    @abstractmethod
    def predict_and_observe(
        self, prior: PriorSet[Any], observations: Observations[Any]
    ) -> tuple[Zonotope[Any], Strips[Any]]:
        """Return the prior after the time update, and the strips to intersect it with."""

    @abstractmethod
    def made_encryptable(self, updated: SplitSet[Vector]) -> SplitSet[Vector]:
        """Return a group's set with a centre that fits the magnitude."""

    def aggregator_part(self) -> AggregatorPart:
        return _Filter(self)

    def groups_part(self) -> GroupsPart:
        return _Filter(self)


@dataclass(frozen=True)
class _Filter(AggregatorPart, GroupsPart):
    variant: ZonotopeVariant

    def fuse(self, prior: PriorSet[Any] | None, observations: Observations[Any]) -> SplitSet[Any]:
        variant = self.variant
        predicted, strips = variant.predict_and_observe(
            prior or variant.widest_prior(), observations
        )
        return self._reduced(variant.intersect(predicted, strips))

    def contribute(
        self, prior: PriorSet[Vector], observations: Observations[Vector]
    ) -> SplitSet[Vector]:
        return self.variant.made_encryptable(self.fuse(prior, observations))

    def merge(self, groups: Sequence[SplitSet[V]]) -> SplitSet[V]:
        sets: list[Zonotope[V]] = [Zonotope(group.secret, group.generators) for group in groups]
        # Weights inverse to the squared F-radii give the mean with the least F-radius.
        sizes = np.array([np.square(zonotope.generators).sum() for zonotope in sets]) + 1e-100
        shares = np.cumsum(sizes.min() / sizes)
        # Any weights are sound, and short ones are cheap on ciphertexts.
        weights = np.diff(np.round(2**SHARE_BITS * shares / shares[-1]), prepend=0)
        return self._reduced(Zonotope.diffuse(sets, weights))

    def _reduced(self, region: Zonotope[V]) -> SplitSet[V]:
        """Reduce, and sort the generators so that their order does not name the sensors."""
        generators = region.reduce(self.variant.order, self.variant.reduction).generators
        return split(Zonotope(region.centre, generators[:, np.lexsort(generators)]))


def decrypted_zonotope(fused: DecryptedSet) -> Zonotope[Vector]:
    """Return the fused zonotope, widened by what rounding and blur may have done to it."""
    region: Zonotope[Vector] = Zonotope(fused.parts.secret, fused.parts.generators)
    return region.widen(diagonal(fused.errors))
