"""The box around the points that agree with enough spherical shells, by branch and bound.

A box is cut into cells. A cell is dropped if its range of distances fails the count, and cut
again if it sticks out beyond the points that are known to pass. So no point is ever lost. Many
problems are solved at once, and each gets the result that it would get alone.

A box is kept as its reach: minus its lower ends, and its upper ends. Taking in a point is then a
maximum on both sides, and an empty box has the reach minus infinity.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask, Matrix

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


class _Cutting(NamedTuple):
    """The cuts along each axis, and the most cells of one problem that are cut again."""

    first_cuts: int
    later_cuts: int
    max_cells: int


_CUTTING_BY_AXES = {1: _Cutting(256, 16, 64), 2: _Cutting(24, 8, 256), 3: _Cutting(10, 3, 192)}
_MARGIN = 2.0**-10  # share of its width by which a bound may exceed the exact one
_LEVELS = 12
_BATCH = 128  # problems times shells that are searched at once


@dataclass(frozen=True, eq=False)
class Shells:
    """For each of k problems, squared distances `inner` to `outer` (k, m) from `centres` (m, n).

    A point passes if it lies beyond at most `faults` shells, and misses at most `faults + blocked`.
    This is Jaulin's relaxed intersection, one-sided for `blocked`. The caller pads for rounding.
    """

    centres: Matrix
    inner: Matrix
    outer: Matrix
    blocked: int = 0
    faults: int = 0

    def select(self, problems: Any) -> "Shells":
        return replace(self, inner=self.inner[problems], outer=self.outer[problems])

    def enclose(self, lower: Matrix, upper: Matrix) -> tuple[Matrix, Matrix]:
        """Shrink each box (k, n) to its points that pass. If none does, its ends come crossed."""
        # Starting on a lattice keeps a tiny change of the box from moving every cell.
        pitch = 2 ** np.floor(np.log2(np.maximum(upper - lower, 1e-100)) - 6)
        start = np.array([np.floor(lower / pitch), np.ceil(upper / pitch)]) * pitch
        reach = np.full(start.shape, -np.inf)

        todo = np.flatnonzero((lower <= upper).all(axis=1))
        batch_size = max(1, _BATCH // max(1, len(self.centres)))
        for first in range(0, len(todo), batch_size):
            batch = todo[first : first + batch_size]
            reach[:, batch] = self.select(batch)._search(start[:, batch].mT).mT
        reach_down, reach_up = reach
        return np.maximum(lower, -reach_down), np.minimum(upper, reach_up)

    def _search(self, cells: Array) -> Array:
        """From each problem's lower and upper ends (2, n, k), return its reach (2, n, k).

        At each level, every open cell is cut into a grid. `problems` says whose each cell is.
        """
        _, axis_count, problem_count = cells.shape
        cuts, later_cuts, max_cells = _CUTTING_BY_AXES[axis_count]
        axes = np.arange(axis_count)[:, None]
        reach = np.full(cells.shape, -np.inf)
        problems = np.arange(problem_count)
        for level in range(_LEVELS):
            edges = _edges(cells, cuts)
            corners_pass, cells_pass = self._test(edges, problems)
            _extend(reach, problems, _reach_of_corners(corners_pass, edges))

            # A cell within the known reach cannot widen the box, so it needs no closer look.
            known_down, known_up = _with_margin(reach)[:, :, None, problems]
            sticks_out = (-edges[:, :-1] > known_down) | (edges[:, 1:] > known_up)
            *places, grids = np.nonzero(cells_pass & _across(sticks_out, np.logical_or))
            cells = edges[axes, np.array([places, np.add(places, 1)]), grids]
            problems = problems[grids]

            # A flat face, or a set without volume, would go on for ever: take its cells whole.
            is_final = (np.bincount(problems)[problems] > max_cells) | (level == _LEVELS - 1)
            if is_final.any():
                _extend(reach, problems[is_final], cells[..., is_final] * [[[-1]], [[1]]])
                cells = cells[..., ~is_final]
                problems = problems[~is_final]
            if not len(problems):
                break
            cuts = later_cuts
        return _with_margin(reach)

    def _test(self, edges: Array, problems: Indices) -> tuple[Mask, Mask]:
        """Tell which corners pass, and which cells may, between `edges` (n, cuts + 1, grids)."""
        offsets = edges[:, None] - self.centres.T[:, :, None, None]
        squares = offsets * offsets
        farthest = np.maximum(squares[:, :, :-1], squares[:, :, 1:])
        nearest = np.square(np.maximum(np.maximum(offsets[:, :, :-1], -offsets[:, :, 1:]), 0))
        inner, outer = (ends[problems].T[:, None] for ends in (self.inner, self.outer))

        def passes(nearest: Array, farthest: Array) -> Mask:
            beyond = _count_above(nearest, outer)
            missed = beyond + _count_above(-farthest, -inner)
            return np.asarray((beyond <= self.faults) & (missed <= self.faults + self.blocked))

        return passes(squares, squares), passes(nearest, farthest)


def _edges(cells: Array, cuts: int) -> Array:
    """Return the edges (n, cuts + 1, cells) that cut each cell evenly, with exact ends."""
    lower, upper = cells
    shares = np.arange(cuts + 1)[:, None] / cuts
    edges = lower[:, None] + shares * (upper - lower)[:, None]
    edges[:, -1] = upper
    return np.asarray(edges)


def _spread(tables: Any) -> list[Any]:
    """Give each axis's table (..., cuts, grids) a dimension of its own."""
    n = len(tables)
    return [
        table[(..., *[None] * axis, slice(None), *[None] * (n - 1 - axis), slice(None))]
        for axis, table in enumerate(tables)
    ]


def _across(tables: Any, join: Any) -> Any:
    """Combine the axes' tables into one entry for each cell of each grid."""
    return reduce(join, _spread(tables))


def _count_above(tables: Array, limits: Array) -> NDArray[np.unsignedinteger[Any]]:
    """Count the shells whose limit a cell's sum over `tables` (n, m, cuts, grids) exceeds."""
    *others, last = _spread([*tables[:-1], limits - tables[-1]])
    above = (reduce(np.add, others) if others else 0) > last
    return np.asarray(above.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(2 * len(limits))))


def _reach_of_corners(chosen: Mask, edges: Array) -> Array:
    """Return the reach (2, n, grids) of each grid's `chosen` corners."""
    n = len(edges)
    used = [chosen.any(axis=(*range(axis), *range(axis + 1, n))) for axis in range(n)]
    return np.asarray(np.where(used, np.array([-edges, edges]), -np.inf).max(axis=2))


def _extend(reach: Array, problems: Indices, further: Array) -> None:
    """Widen the reach of each of these `problems`, in place, by its column of `further`."""
    places = np.arange(reach.size, step=reach.shape[2])[:, None] + problems
    np.maximum.at(reach.reshape(-1), places.ravel(), further.ravel())


def _with_margin(reach: Array) -> Array:
    return np.asarray(reach + _MARGIN * np.maximum(reach[0] + reach[1], 0))
