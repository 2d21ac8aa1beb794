"""Constrained zonotopes on a linear plant: the paper's Theorems 2 and 4.

The set that travels must stay small, and so forgets. But the query node can read every reading back
out of it. So it keeps a longer memory in the clear: the readings of the last steps (see
`horizon.py`), and open-loop sets, which are earlier sets moved forward by the inputs alone. That
memory narrows the published bounds, but is not carried into the next prior.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import V, Vector
from zonoveil.models import LinearPlant, limits
from zonoveil.sets import Box, ConstrainedZonotope, Strips, Zonotope
from zonoveil.sets.reduction import diagonal
from zonoveil.sets.rounding import ROUNDOFF
from zonoveil.variants.linear.horizon import Horizon
from zonoveil.variants.linear.recursive import MAX_GAP, LinearRecursive
from zonoveil.variants.recursive import FORWARDED
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import SplitSet, as_constrained, check_shape, split
from zonoveil.variants.variant import DecryptedSet, Learned, Observations, TagResult

_MAX_WORK = 40_000  # the memory is only an extra, so a large plant gets a shorter one


class _OpenLoopSet(NamedTuple):
    step: int
    region: Zonotope[Vector]


class LinearConstrained(LinearRecursive):
    tunable = ("gain", "order", "constraints", "horizon")

    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup, plant)
        self._constraints_kept = 2 * self.dimension
        if setup.tuning.constraints is not None:
            self._constraints_kept = setup.tuning.constraints
        # The targets are what gets bounds: the states, and then the outputs.
        self._targets = np.vstack([np.eye(self.dimension), self.output_rows])
        self._horizon = Horizon(setup, plant, self._targets, _MAX_WORK)
        # The last bounds join it. So readings never leave the bounds wider than silence would.
        self._open_loop_sets = {"initial set": _OpenLoopSet(setup.first_step, plant.initial)}

    def start_at(self, step: int | None) -> None:
        self._horizon.start_at(step)
        if step is None:
            self._open_loop_sets.pop("initial set", None)
        else:
            self._open_loop_sets["initial set"] = _OpenLoopSet(step, self.plant.initial)

    def learned(self) -> Learned:
        return Learned(
            aggregator="when each sensor had a reading, and restarts",
            query="the estimate, and every reading",
            managers="their own group's readings, and an enclosure of the estimate",
            encryption=FORWARDED,
        )

    # The aggregator and the managers

    def check_set(self, parts: SplitSet[Any]) -> None:
        max_constraints = 2 * limits.MAX_ROWS + limits.MAX_GROUPS * self.dimension
        check_shape(parts, self.dimension, max_constraints)

    def update(
        self, prior: SplitSet[Any], since: int | None, observations: Observations[Any]
    ) -> SplitSet[Any]:
        prior, steps = self.starting_point(prior, since, observations.step)
        region = as_constrained(prior)
        for step in steps:
            # Reducing first leaves this step's strips exact, whatever the limits.
            region = region.reduce(self.order, self._constraints_kept)
            region = self.predict(region, step, observations)
        return split(self.intersect(region, self.strips(observations)))

    def contribute(
        self, prior: SplitSet[Vector], since: int | None, observations: Observations[Vector]
    ) -> SplitSet[Vector]:
        updated = as_constrained(self.update(prior, since, observations))
        # The margin is for readings that lie far from the set, which only the query node may learn.
        scaled = self._scale_constraints(updated, margin=2 * self.magnitude)
        if self.is_encryptable(scaled):
            return scaled
        return split(as_constrained(self.anywhere()).intersect_strips(self.strips(observations)))

    def merge(self, groups: Sequence[SplitSet[V]]) -> SplitSet[V]:
        return split(ConstrainedZonotope.intersect([as_constrained(group) for group in groups]))

    def _scale_constraints(
        self, region: ConstrainedZonotope[Vector], margin: float
    ) -> SplitSet[Vector]:
        """Scale each constraint so that its offset fits the magnitude, by its public row alone."""
        largest_offsets = 2 * np.abs(region.constraints).sum(axis=1) + margin
        scales = 2 ** -np.ceil(np.log2(np.maximum(largest_offsets / self.magnitude, 1)))
        constraints = scales[:, None] * region.constraints
        offsets = scales * region.offsets
        return split(ConstrainedZonotope(region.centre, region.generators, constraints, offsets))

    # The query node

    def conclude(self, fused: DecryptedSet) -> list[TagResult]:
        centre_errors, offset_errors = np.split(fused.errors, [self.dimension])
        region = as_constrained(fused.parts).widen(diagonal(centre_errors), offset_errors)
        readings = self._read_back(fused)
        result = self._bound(region, self._bounds_from_memory(fused, readings))
        if result.bounds is None:
            return [self._restart(fused, readings)]

        half_widths = result.bounds.half_widths + self.rounding_in(np.eye(self.dimension))
        last_bounds: Zonotope[Vector] = Zonotope(result.bounds.centre, np.diag(half_widths))
        self._open_loop_sets["last bounds"] = _OpenLoopSet(fused.step, last_bounds)

        next_prior = self._scale_constraints(self.shareable_prior(region), margin=0)
        if not self.is_encryptable(next_prior):
            return [replace(result, restarted=True)]
        return [replace(result, next_prior=next_prior)]

    def shareable_prior(self, region: ConstrainedZonotope[V]) -> ConstrainedZonotope[V]:
        """Return the next prior. Managers get no constraints, which hold the others' readings."""
        if self.setup.protocol == 2:
            return region.reduce(self.order, 0)
        return region

    def _bound(self, region: ConstrainedZonotope[Vector], known: Box | None) -> TagResult:
        """Cut the set by what is `known` of the targets besides, and bound them.

        The result has no bounds if the two contradict each other.
        """
        if known is None:
            return TagResult()
        radii = known.half_widths + self.rounding_in(self._targets)
        region = region.intersect_strips(Strips(self._targets, known.centre, radii))
        extent = self.extent(region, self._targets)
        targets = None if extent is None else extent.intersect(known)
        if targets is None:
            return TagResult()

        states = slice(0, self.dimension)
        outputs = slice(self.dimension, None)
        bounds = Box(targets.lower[states], targets.upper[states])
        return TagResult(
            bounds=bounds,
            point=bounds.centre,
            region=region,
            outputs=Box(targets.lower[outputs], targets.upper[outputs]),
        )

    def _bounds_from_memory(
        self, fused: DecryptedSet, readings: Strips[Vector] | None
    ) -> Box | None:
        """Return what the last steps' readings and the open-loop sets say of the targets."""
        if readings is None:
            observations = Observations(fused.step, (), np.zeros(0), np.zeros(0))
        else:
            observations = Observations(fused.step, fused.sensors, readings.values, readings.radii)
        centres, half_widths = self._horizon.step(observations)
        half_widths = half_widths + 4 * ROUNDOFF * (np.abs(centres) + half_widths)

        known: Box | None = Box(centres - half_widths, centres + half_widths)
        for name, open_loop_set in list(self._open_loop_sets.items()):
            del self._open_loop_sets[name]
            moved = self._move_open_loop(open_loop_set, observations)
            if moved is None:
                continue
            self._open_loop_sets[name] = _OpenLoopSet(fused.step, moved)
            extent = self.extent(moved, self._targets)
            if known is not None and extent is not None:
                known = known.intersect(extent)
        return known

    def _move_open_loop(
        self, open_loop_set: _OpenLoopSet, observations: Observations[Vector]
    ) -> Zonotope[Vector] | None:
        """Move a set forward by the inputs alone. The result is None once it is of no more use."""
        since, region = open_loop_set
        if not 0 <= observations.step - since <= MAX_GAP:
            return None
        for step in range(since, observations.step):
            if self.has_outgrown(region) or np.abs(region.centre).max() > self.magnitude:
                return None
            region = self.predict(region.reduce(4 * self.order), step, observations)

        if since < observations.step and self.plant.inputs:  # they were read back with some error
            step = observations.step - 1
            matrices = [self.plant.drive(name, step)[0] for name in self.plant.inputs]
            error_bound = np.abs(np.hstack(matrices)).sum(axis=1) * observations.radii.max(
                initial=0
            )
            region = region.widen(diagonal(error_bound))
        return region

    def _restart(self, fused: DecryptedSet, readings: Strips[Vector] | None) -> TagResult:
        """Conclude from the step's readings alone.

        The next step has no prior either way, so the aggregator learns only of the restart.
        """
        self._horizon.forget()
        self._open_loop_sets.clear()
        if readings is None:
            return TagResult(restarted=True)

        _, radii = self.measurements(fused.sensors, fused.step)
        strips: Strips[Vector] = Strips(readings.normals, readings.values, radii + readings.radii)
        region = as_constrained(self.anywhere()).intersect_strips(strips)
        largest = self.magnitude * np.abs(self._targets).sum(axis=1)
        largest += self.rounding_in(self._targets)
        return replace(self._bound(region, Box(-largest, largest)), restarted=True)

    def _read_back(self, fused: DecryptedSet) -> Strips[Vector] | None:
        """Read the sensors' values back out of the set. The strips' radii bound the error in that.

        Whenever `Aβ = b`, a strip's value is `y = H(c + Gβ) - rβ'`, where β' is the strip's own
        factor. So y follows from c and b, once `HG - r` is written as a combination of A's rows.
        """
        parts = fused.parts
        normals, radii = self.measurements(fused.sensors, fused.step)
        if not len(radii):
            return None
        if self.setup.protocol == 1:
            strip_constraints = parts.constraints[-len(radii) :]
        else:
            strip_constraints = parts.constraints[: len(radii)]
        if np.count_nonzero(strip_constraints.any(axis=1)) < len(radii):
            return None

        wanted = normals @ parts.generators
        for row, constraint, radius in zip(wanted, strip_constraints, radii):
            row[np.flatnonzero(constraint)[-1]] -= radius  # a constraint ends in its own factor
        offset_weights = np.linalg.lstsq(parts.constraints.T, wanted.T)[0].T
        weights = np.hstack([normals, offset_weights])

        error_bound = np.abs(weights) @ (fused.errors + 1e-9 * np.abs(parts.secret))
        error_bound += np.abs(offset_weights @ parts.constraints - wanted).sum(axis=1)
        return Strips(normals, weights @ parts.secret, error_bound)
