"""What all variants on ranges share.

They work about the arena's centre, on the lifted state `(x, s)` with `s = |x|²`. There, an interval
of distances from an anchor is an exact strip. See `models/ranges.py`.
"""

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.errors import InputError, Malformed
from zonoveil.models import RangeModel
from zonoveil.models.clock import time_error_bound, time_of
from zonoveil.models.window import Intervals, Reading, Windows, intervals
from zonoveil.sets import Box, Strips, Zonotope
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Variant

DEFAULT_BLUR = 1e-3  # metres
FRACTION_BITS = 16  # 15 mm², far finer than any radio
_MIN_ZONE = 0.02  # metres; a site of two kilometres in degrees


class RangeVariant(Variant):
    """`axes` is the number of coordinates of a position, and `dimension` is one more."""

    has_initial_set = False
    expects_every_step = True

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup)
        self.model = model
        self.readings_kept = model.window
        self.outvotes_outliers = model.outliers > 0
        self.axes = len(model.states)
        self.position_blur = DEFAULT_BLUR if setup.tuning.blur is None else setup.tuning.blur

        arena = model.lifted_arena
        self.arena: Zonotope[Vector] = Zonotope(arena.centre, np.diag(arena.half_widths))
        self.walls: Strips[Vector] = Strips(np.eye(self.dimension), arena.centre, arena.half_widths)
        farthest = max(anchor.far for anchor in model.anchors.values())
        self.squared_rounding = 4 * model.rounding * farthest  # in a squared distance

    def values_per_reading(self, sensor: str, step: int) -> int:
        return 1

    def check_reading(self, sensor: str, reading: Reading) -> None:
        if len(reading.values) != 1:
            raise Malformed(f"a reading needs 1 value(s), not {len(reading.values)}")

    def is_usable(self, sensor: str, reading: Reading) -> bool:
        return bool(self.model.usable(sensor, reading.values[0]))

    def error_widths(self, sensor: str, reading: Reading) -> Vector:
        return np.diff(self.model.anchors[sensor].error)

    def notes(self) -> list[str]:
        model = self.model
        notes = super().notes()
        if self.setup.protocol == 2:
            anchors = max(len(group) for group in self.setup.groups.values())
            whose = "of a group's"
        else:
            anchors = len(model.sensors)
            whose = "of the"

        for name, zone in model.zones.items():
            width = float(np.ptp(zone.outline(), axis=0).max())
            if width < _MIN_ZONE:
                notes.append(
                    f'Warning: zone "{name}" is only {1000 * width:.2g} mm wide, so it is nearly '
                    "always clear. Its corners must be metres. Are they longitude and latitude?"
                )

        given_up = model.blocked + model.faults
        if given_up and anchors - given_up <= len(model.unknown):
            notes.append(
                f"`blocked` and `faults` give up on {given_up} {whose} {anchors} anchors. That "
                f"leaves too few to fix {len(model.unknown)} coordinates, so the bounds are wide."
            )
        return notes

    def intervals(self, sensor: str, step: int, windows: Windows) -> Intervals:
        """Return the intervals that hold the tags' distances from this anchor at this step."""
        return intervals(self.model, sensor, windows, time_of(step, self.model.step))

    def lifted(self, sensor: str, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """Return the ends of the strips for distances between `lower` and `upper`."""
        offset = self.model.anchors[sensor].offset
        return lower**2 - offset - self.squared_rounding, upper**2 - offset + self.squared_rounding

    def drift(self, since: int, step: int) -> Matrix:
        """Return the generators of the lifted state's movement between two steps' instants."""
        steps = abs(step - since) + time_error_bound(since) + time_error_bound(step)
        return self.model.drift(steps)

    def in_arena(self, local: Box) -> Box | None:
        """Move bounds on the lifted state to the user's frame, and cut them to the arena."""
        origin = self.model.arena.centre
        lower = local.lower[: self.axes] + origin - self.model.rounding
        upper = local.upper[: self.axes] + origin + self.model.rounding
        return Box(lower, upper).intersect(self.model.arena)

    def generators_of(self, bounds: Box) -> Matrix:
        """Return the generators of a zonotope that holds the box."""
        return np.diag(bounds.half_widths + self.model.rounding)

    def zones_beyond(self, bounds: Box) -> tuple[str, ...]:
        """Name the zones that have no point in common with the bounds, and so are clear."""
        zones = self.model.zones.items()
        return tuple(name for name, zone in zones if not zone.may_meet(bounds))


class SummingVariant(RangeVariant):
    """The aggregator adds up what the sensors say, so nobody can count who disagrees.

    A blocked anchor's lower end may be wrong, and nobody can tell which anchor that is. So with
    `blocked`, every sensor gives up its lower end.
    """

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
        notes = super().notes()
        if self.model.blocked:
            notes.append(
                f"With `blocked`, the set {self.setup.set_kind} can use only each range's upper "
                f"end, {self.upper_ends_cost}. The set constrained uses both: try --set "
                "constrained."
            )
        return notes

    def intervals(self, sensor: str, step: int, windows: Windows) -> Intervals:
        distances = super().intervals(sensor, step, windows)
        if self.model.blocked:
            return distances._replace(lower=np.zeros_like(distances.lower))
        return distances
