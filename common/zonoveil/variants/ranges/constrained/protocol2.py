"""The constrained set on ranges in Protocol 2: the query node gets each group's box.

A manager has its own sensors' intervals, and the last box, in the clear. It widens that box by the
top speed, shrinks it to the points that agree with the intervals, and encrypts its faces. The
aggregator intersects the groups' boxes as constrained zonotopes, which only copies the faces:

    rows of the fused secret:  the centre | each group's faces | rows that tie the groups together

The query node takes the faces out again, and intersects the boxes. The truth is in each, and so in
their common part. If that is empty, a promise was broken, and the next step starts afresh.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zonoveil.arrays import V, Vector
from zonoveil.errors import Malformed
from zonoveil.sets import ConstrainedZonotope
from zonoveil.variants.paper import (
    Conclusion,
    DecryptedSet,
    Encoding,
    GroupsPart,
    Observations,
    PriorSet,
    QueryPart,
)
from zonoveil.variants.ranges.constrained.boxes import Boxes
from zonoveil.variants.ranges.constrained.locator import Locator
from zonoveil.variants.ranges.constrained.shared import RangeConstrained
from zonoveil.variants.ranges.shared import FRACTION_BITS
from zonoveil.variants.recursive import FORWARDED
from zonoveil.variants.results import TagResult
from zonoveil.variants.split_set import NOTHING, SplitSet, split
from zonoveil.variants.variant import Learned


class ConstrainedFromGroups(RangeConstrained):
    protocols = (2,)
    reveals_silence = False
    is_smooth = False

    def learned(self) -> Learned:
        return Learned(
            aggregator="who was connected",
            query="the estimate, and each group's box, which can give readings away",
            managers="their own group's readings, and the box of the estimate",
            encryption=FORWARDED.replace("readings", "the groups' boxes"),
        )

    def encoding(self) -> Encoding:
        return Encoding(self.magnitude, FRACTION_BITS, bundle_shift=0)

    def groups_part(self) -> GroupsPart:
        return _Groups(self)

    def query_part(self) -> QueryPart:
        return _Query(self)


@dataclass(frozen=True)
class _Groups(GroupsPart):
    variant: RangeConstrained

    def contribute(
        self, prior: PriorSet[Vector], observations: Observations[Vector]
    ) -> SplitSet[Vector]:
        """Return the group's boxes. Crossed faces tell the query node alone of a contradiction."""
        variant = self.variant
        movement: Vector | float = 0
        if prior.since is not None:
            movement = variant.drift(prior.since, observations.step).diagonal()[: variant.axes]
        priors = variant.faces.boxes(variant.by_tag(prior.parts.secret), movement)

        values = variant.by_tag(observations.values)
        intervals = variant.intervals_in(observations.sensors, values, errors=np.zeros(len(values)))
        locator = Locator(variant.model, observations.sensors, intervals.inner, intervals.outer)
        boxes, _ = locator.locate(priors, variant.arena_boxes)
        return SplitSet(NOTHING, NOTHING, variant.faces.of_any(boxes).ravel())

    def merge(self, groups: Sequence[SplitSet[V]]) -> SplitSet[V]:
        return split(ConstrainedZonotope.intersect([self.variant.as_set(box) for box in groups]))


@dataclass(frozen=True)
class _Query(QueryPart):
    variant: RangeConstrained

    def conclude(self, fused: DecryptedSet) -> list[Conclusion]:
        variant = self.variant
        conclusions = []
        for bounds, next_prior in variant.bounds_and_priors(self._common_part(fused)):
            if bounds is None:
                result = TagResult("inconsistent", restarted=True)
            else:
                result = TagResult(
                    "ok",
                    bounds=bounds,
                    point=bounds.centre,
                    region=ConstrainedZonotope(bounds.centre, variant.generators_of(bounds)),
                    clear_zones=variant.zones_beyond(bounds),
                )
            conclusions.append(Conclusion(result, next_prior))
        return conclusions

    def _common_part(self, fused: DecryptedSet) -> Boxes:
        variant = self.variant
        faces = variant.faces
        # The centre has `dimension` rows, and so has the tie of each group after the first.
        group_count, remainder = divmod(len(fused.errors), variant.dimension + faces.count)
        if remainder:
            raise Malformed("the set is not an intersection of boxes")
        secret = variant.by_tag(fused.parts.secret)
        boxes = variant.arena_boxes
        for group in range(group_count):
            start = variant.dimension + group * faces.count
            rows = slice(start, start + faces.count)
            boxes = boxes.intersect(faces.boxes(secret[rows], fused.errors[rows]))
        return boxes
