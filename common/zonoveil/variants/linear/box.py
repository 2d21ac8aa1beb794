"""The box on a linear plant."""

from typing import Any

import numpy as np

from zonoveil.arrays import Vector
from zonoveil.errors import Malformed
from zonoveil.models import LinearPlant
from zonoveil.sets import Box, Zonotope
from zonoveil.sets.rounding import ROUNDOFF
from zonoveil.variants.linear.horizon import Horizon
from zonoveil.variants.linear.shared import LinearVariant
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import NOTHING, SplitSet, check_shape
from zonoveil.variants.variant import DecryptedSet, Learned, Observations, TagResult


class LinearBox(LinearVariant):
    """The aggregator keeps the window's ciphertexts, and sends a weighted sum for each output.

    Each sum is of fresh ciphertexts, so nothing grows and nothing needs to come back. Without
    outputs, the states are the outputs.
    """

    tunable = ("blur", "horizon")

    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup, plant)
        self.blur = setup.tuning.blur or 0.0
        self._targets = self.output_rows if plant.outputs else np.eye(self.dimension)
        self._horizon = Horizon(setup, plant, self._targets)

    def layout(self) -> dict[str, Any]:
        return super().layout() | {"the order of the outputs": list(self.plant.outputs)}

    def start_at(self, step: int | None) -> None:
        self._horizon.start_at(step)

    def fuse(self, observations: Observations[Any]) -> SplitSet[Any]:
        centres, half_widths = self._horizon.step(observations)
        return SplitSet(half_widths[:, None], NOTHING, centres)

    def check_fused(self, parts: SplitSet[Any]) -> None:
        check_shape(parts, len(self._targets), 0)
        if parts.generators.shape[1] != 1 or (parts.generators < 0).any():
            raise Malformed("a box has one half-width for each output")

    def conclude(self, fused: DecryptedSet) -> list[TagResult]:
        centres = fused.parts.secret
        half_widths = fused.parts.generators[:, 0] + fused.errors
        half_widths += 4 * ROUNDOFF * (np.abs(centres) + half_widths)
        bounds = Box(centres - half_widths, centres + half_widths)
        if self.plant.outputs:
            return [TagResult(outputs=bounds, withheld=True)]
        region: Zonotope[Vector] = Zonotope(centres, np.diag(half_widths))
        return [TagResult(bounds=bounds, point=centres, region=region)]

    def learned(self) -> Learned:
        what = "outputs" if self.plant.outputs else "states"
        query = f"the {what}' intervals, which may give readings away; `zonoveil audit` shows whose"
        return Learned("when each sensor had a reading", query)
