"""The zonotope on ranges."""

from dataclasses import replace
from typing import Any

import numpy as np

from zonoveil.arrays import Vector
from zonoveil.errors import InputError
from zonoveil.models import RangeModel
from zonoveil.models.window import Windows
from zonoveil.sets import Strips, Zonotope
from zonoveil.variants.encoding import Numbers
from zonoveil.variants.ranges.shared import FRACTION_BITS, SummingVariant
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import NOTHING, SplitSet, split
from zonoveil.variants.variant import DecryptedSet, Observation, Observations, TagResult
from zonoveil.variants.zonotopes import ZonotopeVariant


class RangeZonotope(SummingVariant, ZonotopeVariant):
    """The sensor encrypts its strip's middle. The radius is a public worst case."""

    default_gain = "hull"
    default_order = 5
    upper_ends_cost = "which leaves it about as wide as the arena"

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self.blur = self.position_blur * np.append(np.ones(self.axes), 2 * model.radius)
        self.magnitude *= 32  # a zonotope may be far wider than the arena, and its centre far out
        if model.window <= 2 * model.outliers:
            raise InputError(
                "A zonotope needs window above 2 × outliers, or no sensor could ever speak. "
                "Widen the window, or use the set constrained."
            )

    def encoding(self) -> Numbers:
        return Numbers(self.magnitude, FRACTION_BITS, self.bundle_shift())

    def observe(self, sensor: str, step: int, windows: Windows) -> Observation | None:
        """Return the strip's middle, and a radius that depends only on the readings' ages."""
        distance = self.intervals(sensor, step, windows)
        # Only with more than 2 · outliers votes does one reading's interval hold the result.
        if not (distance.is_known & (distance.count > 2 * self.model.outliers)).all():
            return None

        anchor = self.model.anchors[sensor]
        max_width = anchor.far
        if not self.model.blocked:
            growth = 2 * self.model.max_speed * distance.oldest_age.max()
            max_width = min(max_width, anchor.error[1] - anchor.error[0] + growth)
        lower, upper = self.lifted(sensor, distance.lower, distance.upper)
        middle = (lower + upper) / 2
        # An interval of that width makes the widest strip at the far corner.
        radius = max_width * (anchor.far - max_width / 2) + 2 * self.squared_rounding
        return Observation(np.array([middle]), np.array([radius]))

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return 1, 1

    def anywhere(self) -> SplitSet[Vector]:
        return split(self.arena)

    def update(
        self, prior: SplitSet[Any], since: int | None, observations: Observations[Any]
    ) -> SplitSet[Any]:
        region: Zonotope[Any] = Zonotope(prior.secret, prior.generators)
        if since is not None:
            region = region.widen(self.drift(since, observations.step))
        strips: Strips[Any] = Strips(
            self.model.normals(observations.sensors), observations.values, observations.radii
        )
        return self.correct(region, strips.join(self.walls))

    def contribute(
        self, prior: SplitSet[Vector], since: int | None, observations: Observations[Vector]
    ) -> SplitSet[Vector]:
        updated = self.update(prior, since, observations)
        # Only a broken promise puts the centre that far out, and the query node will notice.
        return replace(updated, secret=updated.secret.clip(-self.magnitude, self.magnitude))

    def conclude(self, fused: DecryptedSet) -> list[TagResult]:
        region = self.decrypted(fused)
        arena = self.model.lifted_arena
        inside = region.bounds().intersect(arena)
        bounds = None if inside is None else self.in_arena(inside)
        if bounds is None:
            # New generators would tell the aggregator, so only the centre returns to the arena.
            centre = np.clip(region.centre, arena.lower, arena.upper)
            return [
                TagResult(restarted=True, next_prior=SplitSet(region.generators, NOTHING, centre))
            ]

        position = region.transform(np.eye(self.axes, self.dimension), self.model.arena.centre)
        position = position.widen(self.model.rounding * np.eye(self.axes))
        result = TagResult(
            bounds=bounds,
            point=np.clip(position.centre, bounds.lower, bounds.upper),
            region=position,
            clear_zones=self.zones_beyond(bounds),
            next_prior=split(region),
        )
        return [result]
