"""The cells on which each voting set has the sensors vote. A cell is a small, closed box.

All entities must cut alike, so each cutting says what of it belongs in the layout.
"""

import hashlib
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Matrix
from zonoveil.errors import InputError
from zonoveil.models import RangeModel, limits
from zonoveil.models.parts import Cutting, Parts
from zonoveil.models.places import PlacedCells

# The default grid: this many cells across a typical interval of distances, ...
_CELLS_PER_INTERVAL = 20
_VOTES_PER_SECOND = 250_000  # ... unless all tags together would then need more than this.
_CELLS_OF_A_TAG = 1000, 200_000  # the least and the most, whatever that allows


class CellBlocks(NamedTuple):
    """Cells from `lowers` to `uppers` (cells, n), in these `places`, and in blocks of `sizes`."""

    lowers: Matrix
    uppers: Matrix
    places: NDArray[np.intp]
    sizes: tuple[int, ...]

    @property
    def placed(self) -> PlacedCells:
        return PlacedCells(self.lowers, self.uppers, self.places)

    def sum_by_block(self, values: NDArray[Any], dtype: Any) -> NDArray[Any]:
        """Add up values (cells, tags) within each block (blocks, tags)."""
        starts = np.cumsum([0, *self.sizes[:-1]])
        return np.asarray(np.add.reduceat(values, starts, dtype=dtype))


def zone_cells(model: RangeModel) -> CellBlocks:
    """The cells of the set zones. Each zone is a block, in the scenario's order."""
    zones = model.zones.values()
    return CellBlocks(
        lowers=np.vstack([zone.grid.lowers for zone in zones]),
        uppers=np.vstack([zone.grid.uppers for zone in zones]),
        places=np.zeros(sum(zone.cells for zone in zones), np.intp),
        sizes=tuple(zone.cells for zone in zones),
    )


def zone_layout(model: RangeModel) -> dict[str, Any]:
    zones = model.zones.items()
    cuts = sorted((name, zone.grid.cuts, *zone.grid.left_out) for name, zone in zones)
    return {"the cutting of the zones into cells": cuts}


def site_parts(model: RangeModel, cell: float | None) -> Parts:
    """Cut the model's rooms and doors, or else its whole arena."""
    return Cutting(model.places, list(model.zones.values()), cell).parts


def arena_cells(parts: Parts) -> CellBlocks:
    """The cells of the set occupancy. Each part of the arena is a block."""
    return CellBlocks(*parts.cells, parts.sizes)


def arena_layout(parts: Parts) -> dict[str, Any]:
    corners = np.array([parts.cells.lowers, parts.cells.uppers], dtype="<f8")
    fingerprint = hashlib.sha256(corners.tobytes() + str(parts.sizes).encode()).hexdigest()
    return {"the cutting of the arena into cells": fingerprint[:16]}


def fingerprint_of(*tables: NDArray[Any]) -> str:
    """Sum up public tables for the layout. Their numbers must be the same on every machine."""
    words = (table.astype("<i8").tobytes() for table in tables)
    return hashlib.sha256(b"".join(words)).hexdigest()[:16]


def grid_cuts(model: RangeModel, cell: float | None) -> tuple[int, ...]:
    """Return the number of cells along each axis, for cells that are at most `cell` wide."""
    sides = model.arena.upper - model.arena.lower
    cuts = np.maximum(np.ceil(sides / (cell or _default_cell(model)) - 1e-9), 1)
    if cuts.prod() > limits.MAX_GRID_CELLS:
        raise InputError(
            f"A `cell` of {cell:g} m cuts the arena into over {limits.MAX_GRID_CELLS:,} cells. "
            "Make it larger."
        )
    return tuple(map(int, cuts))


def _default_cell(model: RangeModel) -> float:
    """A box is wider than the exact one by about a cell, so the cells follow the radios' errors."""
    error_width = float(np.median([np.ptp(anchor.error) for anchor in model.anchors.values()]))
    wanted = (error_width + model.max_speed * model.step) / _CELLS_PER_INTERVAL

    affordable = _VOTES_PER_SECOND * model.step / len(model.tags)
    max_cells = float(np.clip(affordable, *_CELLS_OF_A_TAG))
    sides = (model.arena.upper - model.arena.lower).tolist()
    cell = max(wanted, max(sides) / max_cells)
    while math.prod(max(math.ceil(side / cell), 1) for side in sides) > max_cells:
        cell *= 1.02
    return cell
