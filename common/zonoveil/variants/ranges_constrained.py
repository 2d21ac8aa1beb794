"""Constrained zonotopes on ranges: the exact polytope, in a form whose clear part never changes.

Every bound travels as a one-sided strip: one edge is the secret, and the other lies a public
width away, beyond the arena. So widths, silence and restarts all hide in encrypted offsets.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zonoveil.arrays import Matrix, V, Vector
from zonoveil.errors import Malformed
from zonoveil.models import RangeModel, limits
from zonoveil.models.window import Reading
from zonoveil.sets import Box, ConstrainedZonotope, Strips
from zonoveil.sets.reduction import diagonal
from zonoveil.variants.parts import NOTHING, Parts, as_constrained, check_shape, check_values, split
from zonoveil.variants.ranges import RangeVariant
from zonoveil.variants.recursive import FORWARDED, Recursive
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Fused, Learned, Observation, Observations, Outcome

_ROUNDS = 3


class RangeConstrained(RangeVariant, Recursive):
    """A prior or a group's set is a box, sent as the values of its faces alone."""

    default_gain = "zero"
    tunable = ("gain",)

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self._half = model.arena.half_widths
        self._room = Box(-self._half, self._half)
        self._position = np.eye(self.axes, self.dimension)
        self._outward = np.vstack([self._position, -self._position])
        self._everywhere: ConstrainedZonotope[Any] = ConstrainedZonotope(
            self.arena.centre, self.arena.generators
        )
        if setup.protocol == 2 or setup.tuning.gain in (None, "zero"):
            self.bundle_shift = 0

    def observe(self, sensor: str, step: int, readings: Sequence[Reading]) -> Observation:
        found, far = self.interval(sensor, step, readings), self.model.anchors[sensor].far
        lower, upper = self.lifted(sensor, *(found[:2] if found else (0.0, far)))
        return Observation(np.array([lower + far**2 / 2, upper - far**2 / 2]), np.zeros(0))

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return 2, 0

    def anywhere(self) -> Parts[Vector]:
        return self._faces(self._room)

    def update(self, prior: Parts[Any], since: int | None, seen: Observations[Any]) -> Parts[Any]:
        region = self._from_faces(prior)
        if since is not None:
            region = region.widen(self.drift(since, seen.step))
        radii = [self.model.anchors[sensor].far ** 2 / 2 for sensor in seen.sensors]
        normals = np.repeat(self.model.normals(seen.sensors), 2, axis=0)
        strips: Strips[Any] = Strips(normals, seen.values, np.repeat(radii, 2))
        return split(self.intersect(region, strips))

    def contribute(
        self, prior: Parts[Vector], since: int | None, seen: Observations[Vector]
    ) -> Parts[Vector]:
        region = as_constrained(self.update(prior, since, seen))
        region = region.widen(np.zeros((self.dimension, 0)), self._slack(len(region.offsets)))
        found = self._tighten(region) or self._tighten(region.forget(2 * self.axes))
        # Crossed faces tell the query node, and nobody else, that the group is inconsistent.
        return self._faces(found[0] if found else Box(self._half, -self._half))

    def merge(self, groups: Sequence[Parts[V]]) -> Parts[V]:
        return split(ConstrainedZonotope.intersect([self._from_faces(group) for group in groups]))

    def conclude(self, fused: Fused) -> Outcome:
        n, errors = self.dimension, fused.errors + self._slack(len(fused.errors))
        region = as_constrained(fused.parts).widen(diagonal(errors[:n]), errors[n:])
        if self.setup.protocol == 2:  # a box has nothing to tighten
            found = self._tighten(region, rounds=1)
        else:
            found = self._tighten(region)
        restarted = found is None
        if restarted and self.setup.protocol == 1:
            found = self._tighten(region.forget(2 * self.axes))
        bounds = None if found is None else self.in_arena(found[0])
        if found is None or bounds is None:
            return Outcome(restarted=True, carry=self.anywhere())
        position = found[1].transform(self._position, self.model.arena.centre)
        position = position.widen(self.model.rounding * np.eye(self.axes))
        carry = self._faces(found[0])
        return Outcome(
            bounds=bounds, point=bounds.centre, region=position, restarted=restarted, carry=carry
        )

    def check_set(self, parts: Parts[Any]) -> None:
        check_values(parts, 2 * self.axes)

    def check_fused(self, parts: Parts[Any]) -> None:
        check_shape(parts, self.dimension, 2 * limits.MOST_SENSORS + 2 * self.axes)
        if len(parts.constraints) < 2 * self.axes:
            raise Malformed("the set lacks the constraints of its prior")

    def learned(self) -> Learned:
        if self.setup.protocol == 1:
            query = "the estimate, and each sensor's interval"
            return Learned("who was connected", query, encryption=FORWARDED)
        return Learned(
            aggregator="who was connected",
            query="the estimate, and each group's box, which can give readings away",
            managers="their own group's readings, and the box of the estimate",
            encryption=FORWARDED.replace("readings", "the groups' boxes"),
        )

    def _slack(self, count: int) -> Vector:
        """Return the room that the public edge of a one-sided strip needs to round in."""
        return np.full(count, 2 * self.rounding + self.model.rounding)

    def _faces(self, box: Box) -> Parts[Vector]:
        values = np.concatenate([box.lower + self._half, box.upper - self._half])
        return Parts(NOTHING, NOTHING, values)

    def _from_faces(self, faces: Parts[V]) -> ConstrainedZonotope[V]:
        normals = np.vstack([self._position, self._position])
        strips: Strips[V] = Strips(normals, faces.secret, np.tile(self._half, 2))
        return self._everywhere.intersect_strips(strips)

    def _tighten(
        self, region: ConstrainedZonotope[Vector], rounds: int = _ROUNDS
    ) -> tuple[Box, ConstrainedZonotope[Vector]] | None:
        """Bound the position, cutting away points with `s ≠ |x|²`. None means that none is left."""
        box, cuts = self._room, self.walls
        reach, extremes = np.zeros(2 * self.axes), np.zeros((2 * self.axes, self.dimension))
        moving: Any = np.ones(2 * self.axes, dtype=bool)
        for _ in range(rounds):
            region = region.intersect_strips(cuts)
            if (found := region.support(self._outward[moving])) is None:
                return None
            reach[moving], extremes[moving] = found
            smaller = box.intersect(Box(-reach[self.axes :], reach[: self.axes]))
            if smaller is None:
                return None
            box = smaller
            cuts = self._paraboloid(box, extremes[:, : self.axes])
            # A bound can only move if its farthest point is cut off.
            moving = (np.abs(extremes @ cuts.normals.T - cuts.values) > cuts.radii + 1e-6).any(
                axis=1
            )
            if not moving.any():
                break
        return box, region

    def _paraboloid(self, box: Box, points: Matrix) -> Strips[Vector]:
        """Enclose `s = |x|²` over `box` in one strip for each point p, and one for the centre.

        `s - 2p·x + |p|² = |x - p|²`, which lies between 0 and its value at the farthest corner.
        """
        points = np.vstack([box.centre, points])
        farthest = np.square(np.abs(points - box.centre) + box.half_widths).sum(axis=1)
        normals = np.column_stack([-2 * points, np.ones(len(points))])
        rounding = 1e-12 * self.model.radius**2
        middles = farthest / 2 - np.square(points).sum(axis=1)
        return Strips(normals, middles, farthest / 2 + rounding)
