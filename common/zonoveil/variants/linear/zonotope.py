"""The zonotope on a linear plant: the paper's Theorems 1 and 3."""

from dataclasses import dataclass
from typing import Any

from zonoveil.arrays import Vector
from zonoveil.models import LinearPlant
from zonoveil.sets import Strips, Zonotope
from zonoveil.variants.linear.recursive import LinearRecursive
from zonoveil.variants.linear.shared import FRACTION_BITS
from zonoveil.variants.paper import (
    Conclusion,
    DecryptedSet,
    Encoding,
    Observations,
    PriorSet,
    QueryPart,
)
from zonoveil.variants.results import TagResult
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import SplitSet, split
from zonoveil.variants.zonotopes import ZonotopeVariant, decrypted_zonotope


class LinearZonotope(LinearRecursive, ZonotopeVariant):
    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup, plant)
        self.blur = setup.tuning.blur or 0.0

    def encoding(self) -> Encoding:
        return Encoding(self.magnitude, FRACTION_BITS, self.bundle_shift())

    def predict_and_observe(
        self, prior: PriorSet[Any], observations: Observations[Any]
    ) -> tuple[Zonotope[Any], Strips[Any]]:
        start, steps = self.starting_point(prior, observations.step)
        region: Zonotope[Any] = Zonotope(start.secret, start.generators)
        for step in steps:
            if step != prior.since:  # the prior has been reduced already
                region = region.reduce(self.order, self.reduction)
            region = self.predict(region, step, observations)
        return region, self.strips(observations)

    def made_encryptable(self, updated: SplitSet[Vector]) -> SplitSet[Vector]:
        if not self.is_encryptable(updated):
            return self.anywhere()
        return updated

    def query_part(self) -> QueryPart:
        return _Query(self)


@dataclass(frozen=True)
class _Query(QueryPart):
    variant: LinearZonotope

    def conclude(self, fused: DecryptedSet) -> list[Conclusion]:
        region = decrypted_zonotope(fused)
        next_prior = split(region)
        can_go_on = self.variant.is_encryptable(next_prior)
        result = TagResult(
            "ok",
            bounds=region.bounds(),
            point=region.centre.copy(),
            region=region,
            outputs=self.variant.extent(region, self.variant.output_rows),
            restarted=not can_go_on,
        )
        return [Conclusion(result, next_prior if can_go_on else None)]
