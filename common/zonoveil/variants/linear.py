"""What the paper's variants share on a linear plant, and the zonotope."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zonoveil.arrays import Matrix, V, Vector
from zonoveil.errors import LimitError
from zonoveil.models import LinearPlant
from zonoveil.models.clock import step_of
from zonoveil.models.window import Reading
from zonoveil.sets import Strips, Zonotope
from zonoveil.sets.reduction import diagonal
from zonoveil.variants.parts import Parts, split
from zonoveil.variants.recursive import WIDEST_SET, Recursive, S
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Fused, Observation, Observations, Outcome
from zonoveil.variants.zonotopes import ZonotopeVariant

LONGEST_GAP = 1000  # steps; an older prior is dropped, not moved forward


class LinearVariant(Recursive):
    """A prior whose centre is beyond the magnitude cannot be encrypted, and so is a restart."""

    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup)
        self.plant = plant

    def observe(self, sensor: str, step: int, readings: Sequence[Reading]) -> Observation | None:
        if not readings or step_of(readings[-1].time, self.plant.step) != step:
            return None
        return Observation(np.array(readings[-1].values), np.zeros(0))

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return len(self.plant.measurement(sensor, step)[1]), 0

    def anywhere(self) -> Parts[Vector]:
        return split(Zonotope(np.zeros(self.dimension), self.magnitude * np.eye(self.dimension)))

    def first_prior(self) -> tuple[int | None, Parts[Vector]]:
        return self.setup.first_step, split(self.plant.initial)

    def fits(self, parts: Parts[Vector]) -> bool:
        return bool((np.abs(parts.secret) <= self.magnitude).all())

    def usable(self, prior: Parts[Any], since: int | None, step: int) -> tuple[Parts[Any], range]:
        """Return the prior to go on from, and the steps over which to move it."""
        if since is None:
            return prior, range(0)
        if not 0 <= step - since <= LONGEST_GAP:
            return self.anywhere(), range(0)
        return prior, range(since, step)

    def predict(self, region: S, step: int) -> S:
        """Do one time update, and refuse a set that grows without bound."""
        if np.abs(region.generators).sum(axis=1).max() > WIDEST_SET * self.plant.magnitude:
            raise LimitError(
                f"The set has outgrown the plant's magnitude ({self.plant.magnitude:g}). An "
                "unstable state that no sensor sees does that: add a sensor, or raise `magnitude`."
            )
        transition, noise = self.plant.transition, self.plant.noise(step)
        rounding = diagonal(self.rounding_in(np.hstack([transition, noise / self.magnitude])))
        return region.predict(transition, np.hstack([noise, rounding]))

    def measurements(self, sensors: Sequence[str], step: int) -> tuple[Matrix, Vector]:
        """Return H and r of these sensors, end to end. Even a radius of 0 gets room to round."""
        each = [self.plant.measurement(sensor, step) for sensor in sensors]
        normals = np.vstack([np.zeros((0, self.dimension)), *(rows for rows, _ in each)])
        return normals, np.concatenate([[], *(radii for _, radii in each)]) + self.rounding_in(
            normals
        )

    def strips(self, seen: Observations[V]) -> Strips[V]:
        normals, radii = self.measurements(seen.sensors, seen.step)
        return Strips(normals, seen.values, radii)


class LinearZonotope(LinearVariant, ZonotopeVariant):
    """Theorems 1 and 3."""

    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup, plant)
        self.blur = setup.tuning.blur or 0.0

    def update(self, prior: Parts[Any], since: int | None, seen: Observations[Any]) -> Parts[Any]:
        prior, steps = self.usable(prior, since, seen.step)
        region: Zonotope[Any] = Zonotope(prior.secret, prior.generators)
        for step in steps:
            region = self.predict(region if step == since else region.reduce(self.order), step)
        return self.correct(region, self.strips(seen))

    def contribute(
        self, prior: Parts[Vector], since: int | None, seen: Observations[Vector]
    ) -> Parts[Vector]:
        own = self.update(prior, since, seen)
        return own if self.fits(own) else self.anywhere()

    def conclude(self, fused: Fused) -> list[Outcome]:
        region = self.decrypted(fused)
        carry = parts if self.fits(parts := split(region)) else None
        bounds, point = region.bounds(), region.centre.copy()
        return [
            Outcome(bounds=bounds, point=point, region=region, restarted=not carry, carry=carry)
        ]
