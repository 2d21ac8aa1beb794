"""Cuts the whole arena into cells, and groups the cells that lie alike towards the zones.

Cells are about a metre wide in a zone, unless their width is given. They grow with their distance
from the zones. Wherever a zone's wall runs along an axis, it is also a border between cells. A part
is all the cells that meet the same zones, and lie wholly inside the same zones.

With rooms, only the rooms and the doors have cells, and those are nowhere wider than in a zone. An
exit is cut as a zone is.

A cell is closed, so a target on a border is in both cells. But a cell meets a zone only if they
overlap by more than a border, or else every wall would count for both rooms. That is sound because
each point of a zone is in some cell that meets it.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.errors import InputError
from zonoveil.models import limits
from zonoveil.models.areas import Area
from zonoveil.models.cells import chunks, grid_over
from zonoveil.models.places import PlacedCells, Places, members_of
from zonoveil.sets import Box

_WIDTH = 1.0  # metres, unless a zone would then have too few cells or too many
_FEWEST_CELLS = 25  # in a zone
_MOST_CELLS = 2000


class Parts:
    """The `cells` come part after part, in parts of `sizes`.

    `meets`, `is_inside` and `is_mostly_inside` have a row for each part, and a column for each
    zone. `cell_volumes` has that of each part's typical cell.
    """

    def __init__(self, places: Places, zones: Sequence[Area], cell: float | None) -> None:
        cells = _Cutter(places, [*zones, *places.exits.values()], cell).cells()
        meets = np.column_stack([places.meets(cells, zone) for zone in zones])
        is_inside = meets & np.column_stack([places.is_inside(cells, zone) for zone in zones])
        kind_of_cell = np.hstack([meets, is_inside])
        _, first_cells, part_of_cell = np.unique(
            np.packbits(kind_of_cell, axis=1), axis=0, return_index=True, return_inverse=True
        )
        kinds = kind_of_cell[first_cells]
        part_of_cell = part_of_cell.ravel()

        self.cells = cells.select(np.argsort(part_of_cell, kind="stable"))
        self.sizes = tuple(np.bincount(part_of_cell).tolist())
        self.meets: Mask = kinds[:, : len(zones)]
        self.is_inside: Mask = kinds[:, len(zones) :]

        centres = (cells.lowers + cells.uppers) / 2
        has_centre = is_inside | meets & np.column_stack([zone.contains(centres) for zone in zones])
        volumes = (cells.uppers - cells.lowers)[:, places.frame.is_unknown].prod(axis=1)
        members = members_of(part_of_cell, len(self.sizes))
        shares = np.array([has_centre[rows].mean(axis=0) for rows in members])
        self.is_mostly_inside: Mask = shares > 0.5
        self.cell_volumes: Vector = np.array([np.median(volumes[rows]) for rows in members])


class Cutting:
    """Makes the `parts` on demand. They take a while, and only some sets need them.

    A process may read many copies of one scenario. Their cuttings are equal, and share the parts.
    """

    def __init__(self, places: Places, zones: Sequence[Area], cell: float | None = None) -> None:
        self.places = places
        self.zones = zones
        self.cell = cell
        shapes = [zone.key for zone in zones]
        arena = places.frame.arena
        self._key = (arena.lower.tobytes(), arena.upper.tobytes(), places.key, cell, *shapes)

    def with_cell(self, cell: float | None) -> "Cutting":
        """Return the cutting whose cells are this wide in every zone. None chooses by itself."""
        return self if cell == self.cell else Cutting(self.places, self.zones, cell)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cutting) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def parts(self) -> Parts:
        return _parts_of(self)


@lru_cache(maxsize=2)
def _parts_of(cutting: Cutting) -> Parts:
    return Parts(cutting.places, cutting.zones, cutting.cell)


class _Splits(NamedTuple):
    """For each box: the axis along which to split it, or -1 to leave it whole, and where."""

    axes: NDArray[np.intp]
    cuts: Vector


class _Cutter:
    """Splits the box around each place again and again: first along the walls, and then by size.

    All boxes are split side by side. The two halves take their box's place in the list, the lower
    one first. That order is part of the layout of every release, and must not change.
    """

    def __init__(self, places: Places, zones: Sequence[Area], cell: float | None) -> None:
        self._areas = places.with_cells
        self._zones = zones
        self._widths = [cell or _cell_width(zone, _FEWEST_CELLS) for zone in zones]
        self._is_known = ~places.frame.is_unknown
        self._max_widths = np.array([np.inf])
        if places.rooms:
            self._max_widths = np.array([cell or _cell_width(area, 0) for area in self._areas])
        numbers = np.arange(len(self._areas))
        self._boxes = PlacedCells(places.lowers[numbers], places.uppers[numbers], numbers)

        walls = [wall for zone in zones for wall in zone.walls()]
        walls += [wall for room in places.rooms.values() for wall in room.edges_along_axes()]
        self._wall_axes = np.array([axis for axis, _ in walls])
        self._wall_lowers = np.array([wall.lower for _, wall in walls])
        self._wall_uppers = np.array([wall.upper for _, wall in walls])

    def cells(self) -> PlacedCells:
        self._split_all(self._at_first_wall)
        self._split_all(self._in_half)

        # What is still too wide has one width all over, and gets an even grid.
        boxes = self._boxes
        sides = boxes.uppers - boxes.lowers
        widths = self._widths_for(boxes)
        cuts = np.maximum(np.ceil(sides / widths[:, None] - 1e-9), 1).astype(int)
        _check_count(cuts.prod(axis=1, dtype=float).sum())
        counts = cuts.prod(axis=1)
        cells = boxes.select(np.repeat(np.arange(len(counts)), counts))
        ends = np.cumsum(counts)
        for row in np.flatnonzero(counts > 1):
            rows = slice(ends[row] - counts[row], ends[row])
            box = Box(boxes.lowers[row], boxes.uppers[row])
            cells.lowers[rows], cells.uppers[rows] = grid_over(box, tuple(cuts[row].tolist()))

        is_in_place = np.zeros(len(cells.places), dtype=bool)
        for area, members in zip(self._areas, members_of(cells.places, len(self._areas))):
            is_in_place[members] = area.overlaps_closely(
                cells.lowers[members], cells.uppers[members]
            )
        return cells.select(is_in_place)

    def _split_all(self, rule: Callable[[PlacedCells], _Splits]) -> None:
        """Split by this rule, until it leaves every box whole."""
        new_rows = np.arange(len(self._boxes.places))
        while len(new_rows):
            axes, cuts = rule(self._boxes.select(new_rows))
            is_split = axes >= 0
            copies = np.ones(len(self._boxes.places), dtype=int)
            copies[new_rows[is_split]] = 2
            _check_count(copies.sum())

            upper_halves = np.cumsum(copies)[new_rows[is_split]] - 1
            lower_halves = upper_halves - 1
            self._boxes = self._boxes.select(np.repeat(np.arange(len(copies)), copies))
            self._boxes.uppers[lower_halves, axes[is_split]] = cuts[is_split]
            self._boxes.lowers[upper_halves, axes[is_split]] = cuts[is_split]
            new_rows = np.concatenate([lower_halves, upper_halves])

    def _at_first_wall(self, boxes: PlacedCells) -> _Splits:
        """Split a box along the first wall that passes through it."""
        lowers, uppers, _ = boxes
        splits = _Splits(np.full(len(lowers), -1), np.zeros(len(lowers)))
        for rows in chunks(np.arange(len(lowers)), len(self._wall_axes)):
            reaches_in = self._wall_lowers < uppers[rows, None]
            reaches_in &= lowers[rows, None] < self._wall_uppers
            passes = (reaches_in | self._is_known).all(axis=2) & ~self._is_known[self._wall_axes]
            walls = passes.argmax(axis=1)
            splits.axes[rows] = np.where(passes.any(axis=1), self._wall_axes[walls], -1)
            splits.cuts[rows] = self._wall_lowers[walls, self._wall_axes[walls]]
        return splits

    def _in_half(self, boxes: PlacedCells) -> _Splits:
        """Halve the longest side of a box that is too wide, unless an even grid will do for it."""
        lowers, uppers, places = boxes
        sides = uppers - lowers
        widths = self._widths_for(boxes)
        is_split = (sides.max(axis=1) > widths) & (widths < self._max_widths[places])
        for zone, zone_width in zip(self._zones, self._widths):
            rows = np.flatnonzero(is_split & (widths == zone_width))
            is_split[rows] = ~zone.holds(lowers[rows], uppers[rows])
        axes = sides.argmax(axis=1)
        middles = ((lowers + uppers) / 2)[np.arange(len(axes)), axes]
        return _Splits(np.where(is_split, axes, -1), middles)

    def _widths_for(self, boxes: PlacedCells) -> Vector:
        """Each zone allows its own width, or else the box's distance from it."""
        lowers, uppers, places = boxes
        widths: Vector = self._max_widths[places]
        # A zone is no nearer than the box around it, and no farther than its first piece.
        for zone, zone_width in zip(self._zones, self._widths):
            at_most = _distances(lowers, uppers, zone.lowers[:1], zone.uppers[:1])
            widths = np.minimum(widths, np.maximum(at_most, zone_width))
        for zone, zone_width in zip(self._zones, self._widths):
            at_least = _distances(lowers, uppers, zone.box.lower[None], zone.box.upper[None])
            may_be_nearer = np.flatnonzero(np.maximum(at_least, zone_width) < widths)
            for rows in chunks(may_be_nearer, len(zone.lowers)):
                exact = _distances(lowers[rows], uppers[rows], zone.lowers, zone.uppers)
                widths[rows] = np.minimum(widths[rows], np.maximum(exact, zone_width))
        return widths


def _distances(
    lowers: Matrix, uppers: Matrix, piece_lowers: Matrix, piece_uppers: Matrix
) -> Vector:
    """Return each box's distance from the nearest piece, along the axis on which it is largest."""
    gaps = np.full((len(piece_lowers), len(lowers)), -np.inf)
    for axis in range(lowers.shape[1]):
        np.maximum(gaps, piece_lowers[:, axis, None] - uppers[:, axis], out=gaps)
        np.maximum(gaps, lowers[:, axis] - piece_uppers[:, axis, None], out=gaps)
    return np.asarray(gaps.min(axis=0))


def _check_count(cell_count: float) -> None:
    if cell_count > limits.MAX_ARENA_CELLS:
        raise InputError(
            f"These zones cut the arena into over {limits.MAX_ARENA_CELLS:,} cells. Use fewer or "
            "simpler zones, or a larger `cell` under [estimator]."
        )


def _cell_width(zone: Area, fewest_cells: int) -> float:
    has_extent = zone.box.lower < zone.box.upper
    if not has_extent.any():
        return _WIDTH
    volume = (zone.uppers - zone.lowers)[:, has_extent].prod(axis=1).sum()
    narrowest = (volume / _MOST_CELLS) ** (1 / has_extent.sum())
    widest = (volume / fewest_cells) ** (1 / has_extent.sum()) if fewest_cells else np.inf
    # A sliver of a zone must not call for cells as narrow as itself all along.
    longest_side = (zone.box.upper - zone.box.lower).max()
    width = max(np.clip(_WIDTH, narrowest, widest), longest_side / 100, 1e-3)
    # In micrometres, since a power may round differently on another machine.
    return round(float(width), 6)
