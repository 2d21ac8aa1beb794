"""The box around the points that agree with enough spherical shells, by branch and bound.

A box is cut into cells. A cell is dropped if its range of distances fails the count, and cut
again if it sticks out beyond the points that are known to pass. So no point is ever lost. Many
problems are solved at once, and each gets the result that it would get alone.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Matrix

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_MARGIN = 2.0**-10  # share of its width by which a bound may exceed the exact one
_LEVELS = 12
# For 1, 2 and 3 axes: the cuts along each at first and later, and the most cells to cut again.
_CUTS = {1: (256, 16, 64), 2: (24, 8, 256), 3: (10, 3, 192)}
_AT_ONCE = 128  # problems times shells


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
        count = max(1, _AT_ONCE // max(1, len(self.centres)))
        for some in (todo[at : at + count] for at in range(0, len(todo), count)):
            reach[:, some] = self.select(some)._search(start[:, some].mT).mT
        return np.maximum(lower, -reach[0]), np.minimum(upper, reach[1])

    def _search(self, cells: Array) -> Array:
        """From each problem's lower and upper ends (2, n, k), return its reach down and up."""
        cuts, later_cuts, most = _CUTS[cells.shape[1]]
        reach, owners = np.full(cells.shape, -np.inf), np.arange(cells.shape[2])
        for level in range(_LEVELS):
            edges = (
                cells[0, :, None]
                + np.arange(cuts + 1)[:, None] / cuts * np.diff(cells, axis=0)[0, :, None]
            )
            edges[:, -1] = cells[1]
            corners_pass, cells_pass = self._test(edges, owners)
            _extend(reach, owners, _hull(corners_pass, edges))

            known = _with_margin(reach)[:, :, None, owners]
            sticks_out = (-edges[:, :-1] > known[0]) | (edges[:, 1:] > known[1])
            *places, parents = np.nonzero(cells_pass & _across(sticks_out, np.logical_or))
            axes, owners = np.arange(len(edges))[:, None], owners[parents]
            cells = edges[axes, np.array([places, np.add(places, 1)]), parents]

            # A flat face, or a set without volume, would go on for ever: take its cells whole.
            enough = (np.bincount(owners)[owners] > most) | (level == _LEVELS - 1)
            if enough.any():
                _extend(reach, owners[enough], cells[..., enough] * [[[-1]], [[1]]])
                cells, owners = cells[..., ~enough], owners[~enough]
            if not len(owners):
                break
            cuts = later_cuts
        return _with_margin(reach)

    def _test(self, edges: Array, owners: NDArray[np.intp]) -> tuple[Mask, Mask]:
        """Tell which corners pass, and which cells may, between `edges` (n, cuts + 1, grids)."""
        offsets = edges[:, None] - self.centres.T[:, :, None, None]
        squares = offsets * offsets
        farthest = np.maximum(squares[:, :, :-1], squares[:, :, 1:])
        nearest = np.square(np.maximum(np.maximum(offsets[:, :, :-1], -offsets[:, :, 1:]), 0))
        inner, outer = (ends[owners].T[:, None] for ends in (self.inner, self.outer))

        def passes(nearest: Array, farthest: Array) -> Mask:
            beyond = _count_above(nearest, outer)
            missed = beyond + _count_above(-farthest, -inner)
            return np.asarray((beyond <= self.faults) & (missed <= self.faults + self.blocked))

        return passes(squares, squares), passes(nearest, farthest)


def _spread(tables: Any) -> list[Any]:
    """Give each axis's table (..., cuts, grids) a dimension of its own."""
    n = len(tables)
    return [
        table[(..., *[None] * axis, slice(None), *[None] * (n - 1 - axis), slice(None))]
        for axis, table in enumerate(tables)
    ]


def _across(tables: Any, join: Any) -> Any:
    return reduce(join, _spread(tables))


def _count_above(tables: Array, limits: Array) -> NDArray[np.unsignedinteger[Any]]:
    """Count the shells whose limit a cell's sum over `tables` (n, m, cuts, grids) exceeds."""
    *others, last = _spread([*tables[:-1], limits - tables[-1]])
    above = (reduce(np.add, others) if others else 0) > last
    return np.asarray(above.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(2 * len(limits))))


def _hull(chosen: Mask, edges: Array) -> Array:
    """Return the reach (2, n, grids) of each grid's `chosen` corners."""
    n = len(edges)
    used = [chosen.any(axis=(*range(axis), *range(axis + 1, n))) for axis in range(n)]
    return np.asarray(np.where(used, np.array([-edges, edges]), -np.inf).max(axis=2))


def _extend(reach: Array, owners: NDArray[np.intp], found: Array) -> None:
    places = np.arange(reach.size, step=reach.shape[2])[:, None] + owners
    np.maximum.at(reach.reshape(-1), places.ravel(), found.ravel())


def _with_margin(reach: Array) -> Array:
    return np.asarray(reach + _MARGIN * np.maximum(reach[0] + reach[1], 0))
