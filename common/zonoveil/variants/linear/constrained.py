"""Constrained zonotopes on a linear plant: the paper's Theorems 2 and 4.

The set that travels must stay small, and so forgets. But the query node can read every reading back
out of it. So it keeps a longer memory in the clear: the readings of the last steps (see
`horizon.py`), and open-loop sets, which are earlier sets moved forward by the inputs alone. That
memory narrows the published bounds, but is not carried into the next prior.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import V, Vector
from zonoveil.models import LinearPlant, limits
from zonoveil.sets import Box, ConstrainedZonotope, Strips, Zonotope
from zonoveil.sets.reduction import diagonal
from zonoveil.sets.rounding import ROUNDOFF
from zonoveil.variants.linear.horizon import Horizon, horizon_length
from zonoveil.variants.linear.recursive import MAX_GAP, LinearRecursive
from zonoveil.variants.paper import (
    AggregatorPart,
    Conclusion,
    DecryptedSet,
    GroupsPart,
    Observations,
    PriorSet,
    QueryPart,
)
from zonoveil.variants.recursive import FORWARDED
from zonoveil.variants.results import TagResult
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import SplitSet, as_constrained, check_shape, split
from zonoveil.variants.variant import Learned

_MAX_WORK = 40_000  # the memory is only an extra, so a large plant gets a shorter one


class _OpenLoopSet(NamedTuple):
    step: int
    region: Zonotope[Vector]


class LinearConstrained(LinearRecursive):
    """The `targets` are what gets bounds: the states, and then the outputs."""

    tunable = ("gain", "order", "reduction", "constraints", "horizon")

    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup, plant)
        self.constraints_kept = 2 * self.dimension
        if setup.tuning.constraints is not None:
            self.constraints_kept = setup.tuning.constraints
        self.targets = np.vstack([np.eye(self.dimension), self.output_rows])
        self.horizon_length = horizon_length(setup, plant, len(self.targets), _MAX_WORK)

    def learned(self) -> Learned:
        return Learned(
            aggregator="when each sensor had a reading, and restarts",
            query="the estimate, and every reading",
            managers="their own group's readings, and an enclosure of the estimate",
            encryption=FORWARDED,
        )

    def check_set(self, parts: SplitSet[Any]) -> None:
        max_constraints = 2 * limits.MAX_ROWS + limits.MAX_GROUPS * self.dimension
        check_shape(parts, self.dimension, max_constraints)

    def scale_constraints(
        self, region: ConstrainedZonotope[Vector], margin: float
    ) -> SplitSet[Vector]:
        """Scale each constraint so that its offset fits the magnitude, by its public row alone."""
        largest_offsets = 2 * np.abs(region.constraints).sum(axis=1) + margin
        scales = 2 ** -np.ceil(np.log2(np.maximum(largest_offsets / self.magnitude, 1)))
        constraints = scales[:, None] * region.constraints
        offsets = scales * region.offsets
        return split(ConstrainedZonotope(region.centre, region.generators, constraints, offsets))

    def shareable_prior(self, region: ConstrainedZonotope[V]) -> ConstrainedZonotope[V]:
        """Return the next prior. Managers get no constraints, which hold the others' readings."""
        if self.setup.protocol == 2:
            return region.reduce(self.order, 0, self.reduction)
        return region

    def aggregator_part(self) -> AggregatorPart:
        return _Filter(self)

    def groups_part(self) -> GroupsPart:
        return _Filter(self)

    def query_part(self) -> QueryPart:
        return _Query(self)


@dataclass(frozen=True)
class _Filter(AggregatorPart, GroupsPart):
    variant: LinearConstrained

    def fuse(self, prior: PriorSet[Any] | None, observations: Observations[Any]) -> SplitSet[Any]:
        variant = self.variant
        start, steps = variant.starting_point(prior or variant.widest_prior(), observations.step)
        region = as_constrained(start)
        for step in steps:
            # Reducing first leaves this step's strips exact, whatever the limits.
            region = region.reduce(variant.order, variant.constraints_kept, variant.reduction)
            region = variant.predict(region, step, observations)
        return split(variant.intersect(region, variant.strips(observations)))

    def contribute(
        self, prior: PriorSet[Vector], observations: Observations[Vector]
    ) -> SplitSet[Vector]:
        variant = self.variant
        updated = as_constrained(self.fuse(prior, observations))
        # The margin is for readings that lie far from the set, which only the query node may learn.
        scaled = variant.scale_constraints(updated, margin=2 * variant.magnitude)
        if variant.is_encryptable(scaled):
            return scaled
        anywhere = as_constrained(variant.anywhere())
        return split(anywhere.intersect_strips(variant.strips(observations)))

    def merge(self, groups: Sequence[SplitSet[V]]) -> SplitSet[V]:
        return split(ConstrainedZonotope.intersect([as_constrained(group) for group in groups]))


class _Query(QueryPart):
    """Holds the longer memory."""

    def __init__(self, variant: LinearConstrained) -> None:
        plant = variant.plant
        first_step = variant.setup.first_step
        self._variant = variant
        self._horizon = Horizon(plant, variant.targets, variant.horizon_length, first_step)
        # The last bounds join it. So readings never leave the bounds wider than silence would.
        self._open_loop_sets = {"initial set": _OpenLoopSet(first_step, plant.initial)}

    def start_at(self, step: int | None) -> None:
        self._horizon.start_at(step)
        if step is None:
            self._open_loop_sets.pop("initial set", None)
        else:
            self._open_loop_sets["initial set"] = _OpenLoopSet(step, self._variant.plant.initial)

    def conclude(self, fused: DecryptedSet) -> list[Conclusion]:
        variant = self._variant
        centre_errors, offset_errors = np.split(fused.errors, [variant.dimension])
        region = as_constrained(fused.parts).widen(diagonal(centre_errors), offset_errors)
        readings = self._read_back(fused)
        result = self._bound(region, self._bounds_from_memory(fused, readings))
        if result.bounds is None:
            return [Conclusion(self._restart(fused, readings))]

        half_widths = result.bounds.half_widths + variant.rounding_in(np.eye(variant.dimension))
        last_bounds: Zonotope[Vector] = Zonotope(result.bounds.centre, np.diag(half_widths))
        self._open_loop_sets["last bounds"] = _OpenLoopSet(fused.step, last_bounds)

        next_prior = variant.scale_constraints(variant.shareable_prior(region), margin=0)
        if not variant.is_encryptable(next_prior):
            return [Conclusion(replace(result, restarted=True))]
        return [Conclusion(result, next_prior)]

    def _bound(self, region: ConstrainedZonotope[Vector], known: Box | None) -> TagResult:
        """Cut the set by what is `known` of the targets besides, and bound them.

        The result is inconsistent if the two contradict each other.
        """
        if known is None:
            return TagResult("inconsistent")
        radii = known.half_widths + self._variant.rounding_in(self._variant.targets)
        region = region.intersect_strips(Strips(self._variant.targets, known.centre, radii))
        extent = self._variant.extent(region, self._variant.targets)
        targets = None if extent is None else extent.intersect(known)
        if targets is None:
            return TagResult("inconsistent")

        states = slice(0, self._variant.dimension)
        outputs = slice(self._variant.dimension, None)
        bounds = Box(targets.lower[states], targets.upper[states])
        return TagResult(
            "ok",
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
            extent = self._variant.extent(moved, self._variant.targets)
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
            if (
                self._variant.has_outgrown(region)
                or np.abs(region.centre).max() > self._variant.magnitude
            ):
                return None
            region = self._variant.predict(
                region.reduce(4 * self._variant.order), step, observations
            )

        if (
            since < observations.step and self._variant.plant.inputs
        ):  # they were read back with some error
            step = observations.step - 1
            matrices = [
                self._variant.plant.drive(name, step)[0] for name in self._variant.plant.inputs
            ]
            largest_error = observations.radii.max(initial=0)
            error_bound = np.abs(np.hstack(matrices)).sum(axis=1) * largest_error
            region = region.widen(diagonal(error_bound))
        return region

    def _restart(self, fused: DecryptedSet, readings: Strips[Vector] | None) -> TagResult:
        """Conclude from the step's readings alone.

        The next step has no prior either way, so the aggregator learns only of the restart.
        """
        self._horizon.forget()
        self._open_loop_sets.clear()
        if readings is None:
            return TagResult("inconsistent", restarted=True)

        _, radii = self._variant.measurements(fused.sensors, fused.step)
        strips: Strips[Vector] = Strips(readings.normals, readings.values, radii + readings.radii)
        region = as_constrained(self._variant.anywhere()).intersect_strips(strips)
        largest = self._variant.magnitude * np.abs(self._variant.targets).sum(axis=1)
        largest += self._variant.rounding_in(self._variant.targets)
        return replace(self._bound(region, Box(-largest, largest)), restarted=True)

    def _read_back(self, fused: DecryptedSet) -> Strips[Vector] | None:
        """Read the sensors' values back out of the set. The strips' radii bound the error in that.

        Whenever `Aβ = b`, a strip's value is `y = H(c + Gβ) - rβ'`, where β' is the strip's own
        factor. So y follows from c and b, once `HG - r` is written as a combination of A's rows.
        """
        parts = fused.parts
        normals, radii = self._variant.measurements(fused.sensors, fused.step)
        if not len(radii):
            return None
        if self._variant.setup.protocol == 1:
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
