"""What all variants on ranges share."""

from collections.abc import Sequence

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.errors import InputError
from zonoveil.models import RangeModel
from zonoveil.models.clock import time_error_bound, time_of
from zonoveil.models.window import Interval, Reading, interval
from zonoveil.sets import Box, Strips, Zonotope
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Variant

DEFAULT_BLUR = 1e-3  # metres


class RangeVariant(Variant):
    """Works about the arena's centre, on the lifted state."""

    fraction_bits = 16  # 15 mm², far finer than any radio

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup)
        self.model = model
        self.axes = len(model.states)
        arena = model.lifted_arena
        self.arena: Zonotope[Vector] = Zonotope(arena.centre, np.diag(arena.half_widths))
        self.walls: Strips[Vector] = Strips(np.eye(self.dimension), arena.centre, arena.half_widths)
        self.position_blur = DEFAULT_BLUR if setup.tuning.blur is None else setup.tuning.blur
        # For the rounding in a squared distance.
        self.rounding = 4 * model.rounding * max(anchor.far for anchor in model.anchors.values())

    def notes(self) -> list[str]:
        model, notes = self.model, super().notes()
        each = self.setup.groups.values() if self.setup.protocol == 2 else [model.sensors]
        most, allowed = max(map(len, each)), model.blocked + model.faults
        if allowed and most - allowed <= len(model.unknown):
            whose = "of a group's" if self.setup.protocol == 2 else "of the"
            notes.append(
                f"`blocked` and `faults` give up on {allowed} {whose} {most} anchors. That leaves "
                f"too few to fix {len(model.unknown)} coordinates, so the bounds are wide."
            )
        return notes

    def interval(self, sensor: str, step: int, readings: Sequence[Reading]) -> Interval | None:
        return interval(self.model, sensor, readings, time_of(step, self.model.step))

    def lifted(self, sensor: str, lower: float, upper: float) -> tuple[float, float]:
        """Return the ends of the strip for a distance between `lower` and `upper`."""
        offset = self.model.anchors[sensor].offset
        return lower**2 - offset - self.rounding, upper**2 - offset + self.rounding

    def drift(self, since: int, step: int) -> Matrix:
        """Return the generators of the lifted state's movement between two steps' instants."""
        steps = abs(step - since) + time_error_bound(since) + time_error_bound(step)
        return self.model.drift(steps)

    def in_arena(self, local: Box) -> Box | None:
        """Move bounds on the lifted state to the user's frame, and cut them to the arena."""
        origin, axes, rounding = self.model.arena.centre, self.axes, self.model.rounding
        moved = Box(local.lower[:axes] + origin - rounding, local.upper[:axes] + origin + rounding)
        return moved.intersect(self.model.arena)

    def generators_of(self, bounds: Box) -> Matrix:
        return np.diag(bounds.half_widths + self.model.rounding)

    def zones_beyond(self, bounds: Box) -> tuple[str, ...]:
        zones = self.model.zones.items()
        return tuple(name for name, zone in zones if bounds.intersect(zone.box) is None)


class SummingVariant(RangeVariant):
    """The aggregator adds up what the sensors say, so nobody can count who disagrees."""

    attendance = "when each sensor spoke; one falls silent if its readings break the promises"
    upper_ends_cost: str

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        if model.faults:
            raise InputError(
                f"The set {setup.set_kind} cannot allow for `faults`, since nobody sees the "
                "intervals to count them. Use the set constrained, or `blocked` alone."
            )

    def notes(self) -> list[str]:
        note = (
            f"With `blocked`, the set {self.setup.set_kind} can use only each range's upper end, "
            f"{self.upper_ends_cost}. The set constrained uses both: try --set constrained."
        )
        return [*super().notes(), *[note] * bool(self.model.blocked)]

    def interval(self, sensor: str, step: int, readings: Sequence[Reading]) -> Interval | None:
        found = super().interval(sensor, step, readings)
        return found._replace(lower=0.0) if found and self.model.blocked else found
