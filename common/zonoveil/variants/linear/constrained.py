"""Constrained zonotopes on a linear plant."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from zonoveil.arrays import V, Vector
from zonoveil.models import LinearPlant, limits
from zonoveil.sets import Box, ConstrainedZonotope, Strips, Zonotope
from zonoveil.sets.reduction import diagonal
from zonoveil.sets.rounding import ROUNDOFF
from zonoveil.variants.linear.horizon import Horizon
from zonoveil.variants.linear.shared import MAX_GAP, LinearRecursive
from zonoveil.variants.recursive import FORWARDED
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import SplitSet, as_constrained, check_shape, split
from zonoveil.variants.variant import DecryptedSet, Learned, Observations, TagResult

_MAX_WORK = 40_000  # the memory is only an extra, so a large plant gets a shorter one


class LinearConstrained(LinearRecursive):
    """Theorems 2 and 4.

    The set that travels must stay small, and so forgets. But the query node can read every reading
    out of it. It keeps a longer memory in the clear, which tightens the estimate but not the prior.
    """

    tunable = ("gain", "order", "constraints", "horizon")

    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup, plant)
        self._constraints = setup.tuning.constraints
        self._targets = np.vstack([np.eye(self.dimension), self.output_rows])
        self._horizon = Horizon(setup, plant, self._targets, _MAX_WORK)
        # What silence would leave of the initial set and of the last bounds, with their steps.
        self._coasting = {"start": (setup.first_step, plant.initial)}

    def start_at(self, step: int | None) -> None:
        self._horizon.start_at(step)
        if step is None:
            self._coasting.pop("start", None)
        else:
            self._coasting["start"] = step, self.plant.initial

    def update(
        self, prior: SplitSet[Any], since: int | None, observations: Observations[Any]
    ) -> SplitSet[Any]:
        prior, steps = self.usable(prior, since, observations.step)
        region, strips = as_constrained(prior), self.strips(observations)
        keep = 2 * self.dimension if self._constraints is None else self._constraints
        # Reducing first leaves this step's strips exact, whatever the limits.
        for step in steps:
            region = self.predict(region.reduce(self.order, keep), step, observations)
        return split(self.intersect(region, strips))

    def contribute(
        self, prior: SplitSet[Vector], since: int | None, observations: Observations[Vector]
    ) -> SplitSet[Vector]:
        # The margin is for readings that lie far from the set, which only the query node may learn.
        own = self._scaled(
            as_constrained(self.update(prior, since, observations)), 2 * self.magnitude
        )
        if self.fits(own):
            return own
        return split(as_constrained(self.anywhere()).intersect_strips(self.strips(observations)))

    def merge(self, groups: Sequence[SplitSet[V]]) -> SplitSet[V]:
        return split(ConstrainedZonotope.intersect([as_constrained(group) for group in groups]))

    def conclude(self, fused: DecryptedSet) -> list[TagResult]:
        n, errors = self.dimension, fused.errors
        region = as_constrained(fused.parts).widen(diagonal(errors[:n]), errors[n:])
        readings = self._readings(fused)
        found = self._estimate(region, self._remembered(fused, readings))
        if found.bounds is None:
            return [self._restart(fused, readings)]
        next_prior = parts if self.fits(parts := self._scaled(self.shared(region), 0)) else None
        half_widths = found.bounds.half_widths + self.rounding_in(np.eye(n))
        self._coasting["last"] = fused.step, Zonotope(found.bounds.centre, np.diag(half_widths))
        return [replace(found, restarted=next_prior is None, next_prior=next_prior)]

    def _estimate(self, region: ConstrainedZonotope[Vector], known: Box | None) -> TagResult:
        """Cut the set by what is `known` of the states and the outputs besides, and bound both."""
        if known is None:
            return TagResult()
        n, radii = self.dimension, known.half_widths + self.rounding_in(self._targets)
        region = region.intersect_strips(Strips(self._targets, known.centre, radii))
        own = self.extent(region, self._targets)
        if own is None or not (both := own.intersect(known)):
            return TagResult()
        bounds, outputs = Box(both.lower[:n], both.upper[:n]), Box(both.lower[n:], both.upper[n:])
        return TagResult(bounds=bounds, point=bounds.centre, region=region, outputs=outputs)

    def _remembered(self, fused: DecryptedSet, readings: Strips[Vector] | None) -> Box | None:
        """Return what the window's readings, and the sets that coast, say of the targets."""
        observations = Observations(fused.step, (), np.zeros(0), np.zeros(0))
        if readings is not None:
            observations = Observations(fused.step, fused.sensors, readings.values, readings.radii)
        centres, half_widths = self._horizon.step(observations)
        half_widths = half_widths + 4 * ROUNDOFF * (np.abs(centres) + half_widths)

        known: Box | None = Box(centres - half_widths, centres + half_widths)
        for name, (since, region) in list(self._coasting.items()):
            del self._coasting[name]
            if (moved := self._coast(region, since, observations)) is not None:
                self._coasting[name] = fused.step, moved
                known = known and known.intersect(self.extent(moved, self._targets) or known)
        return known

    def _coast(
        self, region: Zonotope[Vector], since: int, observations: Observations[Vector]
    ) -> Zonotope[Vector] | None:
        """Move a set forward by the inputs alone, until it is of no more use."""
        if not 0 <= observations.step - since <= MAX_GAP:
            return None
        for step in range(since, observations.step):
            if self.outgrown(region) or np.abs(region.centre).max() > self.magnitude:
                return None
            region = self.predict(region.reduce(4 * self.order), step, observations)
        if since < observations.step and self.plant.inputs:  # they were read back with some doubt
            drives = [
                self.plant.drive(name, observations.step - 1)[0] for name in self.plant.inputs
            ]
            doubt = np.abs(np.hstack(drives)).sum(axis=1) * observations.radii.max(initial=0)
            region = region.widen(diagonal(doubt))
        return region

    def shared(self, region: ConstrainedZonotope[V]) -> ConstrainedZonotope[V]:
        """Return the next prior. Managers get no constraints, which hold the others' readings."""
        return region.reduce(self.order, 0) if self.setup.protocol == 2 else region

    def check_set(self, parts: SplitSet[Any]) -> None:
        most = 2 * limits.MAX_ROWS + limits.MAX_GROUPS * self.dimension
        check_shape(parts, self.dimension, most)

    def learned(self) -> Learned:
        return Learned(
            aggregator="when each sensor had a reading, and restarts",
            query="the estimate, and every reading",
            managers="their own group's readings, and an enclosure of the estimate",
            encryption=FORWARDED,
        )

    def _scaled(self, region: ConstrainedZonotope[Vector], margin: float) -> SplitSet[Vector]:
        """Scale each constraint so that its offset fits the magnitude, by its public row alone."""
        largest = 2 * np.abs(region.constraints).sum(axis=1) + margin
        scales = 2 ** -np.ceil(np.log2(np.maximum(largest / self.magnitude, 1)))
        scaled = scales[:, None] * region.constraints, scales * region.offsets
        return split(ConstrainedZonotope(region.centre, region.generators, *scaled))

    def _restart(self, fused: DecryptedSet, readings: Strips[Vector] | None) -> TagResult:
        """Conclude from the step's readings alone.

        The next step has no prior either way, so the aggregator learns only of the restart.
        """
        self._horizon.forget()
        self._coasting.clear()
        if readings is None:
            return TagResult(restarted=True)
        radii = self.measurements(fused.sensors, fused.step)[1] + readings.radii
        region = as_constrained(self.anywhere())
        region = region.intersect_strips(Strips(readings.normals, readings.values, radii))
        anything = self.magnitude * np.abs(self._targets).sum(axis=1)
        anything += self.rounding_in(self._targets)
        return replace(self._estimate(region, Box(-anything, anything)), restarted=True)

    def _readings(self, fused: DecryptedSet) -> Strips[Vector] | None:
        """Read the values back out of the set, each within its radius.

        Whenever `Aβ = b`, a strip's value is `y = H(c + Gβ) - rβ'`.
        """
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
        return Strips(normals, mix @ parts.secret, doubt)
