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
from zonoveil.variants.ranges import RangeVariant
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import (
    NOTHING,
    Observation,
    Observations,
    Outcome,
    Parts,
    as_constrained,
    check_shape,
    split,
)

_ROUNDS = 3


class RangeConstrained(RangeVariant):
    """A prior or a group's set is a box, sent as the values of its faces alone."""

    default_gain = "zero"

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self._half = model.arena.half_widths
        self._room = Box(-self._half, self._half)
        self._position = np.eye(self.axes, self.dimension)
        self._outward = np.vstack([self._position, -self._position])
        self._everywhere: ConstrainedZonotope[Any] = ConstrainedZonotope(
            self.arena.centre, self.arena.generators
        )

    @property
    def bundle_shift(self) -> int | None:
        return 0 if self.setup.protocol == 2 or self.setup.tuning.gain in (None, "zero") else None

    def observe(self, sensor: str, step: int, readings: Sequence[Reading]) -> Observation:
        found, far = self.interval(sensor, step, readings), self.model.anchors[sensor].far
        lower, upper = self.lifted(sensor, *(found[:2] if found else (0.0, far)))
        return Observation(np.array([lower + far**2 / 2, upper - far**2 / 2]), np.zeros(0))

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return 2, 0

    def start(self, fresh: bool) -> tuple[int | None, Parts[Vector]]:
        return None, self._faces(self._room)

    def update(self, prior: Parts[Any], since: int | None, seen: Observations[Any]) -> Parts[Any]:
        region = self._from_faces(prior)
        if since is not None:
            region = region.widen(self.model.drift(abs(seen.step - since)))
        radii = [self.model.anchors[sensor].far ** 2 / 2 for sensor in seen.sensors]
        normals = np.repeat(self.model.normals(seen.sensors), 2, axis=0)
        strips: Strips[Any] = Strips(normals, seen.values, np.repeat(radii, 2))
        return split(region.intersect_strips(strips, self.gain(region.generators, strips)))

    def contribute(
        self, prior: Parts[Vector], since: int | None, seen: Observations[Vector]
    ) -> Parts[Vector]:
        region = as_constrained(self.update(prior, since, seen))
        found = self._tighten(region) or self._tighten(region.forget(2 * self.axes))
        # Crossed faces tell the query node, and nobody else, that the group is inconsistent.
        return self._faces(found[0] if found else Box(self._half, -self._half))

    def merge(self, groups: Sequence[Parts[V]]) -> Parts[V]:
        return split(ConstrainedZonotope.intersect([self._from_faces(group) for group in groups]))

    def conclude(self, fused: Parts[Vector], errors: Vector) -> Outcome:
        n = self.dimension
        region = as_constrained(fused).widen(diagonal(errors[:n]), errors[n:])
        if self.setup.protocol == 2:  # a box has nothing to tighten
            found = self._tighten(region, rounds=1)
        else:
            found = self._tighten(region)
        restarted = found is None
        if restarted and self.setup.protocol == 1:
            found = self._tighten(region.forget(2 * self.axes))
        bounds = None if found is None else self.in_arena(found[0])
        if found is None or bounds is None:
            return Outcome(self._faces(self._room), restarted=True)
        position = found[1].transform(self._position, self.model.arena.centre)
        return Outcome(self._faces(found[0]), bounds, bounds.centre, position, restarted)

    def check(self, parts: Parts[Any], fused: bool) -> None:
        if fused:
            check_shape(parts, self.dimension, 2 * limits.MOST_SENSORS + 2 * self.axes)
            if len(parts.constraints) < 2 * self.axes:
                raise Malformed("the set lacks the constraints of its prior")
        elif parts.generators.size or parts.constraints.size or len(parts.secret) != 2 * self.axes:
            raise Malformed(f"a box here is {2 * self.axes} values and no matrix")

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
