"""The box on ranges.

A sensor encrypts its strip's middle and radius. The aggregator applies one public gain to both, by
the paper's Lemma 1, and the query node gets the centre and the half-widths of a box. It sends
nothing back: a prior would gain little, and would prolong a burst of outliers.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from zonoveil.arrays import Matrix, stack
from zonoveil.models import RangeModel
from zonoveil.sets import Box, Zonotope, hull_gain
from zonoveil.variants.paper import (
    AggregatorPart,
    Conclusion,
    DecryptedSet,
    Encoding,
    Observation,
    Observations,
    PriorSet,
    QueryPart,
    SensorPart,
)
from zonoveil.variants.ranges.shared import FALLS_SILENT, FRACTION_BITS, RangeVariant
from zonoveil.variants.readings import RecentReadings, UnanimousRanges
from zonoveil.variants.results import TagResult
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import NOTHING, SplitSet, check_values
from zonoveil.variants.variant import Learned


class RangeBox(RangeVariant):
    tunable = ("blur",)

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self.readings = UnanimousRanges(setup, model, "which makes it several times as wide")
        self.blur = self.position_blur

    def learned(self) -> Learned:
        query = "the box, which often gives readings away; `zonoveil audit` shows whose"
        return Learned(FALLS_SILENT, query)

    def encoding(self) -> Encoding:
        return Encoding(self.magnitude, FRACTION_BITS)

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return 2, 0

    def check_fused(self, parts: SplitSet[Any]) -> None:
        check_values(parts, 2 * self.axes)

    def sensor_part(self, sensor: str) -> SensorPart:
        return _Sensor(self, sensor)

    def aggregator_part(self) -> AggregatorPart:
        return _Aggregator(self)

    def query_part(self) -> QueryPart:
        return _Query(self)


@dataclass(frozen=True)
class _Sensor(SensorPart):
    variant: RangeBox
    name: str

    def observe(self, recent: RecentReadings) -> Observation | None:
        distance = self.variant.readings.intervals(self.name, recent)
        if not distance.is_known.all():
            return None
        lower, upper = self.variant.lifted(self.name, distance.lower, distance.upper)
        middle = (upper + lower) / 2
        radius = (upper - lower) / 2
        return Observation(np.array([middle, radius]), radii=np.zeros(0))


class _Aggregator(AggregatorPart):
    def __init__(self, variant: RangeBox) -> None:
        self._variant = variant
        self._gain = lru_cache(maxsize=256)(self._find_gain)

    def fuse(self, prior: PriorSet[Any] | None, observations: Observations[Any]) -> SplitSet[Any]:
        variant = self._variant
        arena = variant.arena
        gain = self._gain(tuple(observations.sensors))
        normals = variant.model.normals(observations.sensors)
        arena_weights = np.eye(variant.axes, variant.dimension) - gain @ normals
        # The values are each sensor's middle and radius in turn.
        middle_weights = np.kron(gain, [1, 0])
        radius_weights = np.kron(np.abs(gain), [0, 1])

        centre = middle_weights @ observations.values + arena_weights @ arena.centre
        left_of_arena = np.abs(arena_weights @ arena.generators).sum(axis=1)
        half_widths = radius_weights @ observations.values + left_of_arena
        return SplitSet(NOTHING, NOTHING, stack(centre, half_widths))

    def _find_gain(self, sensors: tuple[str, ...]) -> Matrix:
        """Return the hull gain for each strip's radius at its root-mean-square distance."""
        model = self._variant.model
        anchors = [model.anchors[sensor] for sensor in sensors]
        drift = model.max_speed * model.step
        widths = np.array([anchor.error[1] - anchor.error[0] + drift for anchor in anchors])
        distances = np.sqrt([anchor.offset + model.radius**2 / 3 for anchor in anchors])
        if model.blocked:  # each interval then begins at 0
            widths = distances / 2
        radii = distances * widths
        gain = hull_gain(self._variant.arena.generators, model.normals(sensors), radii)
        return gain[: self._variant.axes]


@dataclass(frozen=True)
class _Query(QueryPart):
    variant: RangeBox

    def conclude(self, fused: DecryptedSet) -> list[Conclusion]:
        variant = self.variant
        centre, half_widths = np.split(fused.parts.secret, 2)
        centre_errors, half_width_errors = np.split(fused.errors, 2)
        half_widths = half_widths + (centre_errors + half_width_errors)
        bounds = variant.in_arena(Box(centre - half_widths, centre + half_widths))
        if bounds is None:
            return [Conclusion(TagResult("inconsistent"))]
        result = TagResult(
            "ok",
            bounds=bounds,
            point=np.clip(centre + variant.model.arena.centre, bounds.lower, bounds.upper),
            region=Zonotope(bounds.centre, variant.generators_of(bounds)),
            clear_zones=variant.zones_beyond(bounds),
        )
        return [Conclusion(result)]
