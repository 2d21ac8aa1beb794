"""Constrained zonotopes on a linear plant."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zonoveil.arrays import V, Vector
from zonoveil.models import LinearPlant, limits
from zonoveil.sets import ConstrainedZonotope, Strips
from zonoveil.sets.reduction import diagonal
from zonoveil.variants.linear import LinearVariant
from zonoveil.variants.parts import Parts, as_constrained, check_shape, split
from zonoveil.variants.recursive import FORWARDED
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Fused, Learned, Observations, Outcome


class LinearConstrained(LinearVariant):
    """Theorems 2 and 4."""

    tunable = ("gain", "order", "constraints")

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
        return split(self.intersect(region, strips))

    def contribute(
        self, prior: Parts[Vector], since: int | None, seen: Observations[Vector]
    ) -> Parts[Vector]:
        # The margin is for readings that lie far from the set, which only the query node may learn.
        own = self._scaled(as_constrained(self.update(prior, since, seen)), 2 * self.magnitude)
        if self.fits(own):
            return own
        return split(as_constrained(self.anywhere()).intersect_strips(self.strips(seen)))

    def merge(self, groups: Sequence[Parts[V]]) -> Parts[V]:
        return split(ConstrainedZonotope.intersect([as_constrained(group) for group in groups]))

    def conclude(self, fused: Fused) -> list[Outcome]:
        n, errors = self.dimension, fused.errors
        region = as_constrained(fused.parts).widen(diagonal(errors[:n]), errors[n:])
        if (bounds := region.bounds()) is None:
            return [self._restart(fused)]
        carry = parts if self.fits(parts := self._scaled(self.shared(region), 0)) else None
        point = bounds.centre
        return [
            Outcome(bounds=bounds, point=point, region=region, restarted=not carry, carry=carry)
        ]

    def shared(self, region: ConstrainedZonotope[V]) -> ConstrainedZonotope[V]:
        """Return the next prior. Managers get no constraints, which hold the others' readings."""
        return region.reduce(self.order, 0) if self.setup.protocol == 2 else region

    def check_set(self, parts: Parts[Any]) -> None:
        most = 2 * limits.MOST_ROWS + limits.MOST_GROUPS * self.dimension
        check_shape(parts, self.dimension, most)

    def learned(self) -> Learned:
        return Learned(
            aggregator="when each sensor had a reading, and restarts",
            query="the estimate, and every reading",
            managers="their own group's readings, and an enclosure of the estimate",
            encryption=FORWARDED,
        )

    def _scaled(self, region: ConstrainedZonotope[Vector], margin: float) -> Parts[Vector]:
        """Scale each constraint so that its offset fits the magnitude, by its public row alone."""
        largest = 2 * np.abs(region.constraints).sum(axis=1) + margin
        scales = 2 ** -np.ceil(np.log2(np.maximum(largest / self.magnitude, 1)))
        scaled = scales[:, None] * region.constraints, scales * region.offsets
        return split(ConstrainedZonotope(region.centre, region.generators, *scaled))

    def _restart(self, fused: Fused) -> Outcome:
        """Conclude from the step's readings alone.

        The next step has no prior either way, so the aggregator learns only of the restart.
        """
        if (strips := self._readings(fused)) is None:
            return Outcome(restarted=True)
        region = as_constrained(self.anywhere()).intersect_strips(strips)
        if (bounds := region.bounds()) is None:
            return Outcome(restarted=True)
        return Outcome(bounds=bounds, point=bounds.centre, region=region, restarted=True)

    def _readings(self, fused: Fused) -> Strips[Vector] | None:
        """Read the strips' values back out of the set: `y = H(c + Gβ) - rβ'` whenever `Aβ = b`."""
        parts, (normals, radii) = fused.parts, self.measurements(fused.sensors, fused.step)
        # Their constraints come last in Protocol 1, and first in Protocol 2. Each ends in its -r.
        own = parts.constraints[-len(radii) :] if self.setup.protocol == 1 else parts.constraints
        if not 0 < len(radii) <= np.count_nonzero(own[: len(radii)].any(axis=1)):
            return None
        wanted = normals @ parts.generators
        for row, constraint, radius in zip(wanted, own, radii):
            row[np.flatnonzero(constraint)[-1]] -= radius

        weights = np.linalg.lstsq(parts.constraints.T, wanted.T)[0].T
        mix = np.hstack([normals, weights])
        doubt = np.abs(mix) @ (fused.errors + 1e-9 * np.abs(parts.secret))
        doubt += np.abs(weights @ parts.constraints - wanted).sum(axis=1)
        return Strips(normals, mix @ parts.secret, radii + doubt)
