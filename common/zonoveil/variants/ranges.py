"""The zonotope and the box on ranges. They differ in how they keep a strip's width secret."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from zonoveil.arrays import Matrix, V, Vector, stack
from zonoveil.errors import Malformed
from zonoveil.models import RangeModel
from zonoveil.models.clock import time_of
from zonoveil.models.window import Interval, Reading, interval
from zonoveil.sets import Box, Strips, Zonotope, hull_gain
from zonoveil.sets.reduction import diagonal
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import (
    NOTHING,
    Observation,
    Observations,
    Outcome,
    Parts,
    Variant,
    split,
)
from zonoveil.variants.zonotopes import ZonotopeVariant

DEFAULT_BLUR = 1e-3  # metres


class RangeVariant(Variant):
    """What all variants on ranges share."""

    fraction_bits = 16  # 15 mm², far finer than any radio

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup)
        self.model = model
        self.axes = len(model.states)
        arena = model.lifted_arena
        self.arena: Zonotope[Vector] = Zonotope(arena.centre, np.diag(arena.half_widths))
        self.walls: Strips[Vector] = Strips(np.eye(self.dimension), arena.centre, arena.half_widths)
        self.position_blur = DEFAULT_BLUR if setup.tuning.blur is None else setup.tuning.blur

    def interval(self, sensor: str, step: int, readings: Sequence[Reading]) -> Interval | None:
        return interval(self.model, sensor, readings, time_of(step, self.model.step))

    def lifted(self, sensor: str, lower: float, upper: float) -> tuple[float, float]:
        """Return the ends of the strip for a distance between `lower` and `upper`."""
        offset = self.model.anchors[sensor].offset
        return lower**2 - offset, upper**2 - offset

    def in_arena(self, local: Box) -> Box | None:
        """Move bounds on the lifted state to the user's frame, and cut them to the arena."""
        origin, axes = self.model.arena.centre, self.axes
        moved = Box(local.lower[:axes] + origin, local.upper[:axes] + origin)
        return moved.intersect(self.model.arena)


class RangeZonotope(RangeVariant, ZonotopeVariant):
    """The sensor encrypts its strip's middle. The radius is a public worst case."""

    default_gain = "hull"
    default_order = 5

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self.blur = self.position_blur * np.append(np.ones(self.axes), 2 * model.radius)
        self.magnitude *= 32  # a zonotope may be far wider than the arena, and its centre far out

    def observe(self, sensor: str, step: int, readings: Sequence[Reading]) -> Observation | None:
        found, anchor = self.interval(sensor, step, readings), self.model.anchors[sensor]
        # Only with more than 2 · outliers votes does one reading's interval hold the result.
        if found is None or found.votes <= 2 * self.model.outliers:
            return None
        spread = anchor.error[1] - anchor.error[0] + 2 * self.model.max_speed * found.oldest_age
        width = min(anchor.far, spread)
        middle = sum(self.lifted(sensor, found.lower, found.upper)) / 2
        return Observation(np.array([middle]), np.array([width * (anchor.far - width / 2)]))

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return 1, 1

    def start(self, fresh: bool) -> tuple[int | None, Parts[Vector]]:
        return None, split(self.arena)

    def update(self, prior: Parts[Any], since: int | None, seen: Observations[Any]) -> Parts[Any]:
        region: Zonotope[Any] = Zonotope(prior.secret, prior.generators)
        if since is not None:
            region = region.widen(self.model.drift(abs(seen.step - since)))
        strips: Strips[Any] = Strips(self.model.normals(seen.sensors), seen.values, seen.radii)
        return self.correct(region, strips.join(self.walls))

    def conclude(self, fused: Parts[Vector], errors: Vector) -> Outcome:
        region: Zonotope[Vector] = Zonotope(fused.secret, fused.generators).widen(diagonal(errors))
        arena = self.model.lifted_arena
        inside = region.bounds().intersect(arena)
        bounds = None if inside is None else self.in_arena(inside)
        if bounds is None:
            # New generators would tell the aggregator, so only the centre returns to the arena.
            centre = np.clip(region.centre, arena.lower, arena.upper)
            return Outcome(Parts(region.generators, NOTHING, centre), restarted=True)
        position = region.transform(np.eye(self.axes, self.dimension), self.model.arena.centre)
        point = np.clip(position.centre, bounds.lower, bounds.upper)
        return Outcome(split(region), bounds, point, position)


class RangeBox(RangeVariant):
    """The sensor encrypts middle and radius. The query node gets a box and sends nothing back.

    It keeps no memory: a prior would gain little, and would prolong a burst of outliers.
    """

    has_memory = False

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        self.blur = self.position_blur
        self._gain = lru_cache(maxsize=256)(self._find_gain)

    def observe(self, sensor: str, step: int, readings: Sequence[Reading]) -> Observation | None:
        if (found := self.interval(sensor, step, readings)) is None:
            return None
        lower, upper = self.lifted(sensor, found.lower, found.upper)
        return Observation(np.array([upper + lower, upper - lower]) / 2, np.zeros(0))

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return 2, 0

    def start(self, fresh: bool) -> tuple[int | None, Parts[Vector]]:
        return None, Parts(NOTHING, NOTHING, np.zeros(0))

    def _find_gain(self, sensors: tuple[str, ...]) -> Matrix:
        """Return the hull gain for each strip's radius at its root-mean-square distance."""
        anchors = [self.model.anchors[sensor] for sensor in sensors]
        drift = self.model.max_speed * self.model.step
        widths = np.array([anchor.error[1] - anchor.error[0] + drift for anchor in anchors])
        distances = np.sqrt([anchor.offset + self.model.radius**2 / 3 for anchor in anchors])
        gain = hull_gain(self.arena.generators, self.model.normals(sensors), widths * distances)
        return gain[: self.axes]

    def update(self, prior: Parts[Any], since: int | None, seen: Observations[Any]) -> Parts[Any]:
        gain = self._gain(tuple(seen.sensors))
        keep = np.eye(self.axes, self.dimension) - gain @ self.model.normals(seen.sensors)
        centre = np.kron(gain, [1, 0]) @ seen.values + keep @ self.arena.centre
        unseen = np.abs(keep @ self.arena.generators).sum(axis=1)
        half_widths = np.kron(np.abs(gain), [0, 1]) @ seen.values + unseen
        return Parts(NOTHING, NOTHING, stack(centre, half_widths))

    def merge(self, groups: Sequence[Parts[V]]) -> Parts[V]:
        raise Malformed("the box has no groups")

    def conclude(self, fused: Parts[Vector], errors: Vector) -> Outcome:
        centre, half_widths = np.split(fused.secret, 2)
        half_widths = half_widths + errors.reshape(2, -1).sum(axis=0)
        bounds = self.in_arena(Box(centre - half_widths, centre + half_widths))
        nothing = self.start(fresh=False)[1]
        if bounds is None:
            return Outcome(nothing, timeless=True)
        point = np.clip(centre + self.model.arena.centre, bounds.lower, bounds.upper)
        region: Zonotope[Vector] = Zonotope(bounds.centre, np.diag(bounds.half_widths))
        return Outcome(nothing, bounds, point, region, timeless=True)

    def check(self, parts: Parts[Any], fused: bool) -> None:
        count = 2 * self.axes if fused else 0
        if parts.generators.size or parts.constraints.size or len(parts.secret) != count:
            raise Malformed(f"a box here is {count} values and no matrix")
