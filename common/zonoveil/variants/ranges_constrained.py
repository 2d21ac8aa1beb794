"""Constrained zonotopes on ranges: the exact set, in a form whose clear part never changes.

Every bound travels as a one-sided strip: one edge is the secret, and the other lies a public
width away, beyond the arena. So widths, silence and restarts all hide in encrypted offsets.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from zonoveil.arrays import V, Vector
from zonoveil.errors import Malformed
from zonoveil.models import RangeModel, limits
from zonoveil.models.window import Reading
from zonoveil.sets import Box, ConstrainedZonotope, Strips
from zonoveil.variants.guess import Guesser
from zonoveil.variants.locator import Locator
from zonoveil.variants.parts import NOTHING, Parts, check_shape, check_values, split
from zonoveil.variants.ranges import RangeVariant
from zonoveil.variants.recursive import FORWARDED, Recursive
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Fused, Learned, Observation, Observations, Outcome


class RangeConstrained(RangeVariant, Recursive):
    """A prior or a group's set is a box, sent as the values of its faces alone."""

    default_gain = "zero"
    tunable = ("gain",)

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self._half = model.arena.half_widths
        self._position = np.eye(self.axes, self.dimension)
        self._far_squared = {name: anchor.far**2 for name, anchor in model.anchors.items()}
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
        return self._faces(Box(-self._half, self._half))

    def update(self, prior: Parts[Any], since: int | None, seen: Observations[Any]) -> Parts[Any]:
        region = self._from_faces(prior)
        if since is not None:
            region = region.widen(self.drift(since, seen.step))
        radii = [self._far_squared[sensor] / 2 for sensor in seen.sensors]
        normals = np.repeat(self.model.normals(seen.sensors), 2, axis=0)
        strips: Strips[Any] = Strips(normals, seen.values, np.repeat(radii, 2))
        return split(self.intersect(region, strips))

    def contribute(
        self, prior: Parts[Vector], since: int | None, seen: Observations[Vector]
    ) -> Parts[Vector]:
        moves = 0 if since is None else self.drift(since, seen.step).diagonal()[: self.axes]
        locator = self._locator(seen.sensors, seen.values, 0)
        found = self._locate(locator, self._box(prior.secret, moves))[0]
        # Crossed faces tell the query node, and nobody else, that the group is inconsistent.
        return self._faces(found or Box(self._half, -self._half))

    def merge(self, groups: Sequence[Parts[V]]) -> Parts[V]:
        return split(ConstrainedZonotope.intersect([self._from_faces(group) for group in groups]))

    def conclude(self, fused: Fused) -> Outcome:
        if self.setup.protocol == 2:
            return self._conclude_from_groups(fused)
        n, first = self.dimension, self.dimension + 2 * self.axes
        secret, errors = fused.parts.secret, fused.errors
        if len(secret) != first + 2 * len(fused.sensors):
            raise Malformed("the set does not have two constraints for each sensor that spoke")

        # Whatever the gain, an offset is its strip's value less that of the arena's centre.
        locator = self._locator(
            fused.sensors, secret[first:] + self.arena.centre[-1], errors[first:]
        )
        prior = self._box(secret[n:first], np.tile(self._drift_in(fused), 2) + errors[n:first])
        found, restarted = self._locate(locator, prior)
        point, disagreeing = self._guess(fused, locator, found)
        if found is None or (bounds := self.in_arena(found)) is None:
            return Outcome(restarted=True, disagreeing=disagreeing, carry=self.anywhere())
        return Outcome(
            bounds=bounds,
            point=point.clip(bounds.lower, bounds.upper),
            region=locator.region(0, bounds),
            restarted=restarted,
            disagreeing=disagreeing,
            carry=self._faces(found),
        )

    def _guess(
        self, fused: Fused, locator: Locator, found: Box | None
    ) -> tuple[Vector, tuple[str, ...]]:
        names = self.model.sensors
        inner, outer = np.zeros((1, len(names))), np.full((1, len(names)), 4 * self.magnitude)
        places = [names.index(sensor) for sensor in fused.sensors]
        inner[:, places], outer[:, places] = locator.inner, locator.outer
        box = found or Box(self._half, -self._half)
        guess = self._guesser.step(fused.step, inner, outer, box.lower[None], box.upper[None])
        return guess.points[0] + self.model.arena.centre, tuple(
            compress(names, guess.disagreeing[0])
        )

    @cached_property
    def _guesser(self) -> Guesser:
        return Guesser(self.model, 1)

    def _conclude_from_groups(self, fused: Fused) -> Outcome:
        """Intersect the boxes. Each group's faces follow the centre, and then come the ties."""
        n, size = self.dimension, 2 * self.axes
        count, rest = divmod(len(fused.errors), n + size)
        if rest:
            raise Malformed("the set is not an intersection of boxes")
        found: Box | None = self._box(self.anywhere().secret, 0)
        for start in range(n, n + count * size, size):
            own = slice(start, start + size)
            found = found and found.intersect(self._box(fused.parts.secret[own], fused.errors[own]))
        if found is None or (bounds := self.in_arena(found)) is None:
            return Outcome(restarted=True, carry=self.anywhere())
        generators = np.diag(bounds.half_widths + self.model.rounding)
        region: ConstrainedZonotope[Vector] = ConstrainedZonotope(bounds.centre, generators)
        return Outcome(bounds=bounds, point=bounds.centre, region=region, carry=self._faces(found))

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

    def _faces(self, box: Box) -> Parts[Vector]:
        values = np.concatenate([box.lower + self._half, box.upper - self._half])
        return Parts(NOTHING, NOTHING, values)

    def _box(self, faces: Vector, margins: Any) -> Box:
        """Undo `_faces`, move each face out by its margin, and stay within the arena."""
        margins = np.resize(margins + self.model.rounding, (2, self.axes))
        lower, upper = faces.reshape(2, -1) + [[-1], [1]] * margins + [-self._half, self._half]
        walls = self._half + self.model.rounding
        return Box(np.maximum(lower, -walls), np.minimum(upper, walls))

    def _from_faces(self, faces: Parts[V]) -> ConstrainedZonotope[V]:
        normals = np.vstack([self._position, self._position])
        strips: Strips[V] = Strips(normals, faces.secret, np.tile(self._half, 2))
        return self._everywhere.intersect_strips(strips)

    def _drift_in(self, fused: Fused) -> Vector:
        """Read how far the aggregator let the prior move, by taking the gain out of Lemma 2."""
        generators, count = fused.parts.generators[: self.axes], 2 * len(fused.sensors)
        start, stop = self.dimension + 2 * self.axes, generators.shape[1]
        if count:
            added = fused.parts.constraints[-count:]
            stop = int(np.flatnonzero(added[-1]).max(initial=0)) + 1 - count
            if stop < start or not (radii := -added[:, stop:].diagonal()).all():
                raise Malformed("the constraints are not those of the sensors' strips")
            generators = generators + generators[:, stop : stop + count] / radii @ added
        return np.asarray(np.abs(generators[:, start:stop]).sum(axis=1))

    def _locator(self, sensors: Sequence[str], values: Vector, errors: Any) -> Locator:
        """Undo `observe`."""
        offsets = np.array([self.model.anchors[sensor].offset for sensor in sensors])
        halves = np.array([self._far_squared[sensor] for sensor in sensors]) / 2
        inner = (values - errors)[None, 0::2] - halves + offsets - self.rounding
        outer = (values + errors)[None, 1::2] + halves + offsets + self.rounding
        return Locator(self.model, sensors, inner, outer)

    def _locate(self, locator: Locator, prior: Box) -> tuple[Box | None, bool]:
        """Return the bounds, if any, and whether the prior had to be given up."""
        for restarted, box in ((False, prior), (True, self._box(self.anywhere().secret, 0))):
            lower, upper = locator.bounds(box.lower[None], box.upper[None])
            if (lower <= upper).all():
                return Box(lower[0], upper[0]), restarted
        return None, True
