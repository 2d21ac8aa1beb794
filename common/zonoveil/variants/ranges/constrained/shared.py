"""Constrained zonotopes on ranges: the exact set, in a form whose clear part never changes.

A sensor has an interval that holds a tag's distance from its anchor. On the lifted state `(x, s)`,
with `s = |x|²`, that interval is a strip. But a strip's width travels in the clear, and it would
give the range away. So each end of the interval becomes a one-sided strip of its own: one edge is
the secret, and the other lies a public width away, beyond the arena, where it cuts nothing. A
sensor without a reading sends the widest interval. A prior is a box, and travels in the same way
(see `boxes.py`). Widths, silence and restarts thus all hide in encrypted values.

Whoever has intervals in the clear finds the box around the points that agree with them and with the
prior (see `locator.py`). In `protocol1.py` that is the query node, and in `protocol2.py` it is each
group's manager.

Either way the truth is inside: it is in the prior once that has grown by the top speed, and in the
interval of every sensor that keeps its promise. Each rounding error is added outwards.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Matrix, V, Vector
from zonoveil.errors import Malformed
from zonoveil.models import RangeModel, limits
from zonoveil.sets import Box, ConstrainedZonotope
from zonoveil.sets.box import boxes_in_rows
from zonoveil.variants.paper import Observation, SensorPart
from zonoveil.variants.ranges.constrained.boxes import Boxes, Faces
from zonoveil.variants.ranges.shared import RangeVariant
from zonoveil.variants.readings import RangeReadings, RecentReadings
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import NOTHING, SplitSet, check_shape, check_values

# A sensor's two values, among those of all sensors.
_LOWER_ENDS = slice(0, None, 2)
_UPPER_ENDS = slice(1, None, 2)

_UNHEARD = -1.0  # m². No distance has this square, so as a lower end it says "not heard lately".


class SquaredIntervals(NamedTuple):
    """Each tag's least and greatest squared distance from each anchor (tags, sensors).

    A tag `is_unheard` at a sensor that has proved its silence for `absent_after`.
    """

    inner: Matrix
    outer: Matrix
    is_unheard: Mask


class RangeConstrained(RangeVariant, Recursive):
    """What both protocols share: how intervals and boxes travel."""

    batches_all_tags = True
    default_gain = "zero"

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self.readings = RangeReadings(setup, model)
        self.faces = Faces(model)
        self.arena_boxes = self.faces.boxes(np.zeros((self.faces.count, self.batch_size)), 0)
        self._arena_set: ConstrainedZonotope[Any] = ConstrainedZonotope(
            self.arena.centre, self.arena.generators
        )

    def by_tag(self, values: Vector) -> Matrix:
        """Give each tag a column."""
        return values.reshape(-1, self.batch_size)

    # Intervals

    def sensor_part(self, sensor: str) -> SensorPart:
        return _Sensor(self, sensor)

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return 2, 0

    def strip_radii(self, sensors: Sequence[str]) -> Vector:
        """Return the public radius of each sensor's strips. They span every possible distance."""
        return np.array([self.model.anchors[sensor].far ** 2 / 2 for sensor in sensors])

    def intervals_in(
        self, sensors: Sequence[str], values: Matrix, errors: Vector
    ) -> SquaredIntervals:
        """Undo `observe`, for `values` (2 · sensors, tags) whose rows are within their `errors`."""
        offsets = np.array([self.model.anchors[sensor].offset for sensor in sensors])
        radii = self.strip_radii(sensors)
        rounding = self.squared_rounding
        inner = (values - errors[:, None])[_LOWER_ENDS].T - radii + offsets - rounding
        outer = (values + errors[:, None])[_UPPER_ENDS].T + radii + offsets + rounding

        # Rounding must never make a heard tag look unheard.
        highest_inner = inner + 2 * (errors[_LOWER_ENDS] + rounding)
        return SquaredIntervals(inner, outer, is_unheard=highest_inner < _UNHEARD / 2)

    # Boxes

    def anywhere(self) -> SplitSet[Vector]:
        return SplitSet(NOTHING, NOTHING, np.zeros(self.faces.count))

    def check_set(self, parts: SplitSet[Any]) -> None:
        check_values(parts, self.faces.count)

    def check_fused(self, parts: SplitSet[Any]) -> None:
        check_shape(parts, self.dimension, 2 * limits.MAX_SENSORS + self.faces.count)
        if len(parts.constraints) < self.faces.count:
            raise Malformed("the set lacks the constraints of its prior")

    def as_set(self, box: SplitSet[V]) -> ConstrainedZonotope[V]:
        """Cut the arena by a box's faces, which may be encrypted."""
        return self._arena_set.intersect_strips(self.faces.strips(box.secret))

    def bounds_and_priors(self, boxes: Boxes) -> Iterator[tuple[Box | None, SplitSet[Vector]]]:
        """Yield each tag's bounds in the user's frame, if it has any, and its next prior."""
        in_arena = self.in_user_frame(boxes)
        is_empty = boxes.empty | in_arena.empty
        faces = self.faces.of(boxes).T
        for tag, bounds in enumerate(boxes_in_rows(*in_arena)):
            if is_empty[tag]:
                yield None, self.anywhere()
            else:
                yield bounds, SplitSet(NOTHING, NOTHING, faces[tag])

    def in_user_frame(self, boxes: Boxes) -> Boxes:
        """Do for all tags at once what `in_arena` does for one."""
        arena = self.model.arena
        lower = boxes.lower + arena.centre - self.model.rounding
        upper = boxes.upper + arena.centre + self.model.rounding
        return Boxes(lower, upper).intersect(Boxes(arena.lower, arena.upper))


@dataclass(frozen=True)
class _Sensor(SensorPart):
    variant: RangeConstrained
    name: str

    def observe(self, recent: RecentReadings) -> Observation:
        """Return the middles of the two one-sided strips (2, tags)."""
        distances = self.variant.readings.intervals(self.name, recent)
        lower, upper = self.variant.lifted(self.name, distances.lower, distances.upper)
        if not recent.is_heard.all():  # an unheard tag gets the widest interval, and the mark
            far = self.variant.model.anchors[self.name].far
            lowest, highest = self.variant.lifted(self.name, np.zeros(1), np.array([far]))
            lower = np.where(recent.is_heard, lower, lowest + _UNHEARD)
            upper = np.where(recent.is_heard, upper, highest)
        (radius,) = self.variant.strip_radii([self.name])
        return Observation(np.array([lower + radius, upper - radius]), radii=np.zeros(0))
