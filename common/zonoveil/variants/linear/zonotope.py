"""The zonotope on a linear plant: the paper's Theorems 1 and 3."""

from typing import Any

from zonoveil.arrays import Vector
from zonoveil.models import LinearPlant
from zonoveil.sets import Zonotope
from zonoveil.variants.encoding import Numbers
from zonoveil.variants.linear.recursive import LinearRecursive
from zonoveil.variants.linear.shared import FRACTION_BITS
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import SplitSet, split
from zonoveil.variants.variant import DecryptedSet, Observations, TagResult
from zonoveil.variants.zonotopes import ZonotopeVariant


class LinearZonotope(LinearRecursive, ZonotopeVariant):
    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup, plant)
        self.blur = setup.tuning.blur or 0.0

    def encoding(self) -> Numbers:
        return Numbers(self.magnitude, FRACTION_BITS, self.bundle_shift())

    def update(
        self, prior: SplitSet[Any], since: int | None, observations: Observations[Any]
    ) -> SplitSet[Any]:
        prior, steps = self.starting_point(prior, since, observations.step)
        region: Zonotope[Any] = Zonotope(prior.secret, prior.generators)
        for step in steps:
            if step != since:  # the prior has been reduced already
                region = region.reduce(self.order)
            region = self.predict(region, step, observations)
        return self.correct(region, self.strips(observations))

    def contribute(
        self, prior: SplitSet[Vector], since: int | None, observations: Observations[Vector]
    ) -> SplitSet[Vector]:
        updated = self.update(prior, since, observations)
        if not self.is_encryptable(updated):
            return self.anywhere()
        return updated

    def conclude(self, fused: DecryptedSet) -> list[TagResult]:
        region = self.decrypted(fused)
        next_prior = split(region)
        can_go_on = self.is_encryptable(next_prior)
        result = TagResult(
            bounds=region.bounds(),
            point=region.centre.copy(),
            region=region,
            outputs=self.extent(region, self.output_rows),
            restarted=not can_go_on,
            next_prior=next_prior if can_go_on else None,
        )
        return [result]
