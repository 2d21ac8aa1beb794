"""Constrained zonotopes on ranges: the exact set, in a form whose clear part never changes.

Every bound travels as a one-sided strip: one edge is the secret, and the other lies a public
width away, beyond the arena. So widths, silence and restarts all hide in encrypted offsets.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from zonoveil.arrays import Matrix, V, Vector
from zonoveil.errors import Malformed
from zonoveil.models import RangeModel, limits
from zonoveil.models.window import Reading
from zonoveil.sets import Box, ConstrainedZonotope, Strips
from zonoveil.sets.shells import Mask
from zonoveil.variants.ranges.locator import Boxes, Locator
from zonoveil.variants.ranges.point_filter import PointFilter
from zonoveil.variants.ranges.shared import RangeVariant
from zonoveil.variants.recursive import FORWARDED, Recursive
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import NOTHING, SplitSet, check_shape, check_values, split
from zonoveil.variants.variant import DecryptedSet, Learned, Observation, Observations, TagResult


class RangeConstrained(RangeVariant, Recursive):
    """A prior or a group's set is a box, sent as the values of its faces alone."""

    batches_all_tags = True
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
        self._room = self._boxes(np.zeros((2 * self.axes, self.batch_size)), 0)
        if setup.protocol == 2 or setup.tuning.gain in (None, "zero"):
            self.bundle_shift = 0
        self.reveals_silence = setup.protocol == 1

    def observe(self, sensor: str, step: int, readings: Sequence[Reading]) -> Observation:
        found, far = self.interval(sensor, step, readings), self.model.anchors[sensor].far
        lower, upper = self.lifted(sensor, *(found[:2] if found else (0.0, far)))
        return Observation(np.array([lower + far**2 / 2, upper - far**2 / 2]), np.zeros(0))

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return 2, 0

    def anywhere(self) -> SplitSet[Vector]:
        return SplitSet(NOTHING, NOTHING, np.zeros(2 * self.axes))

    def update(
        self, prior: SplitSet[Any], since: int | None, observations: Observations[Any]
    ) -> SplitSet[Any]:
        region = self._from_faces(prior)
        if since is not None:
            region = region.widen(self.drift(since, observations.step))
        radii = [self._far_squared[sensor] / 2 for sensor in observations.sensors]
        normals = np.repeat(self.model.normals(observations.sensors), 2, axis=0)
        strips: Strips[Any] = Strips(normals, observations.values, np.repeat(radii, 2))
        return split(self.intersect(region, strips))

    def contribute(
        self, prior: SplitSet[Vector], since: int | None, observations: Observations[Vector]
    ) -> SplitSet[Vector]:
        moves = 0 if since is None else self.drift(since, observations.step).diagonal()[: self.axes]
        locator = self._locator(observations.sensors, self._rows(observations.values), 0)
        found, _ = locator.locate(self._boxes(self._rows(prior.secret), moves), self._room)
        # Crossed faces tell the query node, and nobody else, that the group is inconsistent.
        crossed = Boxes(self._half, -self._half).where(found.empty, found)
        return SplitSet(NOTHING, NOTHING, self._faces(crossed).ravel())

    def merge(self, groups: Sequence[SplitSet[V]]) -> SplitSet[V]:
        return split(ConstrainedZonotope.intersect([self._from_faces(group) for group in groups]))

    def conclude(self, fused: DecryptedSet) -> list[TagResult]:
        if self.setup.protocol == 2:
            return self._conclude_from_groups(fused)
        n, first = self.dimension, self.dimension + 2 * self.axes
        secret, errors = self._rows(fused.parts.secret), fused.errors
        if len(secret) != first + 2 * len(fused.sensors):
            raise Malformed("the set does not have two constraints for each sensor that spoke")

        # Whatever the gain, an offset is its strip's value less that of the arena's centre.
        values = secret[first:] + self.arena.centre[-1]
        locator = self._locator(fused.sensors, values, errors[first:, None])
        priors = self._boxes(secret[n:first], np.tile(self._drift_in(fused), 2) + errors[n:first])
        found, restarted = locator.locate(priors, self._room)

        points, disagreeing = self._guess(fused, locator, found)
        farthest = [self._far_squared[sensor] for sensor in fused.sensors]
        silent = (locator.inner <= 0) & (locator.outer >= farthest)
        clear = locator.clear_zones(found)
        return [
            TagResult(
                bounds=bounds,
                point=points[tag].clip(bounds.lower, bounds.upper) if bounds else None,
                region=locator.region(tag, bounds) if bounds else None,
                restarted=bool(restarted[tag]) or bounds is None,
                clear=clear[tag] if bounds else (),
                silent=tuple(compress(fused.sensors, silent[tag])),
                disagreeing=tuple(compress(self.model.sensors, disagreeing[tag])),
                next_prior=next_prior,
            )
            for tag, (bounds, next_prior) in enumerate(self._settle(found))
        ]

    def _guess(self, fused: DecryptedSet, locator: Locator, found: Boxes) -> tuple[Matrix, Mask]:
        names = self.model.sensors
        inner = np.zeros((self.batch_size, len(names)))
        outer = np.full_like(inner, 4 * self.magnitude)
        places = [names.index(sensor) for sensor in fused.sensors]
        inner[:, places], outer[:, places] = locator.inner, locator.outer
        guess = self._guesser.step(fused.step, inner, outer, *found)
        return guess.points + self.model.arena.centre, guess.disagreeing

    @cached_property
    def _guesser(self) -> PointFilter:
        return PointFilter(self.model, self.batch_size)

    def _conclude_from_groups(self, fused: DecryptedSet) -> list[TagResult]:
        """Intersect the boxes. Each group's faces follow the centre, and then come the ties."""
        n, size = self.dimension, 2 * self.axes
        count, rest = divmod(len(fused.errors), n + size)
        if rest:
            raise Malformed("the set is not an intersection of boxes")
        found, secret = self._room, self._rows(fused.parts.secret)
        for start in range(n, n + count * size, size):
            own = slice(start, start + size)
            found = found.intersect(self._boxes(secret[own], fused.errors[own]))

        return [
            TagResult(
                bounds=bounds,
                point=bounds.centre if bounds else None,
                region=ConstrainedZonotope(bounds.centre, self.generators_of(bounds))
                if bounds
                else None,
                restarted=bounds is None,
                clear=self.zones_beyond(bounds) if bounds else (),
                next_prior=next_prior,
            )
            for bounds, next_prior in self._settle(found)
        ]

    def _settle(self, found: Boxes) -> Iterator[tuple[Box | None, SplitSet[Vector]]]:
        """Yield each tag's bounds in the user's frame, if it has any, and its next prior."""
        for lower, upper, empty, faces in zip(*found, found.empty, self._faces(found).T):
            bounds = None if empty else self.in_arena(Box(lower, upper))
            yield bounds, SplitSet(NOTHING, NOTHING, faces) if bounds else self.anywhere()

    def check_set(self, parts: SplitSet[Any]) -> None:
        check_values(parts, 2 * self.axes)

    def check_fused(self, parts: SplitSet[Any]) -> None:
        check_shape(parts, self.dimension, 2 * limits.MAX_SENSORS + 2 * self.axes)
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

    def _rows(self, values: Vector) -> Matrix:
        """Give each tag a column."""
        return values.reshape(-1, self.batch_size)

    def _faces(self, boxes: Boxes) -> Matrix:
        return np.hstack([boxes.lower + self._half, boxes.upper - self._half]).T

    def _boxes(self, faces: Matrix, margins: Any) -> Boxes:
        """Undo `_faces`, move each face out by its margin, and stay within the arena."""
        down, up = np.resize(margins + self.model.rounding, (2, self.axes))
        lower, upper = np.hsplit(faces.T, 2)
        walls = self._half + self.model.rounding
        moved = Boxes(lower - down - self._half, upper + up + self._half)
        return moved.intersect(Boxes(-walls, walls))

    def _from_faces(self, faces: SplitSet[V]) -> ConstrainedZonotope[V]:
        normals = np.vstack([self._position, self._position])
        strips: Strips[V] = Strips(normals, faces.secret, np.tile(self._half, 2))
        return self._everywhere.intersect_strips(strips)

    def _drift_in(self, fused: DecryptedSet) -> Vector:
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

    def _locator(self, sensors: Sequence[str], values: Matrix, errors: Any) -> Locator:
        """Undo `observe`."""
        offsets = np.array([self.model.anchors[sensor].offset for sensor in sensors])
        halves = np.array([self._far_squared[sensor] for sensor in sensors]) / 2
        inner = (values - errors)[0::2].T - halves + offsets - self.rounding
        outer = (values + errors)[1::2].T + halves + offsets + self.rounding
        return Locator(self.model, sensors, inner, outer)
