"""A target among anchors, made exactly linear by lifting.

With the origin at the arena's centre, the state is `(x, s)` with `s = |x|²`. For an anchor at a,
`distance² - |a|² = -2a·x + s`. The normal `[-2a, 1]` is constant and public, whereas linearising
about the estimate would point the normals at the target.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Matrix, Vector, checked
from zonoveil.errors import InputError
from zonoveil.models import limits
from zonoveil.sets import Box


@dataclass(frozen=True, eq=False)
class Anchor:
    """One anchor. `far` is its distance to the farthest corner, and `offset` is |a|²."""

    position: Vector
    error: tuple[float, float]
    far: float
    normal: Vector
    offset: float


class RangeModel:
    """The public promises about a target and the anchors that range to it. Metres and seconds.

    The target stays in the arena and moves at most at `max_speed`. Of any `window` usable
    readings in a row from one anchor, all but `outliers` have `reading / scale - distance`
    within `error`, or within that anchor's entry in `anchor_error`.
    """

    def __init__(
        self,
        *,
        anchors: Mapping[str, ArrayLike],
        arena_min: ArrayLike,
        arena_max: ArrayLike,
        max_speed: float,
        error: Sequence[float],
        step: float,
        scale: float = 1.0,
        window: int = 1,
        outliers: int = 0,
        max_age: float = 1.0,
        anchor_error: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        lower = checked("arena_min", arena_min, None)
        if len(lower) not in (2, 3):
            raise InputError(f"arena_min must have 2 or 3 coordinates, not {len(lower)}.")
        self.arena = Box(lower, checked("arena_max", arena_max, len(lower)))
        if not (self.arena.half_widths > 0).all():
            raise InputError("arena_max must be above arena_min on every axis.")
        for name, value in {"step": step, "scale": scale, "max_age": max_age}.items():
            if not 0 < value < np.inf:
                raise InputError(f"{name} must be above 0.")
        if not 0 <= max_speed < 3e8:
            raise InputError("max_speed must be at least 0, in metres a second.")
        if not 1 <= window <= limits.LONGEST_WINDOW:
            raise InputError(f"window must be between 1 and {limits.LONGEST_WINDOW}.")
        if not 0 <= outliers < window:
            raise InputError(f"outliers must be at least 0 and less than window ({window}).")
        limits.check_names("anchors", anchors, limits.MOST_SENSORS)
        own = anchor_error or {}
        for name in own.keys() - anchors.keys():
            raise InputError(f'anchor_error names "{name}", which is not an anchor.')
        self.step, self.max_speed, self.scale = step, max_speed, scale
        self.window, self.outliers, self.max_age = window, outliers, max_age
        self.states = tuple("xyz"[: len(lower)])
        self.sensors = tuple(anchors)
        shared = _error("error", error)
        self.anchors = {
            name: self._anchor(name, at, _error("anchor_error", own.get(name, shared)))
            for name, at in anchors.items()
        }
        self.radius = float(np.linalg.norm(self.arena.half_widths))
        half = self.arena.half_widths
        self.lifted_arena = Box(np.append(-half, 0.0), np.append(half, self.radius**2))
        # No strip's value is larger, nor any face of a box in the arena.
        self.magnitude = 2 * max(1.0, *(anchor.far**2 for anchor in self.anchors.values()))

    def _anchor(self, name: str, at: ArrayLike, error: tuple[float, float]) -> Anchor:
        position = checked(f'anchor "{name}"', at, len(self.states))
        local = position - self.arena.centre
        far = float(np.linalg.norm(np.abs(local) + self.arena.half_widths))
        if far > limits.LARGEST_ARENA:
            raise InputError(
                f'anchor "{name}" is over {limits.LARGEST_ARENA / 1000:g} km from a corner of the '
                "arena. Are both in metres, and in one frame?"
            )
        return Anchor(position, error, far, np.append(-2 * local, 1.0), float(local @ local))

    @property
    def dimension(self) -> int:
        """The size of the lifted state."""
        return len(self.states) + 1

    def normals(self, sensors: Sequence[str]) -> Matrix:
        """Return H, with a row for each of these sensors."""
        return np.array([self.anchors[s].normal for s in sensors]).reshape(-1, self.dimension)

    def drift(self, steps: int) -> Matrix:
        """Return the generators of the lifted state's movement over this many steps."""
        move = self.max_speed * self.step
        each = np.append(np.full(len(self.states), move), 2 * self.radius * move + move**2)
        return np.diag(np.minimum(steps * each, 2 * self.lifted_arena.half_widths))

    def possible(self, sensor: str, readings: Vector | float) -> ArrayLike:
        """Tell which readings some point of the arena could give."""
        anchor, scaled = self.anchors[sensor], readings / self.scale
        return (anchor.error[0] <= scaled) & (scaled <= anchor.far + anchor.error[1])


def _error(name: str, value: Sequence[float]) -> tuple[float, float]:
    low, high = checked(name, value, 2).tolist()
    if not -limits.LARGEST_ARENA <= low < high <= limits.LARGEST_ARENA:
        raise InputError(f"{name} must be [lowest, highest] in metres, with lowest < highest.")
    return low, high
