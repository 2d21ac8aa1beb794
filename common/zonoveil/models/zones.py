"""Zones: parts of the arena, of which someone wants to know that the target is not in them.

A zone is a box, or a polygon in the top view with a floor and a ceiling. The sets know neither
shape. They work on the zone's pieces: boxes that together hold all of it that is in the arena. A
target that is in no piece is not in the zone, so a `clear` of the pieces is sound.
"""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Matrix, as_float_array
from zonoveil.checks import check_type, whole_number
from zonoveil.errors import InputError, concerning
from zonoveil.models import limits
from zonoveil.models.cells import Cells, cut_into_cells, overlaps_piece
from zonoveil.sets import Box
from zonoveil.sets.polygon import Polygon

DEFAULT_CELLS = 25  # their votes fill one ciphertext of a 2048-bit key


class _Shape(NamedTuple):
    """The points of `extent` that lie over the `polygon`, or all of them if there is none."""

    extent: Box
    polygon: Polygon | None = None


@dataclass(frozen=True, eq=False)
class Zone:
    """The pieces' corners are `lowers` and `uppers` (pieces, n), and `box` is the box around them.

    The set zones votes on the `grid`. `given` is the table that it was made from.
    """

    box: Box
    lowers: Matrix
    uppers: Matrix
    grid: Cells
    given: Mapping[str, Any]
    _shape: _Shape
    _top_view: tuple[int, int]

    @property
    def cells(self) -> int:
        return len(self.grid.lowers)

    @property
    def reveals_counts(self) -> bool:
        """If not, the query node may learn only whether the zone is clear of all tags."""
        return bool(self.given.get("reveal") != "verdict")

    @property
    def key(self) -> tuple[object, ...]:
        """Something hashable, which is the same for zones of the same shape."""
        extent, polygon = self._shape
        corners = None if polygon is None else polygon.corners.tobytes()
        return extent.lower.tobytes(), extent.upper.tobytes(), corners, self._top_view

    def may_meet(self, bounds: Box) -> bool:
        """Tell whether the bounds have a point in common with any piece."""
        overlaps = (self.lowers <= bounds.upper) & (bounds.lower <= self.uppers)
        return bool(overlaps.all(axis=1).any())

    def overlaps(self, lowers: Matrix, uppers: Matrix) -> Mask:
        """Tell which boxes (k, n) share more than a border with a piece, or touch a flat one."""
        overlaps = np.zeros(len(lowers), dtype=bool)
        near = np.flatnonzero(((lowers <= self.box.upper) & (self.box.lower <= uppers)).all(axis=1))
        for piece_lower, piece_upper in zip(self.lowers, self.uppers):
            overlaps[near] |= overlaps_piece(lowers[near], uppers[near], piece_lower, piece_upper)
        return overlaps

    def holds(self, lowers: Matrix, uppers: Matrix) -> Mask:
        """Tell which boxes (k, n) surely lie inside the zone."""
        extent, polygon = self._shape
        is_inside = np.asarray(((extent.lower <= lowers) & (uppers <= extent.upper)).all(axis=1))
        if polygon is not None and is_inside.any():
            near = np.flatnonzero(is_inside)
            axes = self._top_view
            is_inside[near] = polygon.holds(lowers[near][:, axes], uppers[near][:, axes])
        return is_inside

    def walls(self) -> Iterator[tuple[int, Box]]:
        """Yield the faces of the box around the zone, and the polygon's edges along the axes.

        Each comes as a flat box, after the axis on which it is flat.
        """
        for axis in range(len(self.box.lower)):
            for place in (self.box.lower[axis], self.box.upper[axis]):
                ends = np.array([self.box.lower, self.box.upper])
                ends[:, axis] = place
                yield axis, Box(*ends)
        if self._shape.polygon is None:
            return
        for axis, lower, upper in self._shape.polygon.edges_along_axes():
            ends = np.array([self.box.lower, self.box.upper])
            ends[:, self._top_view] = lower, upper
            yield self._top_view[axis], Box(*ends)

    def contains(self, points: Matrix) -> Mask:
        """Tell which points (k, n) are in the zone as it was given. A point with a NaN is not."""
        extent, polygon = self._shape
        is_inside = np.asarray(((extent.lower <= points) & (points <= extent.upper)).all(axis=1))
        if polygon is not None:
            near = np.flatnonzero(is_inside)
            is_inside[near] = polygon.contains(points[near][:, self._top_view])
        return is_inside

    def outline(self) -> Matrix:
        """Return the corners (k, 2) to draw in the top view."""
        if self._shape.polygon is None:
            return self.box.outline(self._top_view)
        return self._shape.polygon.corners


def make_zones(
    zones: Mapping[str, Mapping[str, Any] | Zone], arena: Box, up: str
) -> dict[str, Zone]:
    """`up` names the axis that the top view leaves out."""
    check_type("zones", zones, Mapping)
    if zones:
        limits.check_names("zones", zones, limits.MAX_ZONES)
    across, along = (index for index, axis in enumerate("xyz") if axis != up)
    top_view = across, along
    made = {}
    for name, given in zones.items():
        table = given.given if isinstance(given, Zone) else given
        with concerning("zones", name):
            made[name] = _zone(f'zone "{name}"', table, arena, top_view)
    return made


def zones_of(public: Mapping[str, Any]) -> dict[str, Zone]:
    """Return the zones of a scenario's public content, such as a stored run has."""
    target = public["target"]
    arena = Box(target["arena_min"], target["arena_max"])
    return make_zones(public.get("zones", {}), arena, target.get("up", "z"))


def _zone(name: str, given: Mapping[str, Any], arena: Box, top_view: tuple[int, int]) -> Zone:
    keys = given.keys() - {"cells", "reveal"} if isinstance(given, Mapping) else set()
    if keys == {"min", "max"}:
        shape = _box(name, given, arena)
    elif keys - {"heights"} == {"polygon"}:
        shape = _prism(name, given, arena, top_view)
    else:
        raise InputError(
            f"{name} needs the keys min and max, or else a polygon with or without heights. It may "
            "have cells and reveal."
        )

    if given.get("reveal", "counts") not in ("counts", "verdict"):
        raise InputError(f'{name}: reveal must be "counts" or "verdict".')

    lowers, uppers = _pieces(shape, arena, top_view)
    if not len(lowers):
        ends = f"{arena.lower.tolist()} to {arena.upper.tolist()}"
        raise InputError(f"{name} lies outside the arena ({ends}), so it would always be clear.")
    if len(lowers) > limits.MAX_PIECES:
        raise InputError(
            f"{name} is too intricate: it takes {len(lowers):,} boxes to cover, and the limit is "
            f"{limits.MAX_PIECES:,}. Simplify its polygon, or split it."
        )
    max_cells = whole_number(
        f"{name}: cells", given.get("cells", DEFAULT_CELLS), 1, limits.MAX_CELLS
    )
    box = Box(lowers.min(axis=0), uppers.max(axis=0))
    grid = cut_into_cells(box, lowers, uppers, max_cells)
    return Zone(box, lowers, uppers, grid, deepcopy(dict(given)), shape, top_view)


def _box(name: str, given: Mapping[str, Any], arena: Box) -> _Shape:
    n = len(arena.lower)
    lower, upper = (as_float_array(f"{name}: {end}", given[end], n) for end in ("min", "max"))
    extent = Box(lower, upper)
    if _is_empty(extent, arena):
        raise InputError(f"{name} is empty: its max must be above its min on every axis.")
    return _Shape(extent)


def _prism(name: str, given: Mapping[str, Any], arena: Box, top_view: tuple[int, int]) -> _Shape:
    polygon = _polygon(name, given["polygon"])
    n = len(arena.lower)
    floor, ceiling = -np.inf, np.inf
    if "heights" in given:
        if n == 2:
            raise InputError(f"{name} has heights, but the arena has only two axes.")
        floor, ceiling = as_float_array(f"{name}: heights", given["heights"], 2)

    lower = np.full(n, floor)
    upper = np.full(n, ceiling)
    lower[list(top_view)] = polygon.corners.min(axis=0)
    upper[list(top_view)] = polygon.corners.max(axis=0)
    extent = Box(lower, upper)
    if _is_empty(extent, arena):
        raise InputError(f"{name} is empty: its second height must be above its first.")
    return _Shape(extent, polygon)


def _polygon(name: str, given: Any) -> Polygon:
    corners = as_float_array(f"{name}: polygon", given, None, 2)
    if len(corners) > limits.MAX_CORNERS:
        raise InputError(
            f"{name} has {len(corners):,} corners, over the limit of {limits.MAX_CORNERS}."
        )
    if np.abs(corners).max(initial=0) > limits.MAX_MAGNITUDE:
        raise InputError(f"{name} has a corner beyond ±{limits.MAX_MAGNITUDE:g} m.")
    polygon = Polygon(corners)
    if polygon.is_flat():
        raise InputError(f"{name} is empty: its polygon needs three corners that are not in line.")
    if polygon.touches_itself():
        raise InputError(
            f"{name} has a polygon that crosses or touches itself. List its corners in their order "
            "around the zone."
        )
    return polygon


def _is_empty(extent: Box, arena: Box) -> bool:
    """On an axis that is known, a zone may be flat."""
    is_flat = (extent.lower == extent.upper) & (arena.lower < arena.upper)
    return bool(((extent.lower > extent.upper) | is_flat).any())


def _pieces(shape: _Shape, arena: Box, top_view: tuple[int, int]) -> tuple[Matrix, Matrix]:
    lowers = shape.extent.lower[None]
    uppers = shape.extent.upper[None]
    if shape.polygon is not None:
        cover_lowers, cover_uppers = shape.polygon.cover()
        lowers = np.repeat(lowers, len(cover_lowers), axis=0)
        uppers = np.repeat(uppers, len(cover_uppers), axis=0)
        lowers[:, top_view] = cover_lowers
        uppers[:, top_view] = cover_uppers

    lowers = np.maximum(lowers, arena.lower)
    uppers = np.minimum(uppers, arena.upper)
    is_in_arena = (lowers <= uppers).all(axis=1)
    return lowers[is_in_arena], uppers[is_in_arena]
