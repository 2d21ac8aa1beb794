"""Cuts a zone into the small boxes on which the sensors vote."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.sets import Box

_FINER = (2, 4, 8)  # times the allowed cells, for the grids that are tried on a sparse zone
_MAX_PAIRS = 2**18  # of a box and a wall or a piece, that are compared at once


class Cells(NamedTuple):
    """Boxes from `lowers` to `uppers` (cells, n), which together hold a zone.

    They come from a grid with `cuts` along each axis. `left_out` numbers its places that miss the
    zone, counting along the last axis first.
    """

    lowers: Matrix
    uppers: Matrix
    cuts: tuple[int, ...]
    left_out: tuple[int, ...]


def cut_into_cells(box: Box, piece_lowers: Matrix, piece_uppers: Matrix, max_cells: int) -> Cells:
    """Lay a grid over the `box` around a zone's pieces, as fine as `max_cells` allows."""
    cells = _cells(box, piece_lowers, piece_uppers, _cuts(box, max_cells))
    for factor in _FINER:
        if not cells.left_out:
            break
        finer = _cells(box, piece_lowers, piece_uppers, _cuts(box, factor * max_cells))
        if len(finer.lowers) > max_cells:
            break
        cells = finer
    return cells


def _cells(box: Box, piece_lowers: Matrix, piece_uppers: Matrix, cuts: tuple[int, ...]) -> Cells:
    """Shrink each place of the grid to the box around what it has of the pieces."""
    place_lowers, place_uppers = grid_over(box, cuts)
    lowers = np.full(place_lowers.shape, np.inf)
    uppers = np.full(place_uppers.shape, -np.inf)
    for piece_lower, piece_upper in zip(piece_lowers, piece_uppers):
        lower = np.maximum(place_lowers, piece_lower)
        upper = np.minimum(place_uppers, piece_upper)
        overlaps = overlaps_piece(place_lowers, place_uppers, piece_lower, piece_upper)
        lowers[overlaps] = np.minimum(lowers[overlaps], lower[overlaps])
        uppers[overlaps] = np.maximum(uppers[overlaps], upper[overlaps])

    is_used = np.isfinite(lowers[:, 0])
    return Cells(lowers[is_used], uppers[is_used], cuts, tuple(np.flatnonzero(~is_used).tolist()))


def overlaps_piece(
    lowers: Matrix, uppers: Matrix, piece_lower: Vector, piece_upper: Vector
) -> Mask:
    """Tell which boxes of a grid (k, n) are needed to hold a piece. The shapes may broadcast.

    One that only touches the piece is not, since its neighbour has that face too. But on an axis
    on which the piece is flat, touching is all there is.
    """
    lower = np.maximum(lowers, piece_lower)
    upper = np.minimum(uppers, piece_upper)
    is_flat = piece_lower == piece_upper
    return np.asarray(np.where(is_flat, lower <= upper, lower < upper).all(axis=-1))


def chunks(rows: NDArray[np.intp], partner_count: int) -> Iterator[NDArray[np.intp]]:
    """Split the rows, so that each run can be compared with all its partners at once."""
    size = max(_MAX_PAIRS // partner_count, 1)
    return (rows[start : start + size] for start in range(0, len(rows), size))


def grid_over(box: Box, cuts: tuple[int, ...]) -> tuple[Matrix, Matrix]:
    """Return the places' lower and upper corners. Neighbours share their faces."""
    ends = zip(box.lower, box.upper, cuts)
    edges = [np.linspace(lower, upper, count + 1) for lower, upper, count in ends]
    lowers = np.meshgrid(*(axis_edges[:-1] for axis_edges in edges), indexing="ij")
    uppers = np.meshgrid(*(axis_edges[1:] for axis_edges in edges), indexing="ij")
    shape = -1, len(cuts)
    return np.stack(lowers, axis=-1).reshape(shape), np.stack(uppers, axis=-1).reshape(shape)


def _cuts(box: Box, max_places: int) -> tuple[int, ...]:
    """Cut the places' longest side again, for as long as there are places to spare."""
    cuts = np.ones(len(box.lower), dtype=int)
    while True:
        places_after_cut = cuts.prod() // cuts * (cuts + 1)
        sides = np.where(places_after_cut <= max_places, box.half_widths / cuts, 0)
        if not sides.any():
            return tuple(cuts.tolist())
        cuts[sides.argmax()] += 1
