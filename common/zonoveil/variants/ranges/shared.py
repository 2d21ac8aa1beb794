"""What the paper's sets on ranges share.

They work about the arena's centre, on the lifted state `(x, s)` with `s = |x|²`. There, an interval
of distances from an anchor is an exact strip. See `models/ranges.py`.
"""

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.models import RangeModel
from zonoveil.models.clock import time_error_bound
from zonoveil.sets import Box, Strips, Zonotope
from zonoveil.variants.paper import PaperVariant
from zonoveil.variants.readings import RangeReadings
from zonoveil.variants.setup import Setup

DEFAULT_BLUR = 1e-3  # metres
FRACTION_BITS = 16  # 15 mm², far finer than any radio
FALLS_SILENT = "when each sensor spoke; one falls silent if its readings break the promises"


class RangeVariant(PaperVariant):
    """`axes` is the number of coordinates of a position, and `dimension` is one more."""

    readings: RangeReadings

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup)
        self.model = model
        self.axes = len(model.states)
        self.position_blur = DEFAULT_BLUR if setup.tuning.blur is None else setup.tuning.blur

        arena = model.lifted_arena
        self.arena: Zonotope[Vector] = Zonotope(arena.centre, np.diag(arena.half_widths))
        self.walls: Strips[Vector] = Strips(np.eye(self.dimension), arena.centre, arena.half_widths)
        farthest = max(anchor.far for anchor in model.anchors.values())
        self.squared_rounding = 4 * model.rounding * farthest  # in a squared distance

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
