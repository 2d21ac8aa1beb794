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
from zonoveil.models.cells import grid_over
from zonoveil.models.parts import Parts

# The default grid: this many cells across a typical interval of distances, ...
_CELLS_PER_INTERVAL = 20
_VOTES_PER_SECOND = 250_000  # ... unless all tags together would then need more than this.
_CELLS_OF_A_TAG = 1000, 200_000  # the least and the most, whatever that allows


class CellBlocks(NamedTuple):
    """Cells from `lowers` to `uppers` (cells, n), in blocks of `sizes`."""

    lowers: Matrix
    uppers: Matrix
    sizes: tuple[int, ...]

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
        sizes=tuple(zone.cells for zone in zones),
    )


def zone_layout(model: RangeModel) -> dict[str, Any]:
    zones = model.zones.items()
    cuts = sorted((name, zone.grid.cuts, *zone.grid.left_out) for name, zone in zones)
    return {"the cutting of the zones into cells": cuts}


def arena_cells(parts: Parts) -> CellBlocks:
    """The cells of the set occupancy. Each part of the arena is a block."""
    return CellBlocks(parts.lowers, parts.uppers, parts.sizes)


def arena_layout(parts: Parts) -> dict[str, Any]:
    corners = np.array([parts.lowers, parts.uppers], dtype="<f8")
    fingerprint = hashlib.sha256(corners.tobytes() + str(parts.sizes).encode()).hexdigest()
    return {"the cutting of the arena into cells": fingerprint[:16]}


def grid_cells(model: RangeModel, cuts: tuple[int, ...]) -> CellBlocks:
    """The cells of the set grid, as one block. The last axis counts up first."""
    lowers, uppers = grid_over(model.arena, cuts)
    return CellBlocks(lowers, uppers, sizes=(len(lowers),))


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
