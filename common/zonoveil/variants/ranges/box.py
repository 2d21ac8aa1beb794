"""The box on ranges.

A sensor encrypts its strip's middle and radius. The aggregator applies one public gain to both, by
the paper's Lemma 1, and the query node gets the centre and the half-widths of a box. It sends
nothing back: a prior would gain little, and would prolong a burst of outliers.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from zonoveil.arrays import Matrix, stack
from zonoveil.models import RangeModel
from zonoveil.models.window import Windows
from zonoveil.sets import Box, Zonotope, hull_gain
from zonoveil.variants.encoding import Numbers
from zonoveil.variants.ranges.shared import FRACTION_BITS, SummingVariant
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import NOTHING, SplitSet, check_values
from zonoveil.variants.variant import DecryptedSet, Learned, Observation, Observations, TagResult


class RangeBox(SummingVariant):
    tunable = ("blur",)
    upper_ends_cost = "which makes it several times as wide"

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self.blur = self.position_blur
        self._gain = lru_cache(maxsize=256)(self._find_gain)

    def encoding(self) -> Numbers:
        return Numbers(self.magnitude, FRACTION_BITS)

    def observe(self, sensor: str, step: int, windows: Windows) -> Observation | None:
        distance = self.intervals(sensor, step, windows)
        if not distance.is_known.all():
            return None
        lower, upper = self.lifted(sensor, distance.lower, distance.upper)
        middle = (upper + lower) / 2
        radius = (upper - lower) / 2
        return Observation(np.array([middle, radius]), radii=np.zeros(0))

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return 2, 0

    def _find_gain(self, sensors: tuple[str, ...]) -> Matrix:
        """Return the hull gain for each strip's radius at its root-mean-square distance."""
        anchors = [self.model.anchors[sensor] for sensor in sensors]
        drift = self.model.max_speed * self.model.step
        widths = np.array([anchor.error[1] - anchor.error[0] + drift for anchor in anchors])
        distances = np.sqrt([anchor.offset + self.model.radius**2 / 3 for anchor in anchors])
        if self.model.blocked:  # each interval then begins at 0
            widths = distances / 2
        radii = distances * widths
        gain = hull_gain(self.arena.generators, self.model.normals(sensors), radii)
        return gain[: self.axes]

    def fuse(self, observations: Observations[Any]) -> SplitSet[Any]:
        gain = self._gain(tuple(observations.sensors))
        normals = self.model.normals(observations.sensors)
        arena_weights = np.eye(self.axes, self.dimension) - gain @ normals
        # The values are each sensor's middle and radius in turn.
        middle_weights = np.kron(gain, [1, 0])
        radius_weights = np.kron(np.abs(gain), [0, 1])

        centre = middle_weights @ observations.values + arena_weights @ self.arena.centre
        left_of_arena = np.abs(arena_weights @ self.arena.generators).sum(axis=1)
        half_widths = radius_weights @ observations.values + left_of_arena
        return SplitSet(NOTHING, NOTHING, stack(centre, half_widths))

    def check_fused(self, parts: SplitSet[Any]) -> None:
        check_values(parts, 2 * self.axes)

    def conclude(self, fused: DecryptedSet) -> list[TagResult]:
        centre, half_widths = np.split(fused.parts.secret, 2)
        centre_errors, half_width_errors = np.split(fused.errors, 2)
        half_widths = half_widths + (centre_errors + half_width_errors)
        bounds = self.in_arena(Box(centre - half_widths, centre + half_widths))
        if bounds is None:
            return [TagResult()]
        result = TagResult(
            bounds=bounds,
            point=np.clip(centre + self.model.arena.centre, bounds.lower, bounds.upper),
            region=Zonotope(bounds.centre, self.generators_of(bounds)),
            clear_zones=self.zones_beyond(bounds),
        )
        return [result]

    def learned(self) -> Learned:
        query = "the box, which often gives readings away; `zonoveil audit` shows whose"
        return Learned(self.attendance, query)
