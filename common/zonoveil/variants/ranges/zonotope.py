"""The zonotope on ranges. A strip's middle is encrypted, and its radius is a public worst case."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from zonoveil.arrays import Vector
from zonoveil.errors import InputError
from zonoveil.models import RangeModel
from zonoveil.sets import Strips, Zonotope
from zonoveil.variants.paper import (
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
from zonoveil.variants.split_set import NOTHING, SplitSet, split
from zonoveil.variants.zonotopes import ZonotopeVariant, decrypted_zonotope


class RangeZonotope(RangeVariant, ZonotopeVariant):
    default_gain = "hull"
    default_order = 5
    attendance = FALLS_SILENT

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self.readings = UnanimousRanges(setup, model, "which leaves it about as wide as the arena")
        self.blur = self.position_blur * np.append(np.ones(self.axes), 2 * model.radius)
        self.magnitude *= 32  # a zonotope may be far wider than the arena, and its centre far out
        if model.window <= 2 * model.outliers:
            raise InputError(
                "A zonotope needs window above 2 × outliers, or no sensor could ever speak. "
                "Widen the window, or use the set constrained."
            )

    def encoding(self) -> Encoding:
        return Encoding(self.magnitude, FRACTION_BITS, self.bundle_shift())

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return 1, 1

    def anywhere(self) -> SplitSet[Vector]:
        return split(self.arena)

    def predict_and_observe(
        self, prior: PriorSet[Any], observations: Observations[Any]
    ) -> tuple[Zonotope[Any], Strips[Any]]:
        region: Zonotope[Any] = Zonotope(prior.parts.secret, prior.parts.generators)
        if prior.since is not None:
            region = region.widen(self.drift(prior.since, observations.step))
        normals = self.model.normals(observations.sensors)
        strips: Strips[Any] = Strips(normals, observations.values, observations.radii)
        return region, strips.join(self.walls)

    def made_encryptable(self, updated: SplitSet[Vector]) -> SplitSet[Vector]:
        """Only a broken promise puts the centre that far out, and the query node will notice."""
        return replace(updated, secret=updated.secret.clip(-self.magnitude, self.magnitude))

    def sensor_part(self, sensor: str) -> SensorPart:
        return _Sensor(self, sensor)

    def query_part(self) -> QueryPart:
        return _Query(self)


@dataclass(frozen=True)
class _Sensor(SensorPart):
    variant: RangeZonotope
    name: str

    def observe(self, recent: RecentReadings) -> Observation | None:
        """Return the strip's middle, and a radius that depends only on the readings' ages."""
        model = self.variant.model
        distance = self.variant.readings.intervals(self.name, recent)
        # Only with more than 2 · outliers readings does one reading's interval hold the result.
        if not (distance.is_known & (distance.reading_count > 2 * model.outliers)).all():
            return None

        anchor = model.anchors[self.name]
        max_width = anchor.far
        if not model.blocked:
            growth = 2 * model.max_speed * distance.oldest_age.max()
            max_width = min(max_width, anchor.error[1] - anchor.error[0] + growth)
        lower, upper = self.variant.lifted(self.name, distance.lower, distance.upper)
        middle = (lower + upper) / 2
        # An interval of that width makes the widest strip at the far corner.
        radius = max_width * (anchor.far - max_width / 2) + 2 * self.variant.squared_rounding
        return Observation(np.array([middle]), np.array([radius]))


@dataclass(frozen=True)
class _Query(QueryPart):
    variant: RangeZonotope

    def conclude(self, fused: DecryptedSet) -> list[Conclusion]:
        variant = self.variant
        model = variant.model
        region = decrypted_zonotope(fused)
        arena = model.lifted_arena
        inside = region.bounds().intersect(arena)
        bounds = None if inside is None else variant.in_arena(inside)
        if bounds is None:
            # New generators would tell the aggregator, so only the centre returns to the arena.
            centre = np.clip(region.centre, arena.lower, arena.upper)
            next_prior = SplitSet(region.generators, NOTHING, centre)
            return [Conclusion(TagResult("inconsistent", restarted=True), next_prior)]

        position = region.transform(np.eye(variant.axes, variant.dimension), model.arena.centre)
        position = position.widen(model.rounding * np.eye(variant.axes))
        result = TagResult(
            "ok",
            bounds=bounds,
            point=np.clip(position.centre, bounds.lower, bounds.upper),
            region=position,
            clear_zones=variant.zones_beyond(bounds),
        )
        return [Conclusion(result, next_prior=split(region))]
