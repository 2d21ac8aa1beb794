"""The paper's variants on a linear plant."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from zonoveil.arrays import Matrix, V, Vector
from zonoveil.errors import LimitError
from zonoveil.models import LinearPlant, limits
from zonoveil.models.clock import step_of
from zonoveil.models.window import Reading
from zonoveil.sets import ConstrainedZonotope, Strips, Zonotope
from zonoveil.sets.reduction import diagonal
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import (
    Observation,
    Observations,
    Outcome,
    Parts,
    Variant,
    as_constrained,
    check_shape,
    split,
)
from zonoveil.variants.zonotopes import ZonotopeVariant

LONGEST_GAP = 1000  # steps; an older prior is dropped, not moved forward
WIDEST_SET = 10  # times the magnitude, which leaves room to recover from a restart

S = TypeVar("S", Zonotope[Any], ConstrainedZonotope[Any])


class _Linear(Variant):
    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup)
        self.plant = plant

    def observe(self, sensor: str, step: int, readings: Sequence[Reading]) -> Observation | None:
        if not readings or step_of(readings[-1].time, self.plant.step) != step:
            return None
        return Observation(np.array(readings[-1].values), np.zeros(0))

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return len(self.plant.measurement(sensor, step)[1]), 0

    def start(self, fresh: bool) -> tuple[int | None, Parts[Vector]]:
        if fresh:
            return self.setup.first_step, split(self.plant.initial)
        n = self.dimension
        return None, split(Zonotope(np.zeros(n), self.plant.magnitude * np.eye(n)))

    def usable(self, prior: Parts[Any], since: int | None, step: int) -> tuple[Parts[Any], range]:
        """Return the prior to go on from, and the steps over which to move it."""
        if since is None:
            return prior, range(0)
        if not 0 <= step - since <= LONGEST_GAP:
            return self.start(fresh=False)[1], range(0)
        return prior, range(since, step)

    def predict(self, region: S, step: int) -> S:
        """Do one time update, and refuse a set that grows without bound."""
        if np.abs(region.generators).sum(axis=1).max() > WIDEST_SET * self.plant.magnitude:
            raise LimitError(
                f"The set has outgrown the plant's magnitude ({self.plant.magnitude:g}). An "
                "unstable state that no sensor sees does that: add a sensor, or raise `magnitude`."
            )
        return region.predict(self.plant.transition, self.plant.noise(step))

    def measurements(self, sensors: Sequence[str], step: int) -> tuple[Matrix, Vector]:
        """Return H and r of these sensors, end to end."""
        each = [self.plant.measurement(sensor, step) for sensor in sensors]
        normals = np.vstack([np.zeros((0, self.dimension)), *(rows for rows, _ in each)])
        return normals, np.concatenate([[], *(radii for _, radii in each)])

    def strips(self, seen: Observations[V]) -> Strips[V]:
        normals, radii = self.measurements(seen.sensors, seen.step)
        return Strips(normals, seen.values, radii)


class LinearZonotope(_Linear, ZonotopeVariant):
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

    def conclude(self, fused: Parts[Vector], errors: Vector) -> Outcome:
        region: Zonotope[Vector] = Zonotope(fused.secret, fused.generators).widen(diagonal(errors))
        return Outcome(split(region), region.bounds(), region.centre, region)


class LinearConstrained(_Linear):
    """Theorems 2 and 4."""

    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup, plant)
        self._constraints = setup.tuning.constraints

    def update(self, prior: Parts[Any], since: int | None, seen: Observations[Any]) -> Parts[Any]:
        prior, steps = self.usable(prior, since, seen.step)
        region, strips = as_constrained(prior), self.strips(seen)
        keep = 2 * self.dimension if self._constraints is None else self._constraints
        # Reducing first leaves this step's strips exact, whatever the limits.
        for step in steps:
            region = self.predict(region.reduce(self.order, keep), step)
        return split(region.intersect_strips(strips, self.gain(region.generators, strips)))

    def merge(self, groups: Sequence[Parts[V]]) -> Parts[V]:
        return split(ConstrainedZonotope.intersect([as_constrained(group) for group in groups]))

    def conclude(self, fused: Parts[Vector], errors: Vector) -> Outcome:
        n = self.dimension
        region = as_constrained(fused).widen(diagonal(errors[:n]), errors[n:])
        bounds = region.bounds()
        if bounds is None:
            return Outcome(self.start(fresh=False)[1], restarted=True, timeless=True)
        return Outcome(self.carry(region), bounds, bounds.centre, region)

    def without_prior(
        self, fused: Parts[Vector], errors: Vector, step: int, sensors: Sequence[str]
    ) -> Outcome | None:
        """Read the strips' values back out of the set: `y = H(c + Gβ) - rβ'` whenever `Aβ = b`."""
        normals, radii = self.measurements(sensors, step)
        # Their constraints come last in Protocol 1, and first in Protocol 2. Each ends in its -r.
        own = fused.constraints[-len(radii) :] if self.setup.protocol == 1 else fused.constraints
        if not 0 < len(radii) <= np.count_nonzero(own[: len(radii)].any(axis=1)):
            return None
        wanted = normals @ fused.generators
        for row, constraint, radius in zip(wanted, own, radii):
            row[np.flatnonzero(constraint)[-1]] -= radius
        mix = np.hstack([normals, np.linalg.lstsq(fused.constraints.T, wanted.T)[0].T])
        doubt = np.abs(mix) @ (errors + 1e-9 * np.abs(fused.secret))
        strips: Strips[Vector] = Strips(normals, mix @ fused.secret, radii + doubt)
        anywhere = as_constrained(self.start(fresh=False)[1])
        alone = split(anywhere.intersect_strips(strips, self.gain(anywhere.generators, strips)))
        found = self.conclude(alone, np.zeros(len(alone.secret)))
        # The next prior is the same either way, so the aggregator learns only of the restart.
        return replace(found, carry=split(anywhere), restarted=True, timeless=True)

    def carry(self, region: ConstrainedZonotope[V]) -> Parts[V]:
        """Return the next prior. Managers get no constraints, which hold the others' readings."""
        return split(region.reduce(self.order, 0) if self.setup.protocol == 2 else region)

    def check(self, parts: Parts[Any], fused: bool) -> None:
        check_shape(
            parts, self.dimension, 2 * limits.MOST_ROWS + limits.MOST_GROUPS * self.dimension
        )
