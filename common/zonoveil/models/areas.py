"""Areas: the shapes of zones, rooms, doors and exits.

An area is a box, or a polygon in the top view with a floor and a ceiling. A polygon may have holes,
and islands, which are further polygons that belong to it. The sets know neither shape. They work
on the area's pieces: boxes that together hold all of it that is in the arena.
"""

import math
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Matrix, as_float_array
from zonoveil.checks import check_type
from zonoveil.errors import InputError
from zonoveil.models import limits
from zonoveil.models.cells import chunks, overlaps_piece
from zonoveil.sets import Box
from zonoveil.sets.covers import FEW_CORNERS, OVERHANG, cover
from zonoveil.sets.polygon import Polygon

_LINE_PIECE = 0.05  # metres; the length of the pieces of a slanted line
_MAX_LINE_PIECES = 200


class Frame(NamedTuple):
    """The arena, and the two axes of its top view."""

    arena: Box
    top_view: tuple[int, int]

    @classmethod
    def of(cls, arena: Box, up: str) -> "Frame":
        """`up` names the axis that the top view leaves out."""
        across, along = (index for index, axis in enumerate("xyz") if axis != up)
        return cls(arena, (across, along))

    @classmethod
    def of_public(cls, public: Mapping[str, Any]) -> "Frame":
        """Return that of a scenario's public content, such as a stored run has."""
        target = public["target"]
        return cls.of(Box(target["arena_min"], target["arena_max"]), target.get("up", "z"))

    @property
    def is_unknown(self) -> Mask:
        return self.arena.lower < self.arena.upper

    @property
    def up(self) -> int | None:
        """The axis of the heights, if there is one."""
        return 3 - sum(self.top_view) if len(self.arena.lower) == 3 else None


class _Shape(NamedTuple):
    """The points of `extent` that lie over the `polygon`, or all of them if there is none."""

    extent: Box
    polygon: Polygon | None = None


@dataclass(frozen=True, eq=False)
class Area:
    """The pieces' corners are `lowers` and `uppers` (pieces, n), and `box` is the box around them.

    `given` is the table that it was made from.
    """

    box: Box
    lowers: Matrix
    uppers: Matrix
    given: Mapping[str, Any]
    frame: Frame
    _shape: _Shape

    @property
    def key(self) -> tuple[object, ...]:
        """Something hashable, which is the same for areas of the same shape."""
        extent, polygon = self._shape
        corners = None if polygon is None else tuple(ring.tobytes() for ring in polygon.rings)
        return extent.lower.tobytes(), extent.upper.tobytes(), corners, self.frame.top_view

    def may_meet(self, bounds: Box) -> bool:
        """Tell whether the bounds have a point in common with any piece."""
        overlaps = (self.lowers <= bounds.upper) & (bounds.lower <= self.uppers)
        return bool(overlaps.all(axis=1).any())

    def overlaps(self, lowers: Matrix, uppers: Matrix) -> Mask:
        """Tell which boxes (k, n) share more than a border with a piece, or touch a flat one."""
        overlaps = np.zeros(len(lowers), dtype=bool)
        near = np.flatnonzero(((lowers <= self.box.upper) & (self.box.lower <= uppers)).all(axis=1))
        for rows in chunks(near, len(self.lowers)):
            pairs = overlaps_piece(lowers[rows, None], uppers[rows, None], self.lowers, self.uppers)
            overlaps[rows] = pairs.any(axis=1)
        return overlaps

    def overlaps_closely(self, lowers: Matrix, uppers: Matrix) -> Mask:
        """Like `overlaps`, but without the boxes that only meet a piece where it sticks out."""
        overlaps = self.overlaps(lowers, uppers)
        if self._shape.polygon is not None and overlaps.any():
            near = np.flatnonzero(overlaps)
            axes = self.frame.top_view
            overlaps[near] = self._shape.polygon.may_meet(
                lowers[near][:, axes], uppers[near][:, axes]
            )
        return overlaps

    def holds(self, lowers: Matrix, uppers: Matrix) -> Mask:
        """Tell which boxes (k, n) surely lie inside the area."""
        extent, polygon = self._shape
        is_inside = np.asarray(((extent.lower <= lowers) & (uppers <= extent.upper)).all(axis=1))
        if polygon is not None and is_inside.any():
            near = np.flatnonzero(is_inside)
            axes = self.frame.top_view
            is_inside[near] = polygon.holds(lowers[near][:, axes], uppers[near][:, axes])
        return is_inside

    def contains(self, points: Matrix) -> Mask:
        """Tell which points (k, n) are in the area as it was given. A point with a NaN is not."""
        extent, polygon = self._shape
        is_inside = np.asarray(((extent.lower <= points) & (points <= extent.upper)).all(axis=1))
        if polygon is not None:
            near = np.flatnonzero(is_inside)
            is_inside[near] = polygon.contains(points[near][:, self.frame.top_view])
        return is_inside

    def is_apart_from(self, other: "Area", margin: float) -> bool:
        """Tell whether the other area reaches no farther into this one than the margin."""
        inner = self._inner_box(margin)
        if not other.may_meet(inner):
            return True
        if not self._needs_polygons(other):
            return False
        return self._polygon().inset(margin).is_apart_from(other._polygon())

    def lies_within(self, other: "Area", margin: float) -> bool:
        """Tell whether the other area holds all of this one, but for a margin along its walls."""
        inner = self._inner_box(margin)
        if not self._needs_polygons(other):
            return bool(other.holds(inner.lower[None], inner.upper[None])[0])
        extent = other._shape.extent
        if (inner.lower < extent.lower).any() or (extent.upper < inner.upper).any():
            return False
        return self._polygon().inset(margin).lies_within(other._polygon())

    def _inner_box(self, margin: float) -> Box:
        margins = np.minimum(margin, self.box.half_widths / 2)
        return Box(self.box.lower + margins, self.box.upper - margins)

    def _needs_polygons(self, other: "Area") -> bool:
        has_polygon = self._shape.polygon is not None or other._shape.polygon is not None
        return has_polygon and bool(self.frame.is_unknown[list(self.frame.top_view)].all())

    def _polygon(self) -> Polygon:
        return self._shape.polygon or Polygon(self._shape.extent.outline(self.frame.top_view))

    def grown(self, margin: float) -> "Area":
        """Return an area whose pieces reach farther by the margin. It is those pieces, no more."""
        arena = self.frame.arena
        lowers = np.maximum(self.lowers - margin, arena.lower)
        uppers = np.minimum(self.uppers + margin, arena.upper)
        box = Box(lowers.min(axis=0), uppers.max(axis=0))
        return replace(self, box=box, lowers=lowers, uppers=uppers, _shape=_Shape(box))

    def walls(self) -> Iterator[tuple[int, Box]]:
        """Yield the faces of the box around the area, and then its `edges_along_axes`.

        Each comes as a flat box, after the axis on which it is flat.
        """
        for axis in range(len(self.box.lower)):
            for place in (self.box.lower[axis], self.box.upper[axis]):
                ends = np.array([self.box.lower, self.box.upper])
                ends[:, axis] = place
                yield axis, Box(*ends)
        yield from self.edges_along_axes()

    def edges_along_axes(self) -> Iterator[tuple[int, Box]]:
        """Yield the walls on those edges of its polygon, if it has one. Of very many, the long."""
        polygon = self._shape.polygon
        if polygon is None:
            return
        min_length = OVERHANG * polygon.diagonal if len(polygon.corners) > FEW_CORNERS else 0.0
        for axis, lower, upper in polygon.edges_along_axes(min_length):
            ends = np.array([self.box.lower, self.box.upper])
            ends[:, self.frame.top_view] = lower, upper
            yield self.frame.top_view[axis], Box(*ends)

    def outline(self) -> Matrix:
        """Return the corners (k, 2) of its top view, without any holes and islands."""
        if self._shape.polygon is None:
            return self.box.outline(self.frame.top_view)
        return self._shape.polygon.rings[0]

    def rings(self) -> list[Matrix]:
        """Return the outlines to draw, with those. The inside is on the left of each."""
        return [self.outline()] if self._shape.polygon is None else self._shape.polygon.turned()


def make_area(
    name: str,
    given: Mapping[str, Any],
    frame: Frame,
    other_keys: tuple[str, ...] = (),
    may_be_flat: bool = False,
) -> Area:
    """Check the table of an area. `name` is what an error calls it, such as `room "hall"`."""
    keys = given.keys() - other_keys if isinstance(given, Mapping) else set()
    if keys == {"min", "max"}:
        shape = _box(name, given, frame)
    elif keys - {"heights", "holes", "islands"} == {"polygon"}:
        shape = _prism(name, given, frame)
    else:
        others = f" It may have {', '.join(other_keys)}." if other_keys else ""
        raise InputError(
            f"{name} needs the keys min and max, or else a polygon with or without heights, holes "
            f"and islands.{others}"
        )
    _check_not_empty(name, shape, frame, may_be_flat)

    lowers, uppers = _pieces(shape, frame)
    if not len(lowers):
        ends = f"{frame.arena.lower.tolist()} to {frame.arena.upper.tolist()}"
        raise InputError(f"{name} lies outside the arena ({ends}), so no tag could be in it.")
    box = Box(lowers.min(axis=0), uppers.max(axis=0))
    return Area(box, lowers, uppers, deepcopy(dict(given)), frame, shape)


def whole_arena(frame: Frame) -> Area:
    return make_area("the arena", {"min": frame.arena.lower, "max": frame.arena.upper}, frame)


def _box(name: str, given: Mapping[str, Any], frame: Frame) -> _Shape:
    n = len(frame.arena.lower)
    lower, upper = (as_float_array(f"{name}: {end}", given[end], n) for end in ("min", "max"))
    return _Shape(Box(lower, upper))


def _prism(name: str, given: Mapping[str, Any], frame: Frame) -> _Shape:
    outline = as_float_array(f"{name}: polygon", given["polygon"], None, 2)
    holes = _rings(name, given, "holes")
    islands = _rings(name, given, "islands")
    corners = np.vstack([outline, *holes, *islands])
    if len(corners) > limits.MAX_CORNERS:
        raise InputError(
            f"{name} has {len(corners):,} corners, over the limit of {limits.MAX_CORNERS:,}."
        )
    if np.abs(corners).max(initial=0) > limits.MAX_MAGNITUDE:
        raise InputError(f"{name} has a corner beyond ±{limits.MAX_MAGNITUDE:g} m.")

    floor, ceiling = -np.inf, np.inf
    if "heights" in given:
        if frame.up is None:
            raise InputError(f"{name} has heights, but the arena has only two axes.")
        floor, ceiling = as_float_array(f"{name}: heights", given["heights"], 2)
    lower = np.full(len(frame.arena.lower), floor)
    upper = np.full(len(frame.arena.lower), ceiling)
    lower[list(frame.top_view)] = corners.min(axis=0, initial=np.inf)
    upper[list(frame.top_view)] = corners.max(axis=0, initial=-np.inf)
    polygon = Polygon(outline, *islands, holes=holes)
    _check_rings(name, polygon)
    return _Shape(Box(lower, upper), polygon)


def _rings(name: str, given: Mapping[str, Any], key: str) -> list[Matrix]:
    rings = given.get(key, ())
    check_type(f"{name}: {key}", rings, list, tuple, np.ndarray)
    return [as_float_array(f"{name}: each of {key}", ring, None, 2) for ring in rings]


def _check_rings(name: str, polygon: Polygon) -> None:
    if polygon.is_flat():
        return
    if len(polygon.rings) > 1 and any(Polygon(ring).is_flat() for ring in polygon.rings):
        raise InputError(
            f"{name} has a hole or a piece without three corners that are not in line."
        )
    crossing = polygon.crossing()
    if crossing is not None:
        raise InputError(
            f"{name} has a polygon that crosses or touches itself, near "
            f"{crossing.round(3).tolist()}. List its corners in their order around it."
        )
    overlap = polygon.overlap()
    if overlap is not None:
        raise InputError(
            f"{name} has a hole that lies outside it, or pieces or holes that overlap, near "
            f"{overlap.round(3).tolist()}."
        )
    if polygon.is_all_holes():
        raise InputError(f"{name} is empty: its holes leave nothing of it.")


def _check_not_empty(name: str, shape: _Shape, frame: Frame, may_be_flat: bool) -> None:
    """On an axis that is known, any area may be flat."""
    extent, polygon = shape
    if polygon is not None:
        is_line = may_be_flat and len(polygon.corners) > 1
        if polygon.is_flat() and not is_line:
            raise InputError(
                f"{name} is empty: its polygon needs three corners that are not in line."
            )

    is_flat = (extent.lower == extent.upper) & frame.is_unknown
    if (extent.lower > extent.upper).any() or (is_flat.any() and not may_be_flat):
        if polygon is None:
            raise InputError(f"{name} is empty: its max must be above its min on every axis.")
        raise InputError(f"{name} is empty: its second height must be above its first.")


def _pieces(shape: _Shape, frame: Frame) -> tuple[Matrix, Matrix]:
    lowers = shape.extent.lower[None]
    uppers = shape.extent.upper[None]
    if shape.polygon is not None:
        is_line = shape.polygon.is_flat()
        cover_lowers, cover_uppers = (
            _line_cover(shape.polygon) if is_line else cover(shape.polygon, limits.MAX_PIECES)
        )
        lowers = np.repeat(lowers, len(cover_lowers), axis=0)
        uppers = np.repeat(uppers, len(cover_uppers), axis=0)
        lowers[:, frame.top_view] = cover_lowers
        uppers[:, frame.top_view] = cover_uppers

    lowers = np.maximum(lowers, frame.arena.lower)
    uppers = np.minimum(uppers, frame.arena.upper)
    is_in_arena = (lowers <= uppers).all(axis=1)
    return lowers[is_in_arena], uppers[is_in_arena]


def _line_cover(line: Polygon) -> tuple[Matrix, Matrix]:
    """Return a staircase of rectangles along a polygon whose corners are all in line."""
    start, *_, end = np.array(sorted(line.corners.tolist()))
    count = min(math.ceil(math.dist(start, end) / _LINE_PIECE), _MAX_LINE_PIECES)
    points = np.linspace(start, end, count + 1)
    return np.minimum(points[:-1], points[1:]), np.maximum(points[:-1], points[1:])
