"""A target among anchors, made exactly linear by lifting.

With the origin at the arena's centre, the state is `(x, s)` with `s = |x|²`. For an anchor at a,
`distance² - |a|² = -2a·x + s`. The normal `[-2a, 1]` is constant and public, whereas linearising
about the estimate would point the normals at the target.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Matrix, Vector, as_float_array
from zonoveil.checks import check_type, positive_number, real_number, whole_number
from zonoveil.errors import InputError, concerning
from zonoveil.models import limits
from zonoveil.models.areas import Frame
from zonoveil.models.parts import Cutting
from zonoveil.models.places import Places, Tables
from zonoveil.models.rebuilding import Argument, RebuiltOnAssignment, read_only
from zonoveil.models.tags import UNTAGGED, Kind, make_beacons, make_kinds, make_tags
from zonoveil.models.zones import Zone, make_zones
from zonoveil.sets import Box
from zonoveil.sets.rounding import ROUNDOFF

_SPEED_OF_LIGHT = 3e8


@dataclass(frozen=True, eq=False)
class Anchor:
    """One anchor. The arena lies between `near` and `far` from it, and `offset` is |a|²."""

    position: Vector
    error: tuple[float, float]
    near: float
    far: float
    normal: Vector
    offset: float


class RangeModel(RebuiltOnAssignment):
    """The public promises about a target and the anchors that range to it. Metres and seconds.

    The target stays in the arena and moves at most at `max_speed`. Of any `window` usable
    readings in a row from one anchor, all but `outliers` have `reading / scale - distance`
    within `error`, or within that anchor's entry in `anchor_error`.

    At each step, the readings in use of up to `blocked` anchors may be too long by any amount, and
    those of `faults` more may be anything. Equal arena ends on an axis are a known height.

    With `tags` there is a target for each name, and each keeps the promises by itself. Without,
    `tags` is `("",)`. `zones` maps names to boxes, such as `{"press": {"min": a, "max": b}}`, or to
    polygons, such as `{"polygon": corners, "heights": [0, 3]}`. `up` names the axis of the heights.

    With `absent_after`, a tag in a zone has been heard by some anchor within that many seconds. So
    a tag that none has heard for longer is in no zone. `beacons` name further tags that never
    leave, and that are not estimated. An anchor's silence counts only while it hears one of them.
    With `heard_by`, that many anchors hear such a tag, and so fewer than that may be deaf.

    `kinds` lists the tags in place of `tags`, as in `{"people": {"tags": names, "max_speed": 2}}`.
    A zone with the key `kinds` takes notice of those alone. `rooms`, `doors` and `exits` are shaped
    as zones are. A tag is always in a room or a door, and it changes rooms only through doors. It
    falls silent only in an exit, and anywhere else it is missing rather than absent.
    """

    def __init__(
        self,
        *,
        anchors: Mapping[str, ArrayLike | Anchor],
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
        blocked: int = 0,
        faults: int = 0,
        tags: Sequence[str] | None = None,
        zones: Mapping[str, Mapping[str, Any] | Zone] | None = None,
        up: str = "z",
        absent_after: float | None = None,
        beacons: Sequence[str] | None = None,
        heard_by: int = 1,
        kinds: Mapping[str, Mapping[str, Any] | Kind] | None = None,
        rooms: Tables | None = None,
        doors: Tables | None = None,
        exits: Tables | None = None,
    ) -> None:
        arguments = dict(locals())
        frame = frame_of(arena_min, arena_max, up)
        self.arena = frame.arena
        self.states = tuple("xyz"[: len(self.arena.lower)])
        self.unknown = np.flatnonzero(self.arena.lower < self.arena.upper)  # the axes to find
        self.step = positive_number("step", step)
        self.max_speed = real_number("max_speed", max_speed, 0, _SPEED_OF_LIGHT)
        self.kinds = make_kinds({} if kinds is None else kinds, self.max_speed)
        self.tags = make_tags(tags, self.kinds)
        self.beacons = make_beacons(beacons, self.tags)
        own_speeds = {tag: kind.max_speed for kind in self.kinds.values() for tag in kind.tags}
        self.speeds = np.array([own_speeds.get(tag, self.max_speed) for tag in self.tags])

        self.up = up
        self.zones = make_zones({} if zones is None else zones, frame, self.kinds)
        self.cutting = Cutting(Places(frame), list(self.zones.values()))
        self.places = Places(frame, rooms, doors, exits)
        self.rooms = self.places.rooms
        self.doors = self.places.doors
        self.exits = self.places.exits
        self.outputs: dict[str, Vector] = {}

        self.scale = positive_number("scale", scale)
        self.max_age = positive_number("max_age", max_age)
        self.window = whole_number("window", window, 1, limits.MAX_WINDOW)
        self.outliers = whole_number("outliers", outliers, 0, self.window - 1)
        self.blocked = whole_number("blocked", blocked, 0, limits.MAX_SENSORS)
        self.faults = whole_number("faults", faults, 0, limits.MAX_SENSORS)

        check_type("anchors", anchors, Mapping)
        limits.check_names("anchors", anchors, limits.MAX_SENSORS)
        self.sensors = tuple(anchors)
        errors = _errors(self.sensors, error, anchor_error or {})
        self.anchors: dict[str, Anchor] = {}
        for name, at in anchors.items():
            with concerning("anchors", name):
                self.anchors[name] = self._anchor(name, at, errors[name])

        self.absent_after = None
        if absent_after is not None:
            self.absent_after = positive_number("absent_after", absent_after)
        self.heard_by = whole_number("heard_by", heard_by, 1, len(self.sensors))
        for key, is_given in (("heard_by", self.heard_by > 1), ("exits", bool(self.exits))):
            if is_given and absent_after is None:
                raise InputError.about(key, "can only work together with `absent_after`.")

        reach = max(anchor.far + max(map(abs, anchor.error)) for anchor in self.anchors.values())
        # Metres by which floating point may misplace a point or a distance, here or at the user's.
        self.rounding = 32 * ROUNDOFF * float(np.abs(self.arena.centre).max() + reach)
        half = self.arena.half_widths + self.rounding
        self.radius = float(np.linalg.norm(half))
        self.lifted_arena = Box(np.append(-half, 0.0), np.append(half, self.radius**2))
        # No strip's value is larger, nor any face of a box in the arena.
        self.magnitude = 2 * max(1.0, *(anchor.far**2 for anchor in self.anchors.values()))
        self._finish_building(RangeModel, arguments)

    def _anchor(self, name: str, at: ArrayLike | Anchor, error: tuple[float, float]) -> Anchor:
        given = at.position if isinstance(at, Anchor) else at
        position = as_float_array(f'anchor "{name}"', given, len(self.states))
        local = position - self.arena.centre
        far = float(np.linalg.norm(np.abs(local) + self.arena.half_widths))
        if far > limits.MAX_ARENA:
            raise InputError(
                f'anchor "{name}" is over {limits.MAX_ARENA / 1000:g} km from a corner of the '
                "arena. Are both in metres, and in one frame?"
            )
        near = float(np.linalg.norm(position - position.clip(self.arena.lower, self.arena.upper)))
        return Anchor(position, error, near, far, np.append(-2 * local, 1.0), float(local @ local))

    def __repr__(self) -> str:
        parts = [f"{len(self.sensors)} anchors"]
        if self.tags != UNTAGGED:
            parts.append(f"{len(self.tags)} tags")
        parts += [f"arena={self.arena}", f"step={self.step:g}"]
        return f"RangeModel({', '.join(parts)})"

    @Argument
    def arena_min(self) -> Vector:
        return read_only(self.arena.lower)

    @Argument
    def arena_max(self) -> Vector:
        return read_only(self.arena.upper)

    @Argument
    def error(self) -> tuple[float, float]:
        return _error("error", self._given("error"))

    @Argument
    def anchor_error(self) -> Mapping[str, tuple[float, float]]:
        names = self._given("anchor_error") or ()
        return MappingProxyType({name: self.anchors[name].error for name in names})

    def alone(self) -> "RangeModel":
        """Return the model of any one tag, which may fall silent anywhere."""
        zones = {
            name: {key: value for key, value in zone.given.items() if key != "kinds"}
            for name, zone in self.zones.items()
        }
        untagged = copy(self)
        untagged._rebuild(dict.fromkeys(("tags", "beacons", "kinds", "exits")) | {"zones": zones})
        return untagged

    @property
    def dimension(self) -> int:
        """The size of the lifted state."""
        return len(self.states) + 1

    def normals(self, sensors: Sequence[str]) -> Matrix:
        """Return H, with a row for each of these sensors."""
        return np.array([self.anchors[s].normal for s in sensors]).reshape(-1, self.dimension)

    def drift(self, steps: float) -> Matrix:
        """Return the generators of the lifted state's movement over this many steps."""
        move = self.max_speed * self.step
        per_step = np.append(np.full(len(self.states), move), 2 * self.radius * move + move**2)
        return np.diag(np.minimum(steps * per_step, 2 * self.lifted_arena.half_widths))

    def possible(self, sensor: str, readings: Vector | float) -> ArrayLike:
        """Tell which readings some point of the arena could give."""
        anchor = self.anchors[sensor]
        scaled = readings / self.scale
        shortest = anchor.near + anchor.error[0]
        longest = anchor.far + anchor.error[1]
        return (shortest - self.rounding <= scaled) & (scaled <= longest + self.rounding)

    def usable(self, sensor: str, readings: Vector | float) -> ArrayLike:
        """Like `possible`, but keep a blocked anchor's long ones: silence would give it away."""
        if self.blocked:
            anchor = self.anchors[sensor]
            readings = np.minimum(readings, self.scale * (anchor.far + anchor.error[1]))
        return self.possible(sensor, readings)


def frame_of(arena_min: ArrayLike, arena_max: ArrayLike, up: str) -> Frame:
    arena = _arena(arena_min, arena_max)
    if up not in (("x", "y", "z") if len(arena.lower) == 3 else ("z",)):
        raise InputError.about("up", 'must be "x", "y" or "z", and in 2-D it can only be "z".')
    return Frame.of(arena, up)


def _arena(arena_min: ArrayLike, arena_max: ArrayLike) -> Box:
    lower = as_float_array("arena_min", arena_min, None)
    if len(lower) not in (2, 3):
        raise InputError.about("arena_min", f"must have 2 or 3 coordinates, not {len(lower)}.")
    arena = Box(lower, as_float_array("arena_max", arena_max, len(lower)))
    if (arena.half_widths < 0).any() or not arena.half_widths.any():
        raise InputError.about(
            "arena_max", "must be above arena_min, or equal to it on a known axis."
        )
    return arena


def _errors(
    names: Sequence[str], shared: Sequence[float], by_anchor: Mapping[str, Sequence[float]]
) -> dict[str, tuple[float, float]]:
    """Return each anchor's error bounds."""
    check_type("anchor_error", by_anchor, Mapping)
    errors = dict.fromkeys(names, _error("error", shared))
    for name, bounds in by_anchor.items():
        with concerning("anchor_error", name):
            if name not in names:
                raise InputError(f'anchor_error names "{name}", which is not an anchor.')
            errors[name] = _error("anchor_error", bounds)
    return errors


def _error(name: str, value: Sequence[float]) -> tuple[float, float]:
    low, high = as_float_array(name, value, 2).tolist()
    if not -limits.MAX_ARENA <= low < high <= limits.MAX_ARENA:
        raise InputError.about(name, "must be [lowest, highest] in metres, with lowest < highest.")
    return low, high
