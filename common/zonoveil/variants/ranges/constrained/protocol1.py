"""The constrained set on ranges in Protocol 1: the query node gets every sensor's interval.

Each end of an interval, and each face of the prior's box, is a strip of public width whose middle
is encrypted (see `shared.py`). The aggregator widens the prior by the top speed, and intersects it
with the strips by the paper's Lemma 2. That is exact, and loses nothing. So the fused set still
carries the prior, the movement and the intervals, each in a known place:

    rows of its secret:       the centre | the prior's faces | two ends for each sensor
    columns of its matrices:  the arena | the faces | the movement, if any | the ends | rounding

The query node takes those out again, and finds the box around the points that agree with them. If
there is none, it tries again without the prior. The box is the bounds, and also the next prior.

The truth is inside, since it is in the widened prior and in every interval that keeps its promise.
The point filter adds a best guess, but nothing flows back from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Vector
from zonoveil.errors import Malformed
from zonoveil.sets import Strips
from zonoveil.variants.paper import (
    AggregatorPart,
    Conclusion,
    DecryptedSet,
    Encoding,
    Observations,
    PriorSet,
    QueryPart,
)
from zonoveil.variants.ranges.constrained.boxes import Boxes
from zonoveil.variants.ranges.constrained.locator import Locator
from zonoveil.variants.ranges.constrained.point_filter import PointEstimates, PointFilter
from zonoveil.variants.ranges.constrained.shared import RangeConstrained, SquaredIntervals
from zonoveil.variants.ranges.shared import FRACTION_BITS
from zonoveil.variants.recursive import FORWARDED
from zonoveil.variants.results import TagResult
from zonoveil.variants.split_set import SplitSet, split
from zonoveil.variants.variant import Learned


class ConstrainedFromSensors(RangeConstrained):
    protocols = (1,)
    tells_absence = True
    tunable = ("gain",)

    def learned(self) -> Learned:
        query = "the estimate, and each sensor's interval"
        if self.model.absent_after:
            query += "; who is absent"
        return Learned("who was connected", query, encryption=FORWARDED)

    def encoding(self) -> Encoding:
        """With the gain zero, the aggregator only copies values."""
        only_copies = self.setup.tuning.gain in (None, "zero")
        return Encoding(self.magnitude, FRACTION_BITS, bundle_shift=0 if only_copies else None)

    def aggregator_part(self) -> AggregatorPart:
        return _Aggregator(self)

    def query_part(self) -> QueryPart:
        return _Query(self)


@dataclass(frozen=True)
class _Aggregator(AggregatorPart):
    variant: RangeConstrained

    def fuse(self, prior: PriorSet[Any] | None, observations: Observations[Any]) -> SplitSet[Any]:
        variant = self.variant
        prior = prior or variant.widest_prior()
        region = variant.as_set(prior.parts)
        if prior.since is not None:
            region = region.widen(variant.drift(prior.since, observations.step))
        normals = np.repeat(variant.model.normals(observations.sensors), 2, axis=0)
        radii = np.repeat(variant.strip_radii(observations.sensors), 2)
        strips: Strips[Any] = Strips(normals, observations.values, radii)
        return split(variant.intersect(region, strips))


class _Carried(NamedTuple):
    """What a fused set carries: each tag's prior after the movement, and its intervals."""

    priors: Boxes
    intervals: SquaredIntervals


def _carried_by(variant: RangeConstrained, fused: DecryptedSet) -> _Carried:
    secret = variant.by_tag(fused.parts.secret)
    faces = slice(variant.dimension, variant.dimension + variant.faces.count)
    ends = slice(faces.stop, None)
    if len(secret[ends]) != 2 * len(fused.sensors):
        raise Malformed("the set does not have two constraints for each sensor that spoke")

    margins = np.tile(_movement_in(variant, fused), 2) + fused.errors[faces]
    # Whatever the gain, an offset is its strip's value minus the value at the arena's centre.
    values = secret[ends] + variant.arena.centre[-1]
    return _Carried(
        priors=variant.faces.boxes(secret[faces], margins),
        intervals=variant.intervals_in(fused.sensors, values, fused.errors[ends]),
    )


def _movement_in(variant: RangeConstrained, fused: DecryptedSet) -> Vector:
    """Return how far the aggregator let the prior move along each axis. Only it knows its age."""
    generators = fused.parts.generators[: variant.axes]
    constraints = fused.parts.constraints[variant.faces.count :]
    radii = np.repeat(variant.strip_radii(fused.sensors), 2)
    start = variant.dimension + variant.faces.count

    for movement in (slice(start, start + variant.dimension), slice(start, start)):
        # In its own column, an end's constraint has minus its radius.
        ends = slice(movement.stop, movement.stop + len(radii))
        of_ends = constraints[:, ends]
        if of_ends.shape[1] == len(radii) and np.allclose(of_ends, -np.diag(radii), atol=0):
            # Lemma 2 has mixed the gain into every column, and this takes it out again.
            gain = generators[:, ends] / -of_ends.diagonal()
            return np.asarray(np.abs((generators + gain @ constraints)[:, movement]).sum(axis=1))
    raise Malformed("the constraints are not those of the sensors' strips")


class _Query(QueryPart):
    def __init__(self, variant: RangeConstrained) -> None:
        self._variant = variant
        self._model = variant.model
        self._point_filter = PointFilter(variant.model, variant.batch_size)

    def conclude(self, fused: DecryptedSet) -> list[Conclusion]:
        variant = self._variant
        priors, intervals = _carried_by(variant, fused)
        locator = Locator(self._model, fused.sensors, intervals.inner, intervals.outer)
        boxes, restarted = locator.locate(priors, variant.arena_boxes)

        points, is_disagreeing = self._estimate_points(fused, locator, boxes)
        points = points.clip(*variant.in_user_frame(boxes))
        clear_zones = locator.clear_zones(boxes)
        far_squared = 2 * variant.strip_radii(fused.sensors)
        is_silent = (intervals.inner <= 0) & (intervals.outer >= far_squared)
        silent = _names_in_rows(fused.sensors, is_silent)
        disagreeing = _names_in_rows(self._model.sensors, is_disagreeing)
        # A sensor that is missing might hear the tag, so then nobody is absent.
        have_all_spoken = len(fused.sensors) == len(self._model.sensors)
        can_be_absent = have_all_spoken and self._model.absent_after is not None
        is_absent = np.asarray(intervals.is_unheard.all(axis=1) & can_be_absent)

        conclusions = []
        for tag, (bounds, next_prior) in enumerate(variant.bounds_and_priors(boxes)):
            if is_absent[tag]:
                result = TagResult("absent", silent=silent[tag])
            elif bounds is None:
                result = TagResult(
                    "inconsistent", restarted=True, silent=silent[tag], disagreeing=disagreeing[tag]
                )
            else:
                result = TagResult(
                    "ok",
                    bounds=bounds,
                    point=points[tag],
                    # Few of the regions are ever looked at, so each is made only on demand.
                    region=partial(locator.region, tag, bounds),
                    restarted=bool(restarted[tag]),
                    clear_zones=clear_zones[tag],
                    silent=silent[tag],
                    disagreeing=disagreeing[tag],
                )
            conclusions.append(Conclusion(result, next_prior))
        return conclusions

    def _estimate_points(
        self, fused: DecryptedSet, locator: Locator, boxes: Boxes
    ) -> PointEstimates:
        """Run the point filter, for which a missing sensor has the widest interval."""
        sensors = self._model.sensors
        inner = np.zeros((self._variant.batch_size, len(sensors)))
        outer = np.full_like(inner, 4 * self._variant.magnitude)
        columns = [sensors.index(sensor) for sensor in fused.sensors]
        inner[:, columns] = locator.inner
        outer[:, columns] = locator.outer
        points, disagreeing = self._point_filter.step(
            fused.step, inner, outer, boxes, locator.is_contradictory
        )
        return PointEstimates(points + self._model.arena.centre, disagreeing)


def _names_in_rows(names: Sequence[str], is_chosen: Mask) -> list[tuple[str, ...]]:
    return [tuple(compress(names, row)) for row in is_chosen.tolist()]
