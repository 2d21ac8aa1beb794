"""Constrained zonotopes on ranges: the exact set, in a form whose clear part never changes.

A sensor's interval of distances is a strip on the lifted state. But a strip's width travels in the
clear, and that width would give the range away. So each end of the interval becomes a one-sided
strip of its own: one edge is the secret, and the other lies a public width away, beyond the arena,
where it cuts nothing. A sensor without a reading sends the widest interval. A prior is a box, and
travels in the same way (see `faces.py`). Widths, silence and restarts thus all hide in encrypted
values.

In Protocol 1, the aggregator intersects the prior with the strips by the paper's Lemma 2, which is
exact. The query node reads the prior and the intervals back out of the set's offsets, and finds the
box around the points that agree with them. In Protocol 2, each manager finds that box for its own
group, and the query node intersects the boxes.

Either way the truth is inside: it is in the prior once that has grown by the top speed, and in the
shell of every sensor that keeps its promise. Each rounding error is added outwards.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from zonoveil.arrays import Mask, Matrix, V, Vector
from zonoveil.errors import Malformed
from zonoveil.models import RangeModel, limits
from zonoveil.models.window import Windows
from zonoveil.sets import Box, ConstrainedZonotope, Strips
from zonoveil.sets.box import boxes_in_rows
from zonoveil.variants.encoding import Numbers
from zonoveil.variants.ranges.boxes import Boxes
from zonoveil.variants.ranges.faces import Faces
from zonoveil.variants.ranges.locator import Locator
from zonoveil.variants.ranges.point_filter import PointEstimates, PointFilter
from zonoveil.variants.ranges.shared import FRACTION_BITS, RangeVariant
from zonoveil.variants.recursive import FORWARDED, Recursive
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import NOTHING, SplitSet, check_shape, check_values, split
from zonoveil.variants.variant import (
    DecryptedSet,
    Learned,
    Observation,
    Observations,
    TagResult,
    TellsAbsence,
)

# A sensor's two values, among those of all sensors.
_LOWER_ENDS = slice(0, None, 2)
_UPPER_ENDS = slice(1, None, 2)

_UNHEARD = -1.0  # m². No distance has this square, so as a lower end it says "not heard lately".


class RangeConstrained(RangeVariant, Recursive, TellsAbsence):
    batches_all_tags = True
    default_gain = "zero"
    tunable = ("gain",)

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self.reveals_silence = setup.protocol == 1
        self.is_smooth = setup.protocol == 1  # a group's box is not
        self._faces = Faces(model)
        self._far_squared = {name: anchor.far**2 for name, anchor in model.anchors.items()}
        self._arena_set: ConstrainedZonotope[Any] = ConstrainedZonotope(
            self.arena.centre, self.arena.generators
        )
        self._arena_boxes = self._faces.boxes(np.zeros((self._faces.count, self.batch_size)), 0)

        # The rows of a fused secret in Protocol 1: the centre, the prior's faces, the intervals.
        self._prior_rows = slice(self.dimension, self.dimension + self._faces.count)
        self._interval_rows = slice(self._prior_rows.stop, None)

    def encoding(self) -> Numbers:
        """With the gain zero, and in Protocol 2, the aggregator only copies values."""
        only_copies = self.setup.protocol == 2 or self.setup.tuning.gain in (None, "zero")
        return Numbers(self.magnitude, FRACTION_BITS, bundle_shift=0 if only_copies else None)

    def learned(self) -> Learned:
        if self.setup.protocol == 1:
            query = "the estimate, and each sensor's interval"
            if self.model.absent_after:
                query += "; who is absent"
            return Learned("who was connected", query, encryption=FORWARDED)
        return Learned(
            aggregator="who was connected",
            query="the estimate, and each group's box, which can give readings away",
            managers="their own group's readings, and the box of the estimate",
            encryption=FORWARDED.replace("readings", "the groups' boxes"),
        )

    # A sensor

    def observe(self, sensor: str, step: int, windows: Windows) -> Observation:
        """Return the middles of the two one-sided strips. Each is `far²` wide."""
        distances = self.intervals(sensor, step, windows)
        lower, upper = self.lifted(sensor, distances.lower, distances.upper)
        radius = self._far_squared[sensor] / 2
        return Observation(np.array([lower + radius, upper - radius]), radii=np.zeros(0))

    def with_presence(self, sensor: str, observation: Observation, is_heard: Mask) -> Observation:
        """Send the widest interval for an unheard tag, with its lower end as the mark."""
        anchor = self.model.anchors[sensor]
        lower, upper = self.lifted(sensor, np.zeros(1), np.array([anchor.far]))
        radius = self._far_squared[sensor] / 2
        unheard = np.array([lower + _UNHEARD + radius, upper - radius])
        return observation._replace(values=np.where(is_heard, observation.values, unheard))

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return 2, 0

    def _locator(self, sensors: Sequence[str], values: Matrix, errors: Matrix | float) -> Locator:
        """Undo `observe`, for `values` (2 · sensors, tags) that are each within their `errors`."""
        offsets = np.array([self.model.anchors[sensor].offset for sensor in sensors])
        radii = np.array([self._far_squared[sensor] for sensor in sensors]) / 2
        inner = (values - errors)[_LOWER_ENDS].T - radii + offsets - self.squared_rounding
        outer = (values + errors)[_UPPER_ENDS].T + radii + offsets + self.squared_rounding
        return Locator(self.model, sensors, inner, outer)

    # The aggregator and the managers

    def anywhere(self) -> SplitSet[Vector]:
        return SplitSet(NOTHING, NOTHING, np.zeros(self._faces.count))

    def check_set(self, parts: SplitSet[Any]) -> None:
        check_values(parts, self._faces.count)

    def update(
        self, prior: SplitSet[Any], since: int | None, observations: Observations[Any]
    ) -> SplitSet[Any]:
        region = self._as_set(prior)
        if since is not None:
            region = region.widen(self.drift(since, observations.step))
        sensors = observations.sensors
        normals = np.repeat(self.model.normals(sensors), 2, axis=0)
        radii = np.repeat([self._far_squared[sensor] / 2 for sensor in sensors], 2)
        strips: Strips[Any] = Strips(normals, observations.values, radii)
        return split(self.intersect(region, strips))

    def contribute(
        self, prior: SplitSet[Vector], since: int | None, observations: Observations[Vector]
    ) -> SplitSet[Vector]:
        """Return the group's boxes. Crossed faces tell the query node alone of a contradiction."""
        movement: Vector | float = 0
        if since is not None:
            movement = self.drift(since, observations.step).diagonal()[: self.axes]
        priors = self._faces.boxes(self._by_tag(prior.secret), movement)
        locator = self._locator(observations.sensors, self._by_tag(observations.values), 0)
        boxes, _ = locator.locate(priors, self._arena_boxes)
        return SplitSet(NOTHING, NOTHING, self._faces.of_any(boxes).ravel())

    def merge(self, groups: Sequence[SplitSet[V]]) -> SplitSet[V]:
        return split(ConstrainedZonotope.intersect([self._as_set(group) for group in groups]))

    def _as_set(self, box: SplitSet[V]) -> ConstrainedZonotope[V]:
        return self._arena_set.intersect_strips(self._faces.strips(box.secret))

    def _by_tag(self, values: Vector) -> Matrix:
        """Give each tag a column."""
        return values.reshape(-1, self.batch_size)

    # The query node

    def check_fused(self, parts: SplitSet[Any]) -> None:
        check_shape(parts, self.dimension, 2 * limits.MAX_SENSORS + self._faces.count)
        if len(parts.constraints) < self._faces.count:
            raise Malformed("the set lacks the constraints of its prior")

    def conclude(self, fused: DecryptedSet) -> list[TagResult]:
        if self.setup.protocol == 1:
            return self._conclude_from_intervals(fused)
        return self._conclude_from_groups(fused)

    def _conclude_from_intervals(self, fused: DecryptedSet) -> list[TagResult]:
        secret = self._by_tag(fused.parts.secret)
        if len(secret[self._interval_rows]) != 2 * len(fused.sensors):
            raise Malformed("the set does not have two constraints for each sensor that spoke")

        # Whatever the gain, an offset is its strip's value minus the value at the arena's centre.
        values = secret[self._interval_rows] + self.arena.centre[-1]
        locator = self._locator(fused.sensors, values, fused.errors[self._interval_rows, None])
        margins = np.tile(self._movement_in(fused), 2) + fused.errors[self._prior_rows]
        priors = self._faces.boxes(secret[self._prior_rows], margins)
        boxes, restarted = locator.locate(priors, self._arena_boxes)

        points, is_disagreeing = self._estimate_points(fused, locator, boxes)
        far_squared = [self._far_squared[sensor] for sensor in fused.sensors]
        is_silent = (locator.inner <= 0) & (locator.outer >= far_squared)
        clear_zones = locator.clear_zones(boxes)
        points = points.clip(*self._in_user_frame(boxes))
        silent = _names_in_rows(fused.sensors, is_silent)
        disagreeing = _names_in_rows(self.model.sensors, is_disagreeing)
        is_absent = self._find_absent(fused, locator)

        results = []
        for tag, (bounds, next_prior) in enumerate(self._bounds_and_priors(boxes)):
            if is_absent[tag]:
                results.append(TagResult(is_absent=True, silent=silent[tag], next_prior=next_prior))
                continue
            has_bounds = bounds is not None
            result = TagResult(
                bounds=bounds,
                point=points[tag] if has_bounds else None,
                # Few of the regions are ever looked at, so each is made only on demand.
                region=None if bounds is None else partial(locator.region, tag, bounds),
                restarted=bool(restarted[tag]) or not has_bounds,
                clear_zones=clear_zones[tag] if has_bounds else (),
                silent=silent[tag],
                disagreeing=disagreeing[tag],
                next_prior=next_prior,
            )
            results.append(result)
        return results

    def _find_absent(self, fused: DecryptedSet, locator: Locator) -> Mask:
        """A tag is absent if every sensor of the site has marked it, beyond any rounding."""
        if not self.model.absent_after or len(fused.sensors) < len(self.model.sensors):
            return np.zeros(self.batch_size, dtype=bool)
        errors = fused.errors[self._interval_rows][_LOWER_ENDS]
        highest_lower_ends = locator.inner + 2 * (errors + self.squared_rounding)
        return np.asarray((highest_lower_ends < _UNHEARD / 2).all(axis=1))

    def _movement_in(self, fused: DecryptedSet) -> Vector:
        """Return how far the aggregator let the prior move, along each axis.

        The set's columns are the arena's, the prior's faces', the movement's, and one for each
        strip. Lemma 2 has mixed the gain into them, which is taken out here.
        """
        generators = fused.parts.generators[: self.axes]
        strip_count = 2 * len(fused.sensors)
        start = self.dimension + self._faces.count
        stop = generators.shape[1]
        if strip_count:
            # A strip's constraint ends in its own column, which holds minus its radius.
            constraints = fused.parts.constraints[-strip_count:]
            stop = int(np.flatnonzero(constraints[-1]).max(initial=0)) + 1 - strip_count
            radii = -constraints[:, stop:].diagonal()
            if stop < start or not radii.all():
                raise Malformed("the constraints are not those of the sensors' strips")
            gain = generators[:, stop : stop + strip_count] / radii
            generators = generators + gain @ constraints
        return np.asarray(np.abs(generators[:, start:stop]).sum(axis=1))

    def _estimate_points(
        self, fused: DecryptedSet, locator: Locator, boxes: Boxes
    ) -> PointEstimates:
        """Run the point filter, for which a missing sensor has the widest interval."""
        sensors = self.model.sensors
        inner = np.zeros((self.batch_size, len(sensors)))
        outer = np.full_like(inner, 4 * self.magnitude)
        columns = [sensors.index(sensor) for sensor in fused.sensors]
        inner[:, columns] = locator.inner
        outer[:, columns] = locator.outer
        points, disagreeing = self._point_filter.step(
            fused.step, inner, outer, boxes, locator.is_contradictory
        )
        return PointEstimates(points + self.model.arena.centre, disagreeing)

    @cached_property
    def _point_filter(self) -> PointFilter:
        return PointFilter(self.model, self.batch_size)

    def _conclude_from_groups(self, fused: DecryptedSet) -> list[TagResult]:
        """Intersect the groups' boxes.

        The secret is the centre, then each group's faces, and then `dimension` rows for each
        further group, which tie it to the first.
        """
        group_count, remainder = divmod(len(fused.errors), self.dimension + self._faces.count)
        if remainder:
            raise Malformed("the set is not an intersection of boxes")
        secret = self._by_tag(fused.parts.secret)
        boxes = self._arena_boxes
        for group in range(group_count):
            start = self.dimension + group * self._faces.count
            rows = slice(start, start + self._faces.count)
            boxes = boxes.intersect(self._faces.boxes(secret[rows], fused.errors[rows]))

        results = []
        for bounds, next_prior in self._bounds_and_priors(boxes):
            if bounds is None:
                results.append(TagResult(restarted=True, next_prior=next_prior))
                continue
            result = TagResult(
                bounds=bounds,
                point=bounds.centre,
                region=ConstrainedZonotope(bounds.centre, self.generators_of(bounds)),
                clear_zones=self.zones_beyond(bounds),
                next_prior=next_prior,
            )
            results.append(result)
        return results

    def _bounds_and_priors(self, boxes: Boxes) -> Iterator[tuple[Box | None, SplitSet[Vector]]]:
        """Yield each tag's bounds in the user's frame, if it has any, and its next prior."""
        in_arena = self._in_user_frame(boxes)
        is_empty = boxes.empty | in_arena.empty
        faces = self._faces.of(boxes).T
        for tag, bounds in enumerate(boxes_in_rows(*in_arena)):
            if is_empty[tag]:
                yield None, self.anywhere()
            else:
                yield bounds, SplitSet(NOTHING, NOTHING, faces[tag])

    def _in_user_frame(self, boxes: Boxes) -> Boxes:
        """Do for all tags at once what `in_arena` does for one."""
        arena = self.model.arena
        lower = boxes.lower + arena.centre - self.model.rounding
        upper = boxes.upper + arena.centre + self.model.rounding
        return Boxes(lower, upper).intersect(Boxes(arena.lower, arena.upper))


def _names_in_rows(names: Sequence[str], is_chosen: Mask) -> list[tuple[str, ...]]:
    return [tuple(compress(names, row)) for row in is_chosen.tolist()]
