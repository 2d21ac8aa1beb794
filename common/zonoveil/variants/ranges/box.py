"""The box on ranges."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from zonoveil.arrays import Matrix, Vector, stack
from zonoveil.models import RangeModel
from zonoveil.models.window import Reading
from zonoveil.sets import Box, Zonotope, hull_gain
from zonoveil.variants.ranges.shared import SummingVariant
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import NOTHING, SplitSet, check_values
from zonoveil.variants.variant import DecryptedSet, Learned, Observation, Observations, TagResult


class RangeBox(SummingVariant):
    """The sensor encrypts middle and radius. The query node gets a box and sends nothing back.

    It keeps no memory: a prior would gain little, and would prolong a burst of outliers.
    """

    tunable = ("blur",)
    upper_ends_cost = "which makes it several times as wide"

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self.blur = self.position_blur
        self._gain = lru_cache(maxsize=256)(self._find_gain)

    def observe(self, sensor: str, step: int, readings: Sequence[Reading]) -> Observation | None:
        if (found := self.interval(sensor, step, readings)) is None:
            return None
        lower, upper = self.lifted(sensor, found.lower, found.upper)
        return Observation(np.array([upper + lower, upper - lower]) / 2, np.zeros(0))

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return 2, 0

    def _find_gain(self, sensors: tuple[str, ...]) -> Matrix:
        """Return the hull gain for each strip's radius at its root-mean-square distance."""
        anchors = [self.model.anchors[sensor] for sensor in sensors]
        drift = self.model.max_speed * self.model.step
        widths = np.array([anchor.error[1] - anchor.error[0] + drift for anchor in anchors])
        distances = np.sqrt([anchor.offset + self.model.radius**2 / 3 for anchor in anchors])
        radii = distances * (distances / 2 if self.model.blocked else widths)
        gain = hull_gain(self.arena.generators, self.model.normals(sensors), radii)
        return gain[: self.axes]

    def fuse(self, observations: Observations[Any]) -> SplitSet[Any]:
        gain = self._gain(tuple(observations.sensors))
        keep = np.eye(self.axes, self.dimension) - gain @ self.model.normals(observations.sensors)
        centre = np.kron(gain, [1, 0]) @ observations.values + keep @ self.arena.centre
        unseen = np.abs(keep @ self.arena.generators).sum(axis=1)
        half_widths = np.kron(np.abs(gain), [0, 1]) @ observations.values + unseen
        return SplitSet(NOTHING, NOTHING, stack(centre, half_widths))

    def check_fused(self, parts: SplitSet[Any]) -> None:
        check_values(parts, 2 * self.axes)

    def conclude(self, fused: DecryptedSet) -> list[TagResult]:
        centre, half_widths = np.split(fused.parts.secret, 2)
        half_widths = half_widths + fused.errors.reshape(2, -1).sum(axis=0)
        if (bounds := self.in_arena(Box(centre - half_widths, centre + half_widths))) is None:
            return [TagResult()]
        point = np.clip(centre + self.model.arena.centre, bounds.lower, bounds.upper)
        region: Zonotope[Vector] = Zonotope(bounds.centre, self.generators_of(bounds))
        return [
            TagResult(bounds=bounds, point=point, region=region, clear=self.zones_beyond(bounds))
        ]

    def learned(self) -> Learned:
        query = "the box, which often gives readings away; `zonoveil audit` shows whose"
        return Learned(self.attendance, query)
