"""The box on a linear plant.

The aggregator keeps the ciphertexts of the last steps, and sends a weighted sum for each output
(see `horizon.py`). Each sum is of fresh ciphertexts, so nothing grows and nothing needs to come
back. Without outputs, the states are the outputs.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from zonoveil.arrays import Vector
from zonoveil.errors import Malformed
from zonoveil.models import LinearPlant
from zonoveil.sets import Box, Zonotope
from zonoveil.sets.rounding import ROUNDOFF
from zonoveil.variants.linear.horizon import Horizon, horizon_length
from zonoveil.variants.linear.shared import LinearVariant
from zonoveil.variants.paper import (
    AggregatorPart,
    Conclusion,
    DecryptedSet,
    Observations,
    PriorSet,
    QueryPart,
)
from zonoveil.variants.results import TagResult
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import NOTHING, SplitSet, check_shape
from zonoveil.variants.variant import Learned


class LinearBox(LinearVariant):
    tunable = ("blur", "horizon")

    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup, plant)
        self.blur = setup.tuning.blur or 0.0
        self._targets = self.output_rows if plant.outputs else np.eye(self.dimension)
        self._horizon_length = horizon_length(setup, plant, len(self._targets))

    def layout(self) -> dict[str, Any]:
        return super().layout() | {"the order of the outputs": list(self.plant.outputs)}

    def learned(self) -> Learned:
        what = "outputs" if self.plant.outputs else "states"
        query = f"the {what}' intervals, which may give readings away; `zonoveil audit` shows whose"
        return Learned("when each sensor had a reading", query)

    def check_fused(self, parts: SplitSet[Any]) -> None:
        check_shape(parts, len(self._targets), 0)
        if parts.generators.shape[1] != 1 or (parts.generators < 0).any():
            raise Malformed("a box has one half-width for each output")

    def aggregator_part(self) -> AggregatorPart:
        first_step = self.setup.first_step
        return _Aggregator(Horizon(self.plant, self._targets, self._horizon_length, first_step))

    def query_part(self) -> QueryPart:
        return _Query(self.plant)


@dataclass(frozen=True)
class _Aggregator(AggregatorPart):
    horizon: Horizon

    def start_at(self, step: int | None) -> None:
        self.horizon.start_at(step)

    def fuse(self, prior: PriorSet[Any] | None, observations: Observations[Any]) -> SplitSet[Any]:
        centres, half_widths = self.horizon.step(observations)
        return SplitSet(half_widths[:, None], NOTHING, centres)


@dataclass(frozen=True)
class _Query(QueryPart):
    plant: LinearPlant

    def conclude(self, fused: DecryptedSet) -> list[Conclusion]:
        centres = fused.parts.secret
        half_widths = fused.parts.generators[:, 0] + fused.errors
        half_widths += 4 * ROUNDOFF * (np.abs(centres) + half_widths)
        bounds = Box(centres - half_widths, centres + half_widths)
        if self.plant.outputs:
            return [Conclusion(TagResult("ok", outputs=bounds))]
        region: Zonotope[Vector] = Zonotope(centres, np.diag(half_widths))
        return [Conclusion(TagResult("ok", bounds, point=centres, region=region))]
