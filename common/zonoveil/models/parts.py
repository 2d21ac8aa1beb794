"""Cuts the whole arena into cells, and groups the cells that lie alike towards the zones.

Cells are about a metre wide in a zone, and grow with their distance from the zones. Wherever a
zone's wall runs along an axis, it is also a border between cells. A part is all the cells that meet
the same zones, and lie wholly inside the same zones.

A cell is closed, so a target on a border is in both cells. But a cell meets a zone only if they
overlap by more than a border, or else every wall would count for both rooms. That is sound because
each point of a zone is in some cell that meets it.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.errors import InputError
from zonoveil.models import limits
from zonoveil.models.cells import grid_over
from zonoveil.models.zones import Zone
from zonoveil.sets import Box

_WIDTH = 1.0  # metres, unless a zone would then have too few cells or too many
_FEWEST_CELLS = 25  # in a zone
_MOST_CELLS = 2000


class Parts:
    """The cells go from `lowers` to `uppers` (cells, n), part after part, in parts of `sizes`.

    `meets`, `is_inside` and `is_mostly_inside` have a row for each part, and a column for each
    zone. `cell_volumes` has that of each part's typical cell.
    """

    def __init__(self, arena: Box, zones: Sequence[Zone]) -> None:
        lowers, uppers = _Cutter(arena, zones).cells()
        meets = np.column_stack([zone.overlaps(lowers, uppers) for zone in zones])
        is_inside = meets & np.column_stack([zone.holds(lowers, uppers) for zone in zones])
        kinds, part_of_cell = np.unique(np.hstack([meets, is_inside]), axis=0, return_inverse=True)
        part_of_cell = part_of_cell.ravel()

        order = np.argsort(part_of_cell, kind="stable")
        self.lowers: Matrix = lowers[order]
        self.uppers: Matrix = uppers[order]
        self.sizes = tuple(np.bincount(part_of_cell).tolist())
        self.meets: Mask = kinds[:, : len(zones)]
        self.is_inside: Mask = kinds[:, len(zones) :]

        centres = (lowers + uppers) / 2
        has_centre = meets & np.column_stack([zone.contains(centres) for zone in zones])
        volumes = (uppers - lowers)[:, arena.lower < arena.upper].prod(axis=1)
        members = [part_of_cell == part for part in range(len(kinds))]
        shares = np.array([has_centre[cells].mean(axis=0) for cells in members])
        self.is_mostly_inside: Mask = shares > 0.5
        self.cell_volumes: Vector = np.array([np.median(volumes[cells]) for cells in members])


class Cutting:
    """Makes the `parts` on demand. They take a while, and only the set occupancy needs them."""

    def __init__(self, arena: Box, zones: Sequence[Zone]) -> None:
        self._arena = arena
        self._zones = zones

    @cached_property
    def parts(self) -> Parts:
        return Parts(self._arena, self._zones)


class _Cutter:
    """Splits the arena again and again: first along the walls, and then by size."""

    def __init__(self, arena: Box, zones: Sequence[Zone]) -> None:
        self._arena = arena
        self._zones = zones
        self._widths = np.array([_cell_width(zone) for zone in zones])

        self._piece_lowers = np.vstack([zone.lowers for zone in zones])
        self._piece_uppers = np.vstack([zone.uppers for zone in zones])
        self._piece_widths = np.repeat(self._widths, [len(zone.lowers) for zone in zones])
        walls = [wall for zone in zones for wall in zone.walls()]
        self._wall_axes = np.array([axis for axis, _ in walls])
        self._wall_lowers = np.array([wall.lower for _, wall in walls])
        self._wall_uppers = np.array([wall.upper for _, wall in walls])

    def cells(self) -> tuple[Matrix, Matrix]:
        lowers = []
        uppers = []
        count = 0
        for grid_lowers, grid_uppers in self._grids():
            lowers.append(grid_lowers)
            uppers.append(grid_uppers)
            count += len(grid_lowers)
            if count > limits.MAX_ARENA_CELLS:
                raise InputError(
                    f"These zones cut the arena into over {limits.MAX_ARENA_CELLS:,} cells. Use "
                    "fewer or simpler zones."
                )
        return np.vstack(lowers), np.vstack(uppers)

    def _grids(self) -> Iterator[tuple[Matrix, Matrix]]:
        todo = [self._arena]
        while todo:
            box = todo.pop()
            if wall := self._wall_through(box):
                todo += _split(box, *wall)
                continue
            sides = box.upper - box.lower
            width = self._width_for(box)
            if sides.max() <= width:
                yield box.lower[None], box.upper[None]
            elif self._is_uniform(box, width):
                cuts = np.maximum(np.ceil(sides / width - 1e-9), 1).astype(int)
                yield grid_over(box, tuple(cuts.tolist()))
            else:
                axis = int(sides.argmax())
                todo += _split(box, axis, box.centre[axis])

    def _wall_through(self, box: Box) -> tuple[int, float] | None:
        """Return the axis and the place of the first wall that passes through the box."""
        is_known = box.lower == box.upper
        reaches_in = (self._wall_lowers < box.upper) & (box.lower < self._wall_uppers)
        passes = (reaches_in | is_known).all(axis=1) & ~is_known[self._wall_axes]
        if not passes.any():
            return None
        wall = passes.argmax()
        axis = int(self._wall_axes[wall])
        return axis, float(self._wall_lowers[wall, axis])

    def _width_for(self, box: Box) -> float:
        """Each zone allows its own width, or else the box's distance from it."""
        gaps = np.maximum(self._piece_lowers - box.upper, box.lower - self._piece_uppers)
        return float(np.maximum(gaps.max(axis=1), self._piece_widths).min())

    def _is_uniform(self, box: Box, width: float) -> bool:
        """Tell whether the box lies inside a zone that asks for this very width."""
        for zone, zone_width in zip(self._zones, self._widths):
            if zone_width == width and zone.holds(box.lower[None], box.upper[None]).all():
                return True
        return False


def _cell_width(zone: Zone) -> float:
    has_extent = zone.box.lower < zone.box.upper
    if not has_extent.any():
        return _WIDTH
    volume = (zone.uppers - zone.lowers)[:, has_extent].prod(axis=1).sum()
    narrowest = (volume / _MOST_CELLS) ** (1 / has_extent.sum())
    widest = (volume / _FEWEST_CELLS) ** (1 / has_extent.sum())
    # A sliver of a zone must not call for cells as narrow as itself all along.
    longest_side = (zone.box.upper - zone.box.lower).max()
    width = max(np.clip(_WIDTH, narrowest, widest), longest_side / 100, 1e-3)
    # In micrometres, since a power may round differently on another machine.
    return round(float(width), 6)


def _split(box: Box, axis: int, place: float) -> list[Box]:
    end_of_first = box.upper.copy()
    end_of_first[axis] = place
    start_of_second = box.lower.copy()
    start_of_second[axis] = place
    return [Box(start_of_second, box.upper), Box(box.lower, end_of_first)]
