"""How far a tag can have walked, when walls are in its way.

Only a lower limit on a walk's length is needed, since a limit that is too low merely leaves more
possible. A walk is no shorter than the gap from its cell to a first passage, plus the gaps from
passage to passage. Nor is it shorter than the straight line. A gap is the distance between two
boxes. Walking is the same in both directions, so this serves to look back as well as ahead.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.models.places import PlacedCells, Places, members_of


class Approaches(NamedTuple):
    """Pairs of a cell and a passage, with a lower limit on the walk from one to the other."""

    cells: NDArray[np.intp]
    passages: NDArray[np.intp]
    lengths: Vector


class Reach(NamedTuple):
    """Boxes, each with the cell that it belongs to. A cell's boxes hold all walks from it."""

    cells: NDArray[np.intp]
    lowers: Matrix
    uppers: Matrix


class Walks:
    """The walks from these `cells`. A passage is numbered among the passages, from 0."""

    def __init__(self, places: Places, cells: PlacedCells) -> None:
        self.places = places
        self.cells = cells
        self._lowers = places.lowers[places.passages]
        self._uppers = places.uppers[places.passages]
        self._longest = -np.inf
        self._approaches: Approaches  # those up to `_longest`

    @cached_property
    def cells_by_place(self) -> Sequence[NDArray[np.intp]]:
        return members_of(self.cells.places, len(self.places.with_cells))

    @cached_property
    def are_neighbours(self) -> Mask:
        """Whether two passages join a place in common, so that one can follow the other."""
        joins = self.places.joins.astype(np.float32)
        return np.asarray(joins @ joins.T > 0)

    def approaches(self, length: float) -> Approaches:
        """Return every pair that a walk of this length may connect."""
        if length > self._longest:
            between = self._between_passages(length)
            by_place = [
                self._approaches_from(place, between, length)
                for place in range(len(self.places.with_cells))
            ]
            self._approaches = Approaches(*map(np.concatenate, zip(*by_place)))
            self._longest = length
        cells, passages, lengths = self._approaches
        is_short = lengths <= length
        return Approaches(cells[is_short], passages[is_short], lengths[is_short])

    def _between_passages(self, longest: float) -> Matrix:
        """Floyd and Warshall's shortest paths. A length above `longest` may be overstated."""
        direct = gaps(self._lowers[:, None], self._uppers[:, None], self._lowers, self._uppers)
        lengths = np.where(self.are_neighbours, direct, np.inf)
        for middle in range(len(lengths)):
            near = np.flatnonzero(lengths[middle] <= longest)
            by_middle = lengths[middle, near, None] + lengths[middle, near]
            pairs = np.ix_(near, near)
            lengths[pairs] = np.minimum(lengths[pairs], by_middle)
        return lengths

    def _approaches_from(self, place: int, between: Matrix, longest: float) -> Approaches:
        cells = self.cells_by_place[place]
        firsts = np.flatnonzero(self.places.joins[:, place])
        passages = np.flatnonzero((between[firsts] <= longest).any(axis=0))
        lowers = self.cells.lowers[cells, None]
        uppers = self.cells.uppers[cells, None]
        straight = gaps(lowers, uppers, self._lowers[passages], self._uppers[passages])

        lengths = np.full(straight.shape, np.inf)
        for first, column in zip(firsts, np.searchsorted(passages, firsts)):
            lengths = np.minimum(lengths, straight[:, [column]] + between[first, passages])
        lengths = np.maximum(lengths, straight)
        rows, columns = np.nonzero(lengths <= longest)
        return Approaches(cells[rows], passages[columns], lengths[rows, columns])

    def reach(self, length: float) -> Reach:
        """Return where a walk of this length can end: in the cell's place, or beyond a passage."""
        approaches = self.approaches(length)
        joined = self.places.joins[:, : len(self.places.with_cells)]
        rows, beyond = np.nonzero(joined[approaches.passages])
        passages = approaches.passages[rows]
        rest = length - approaches.lengths[rows, None]

        start_places = self.cells.places
        cells = np.concatenate([np.arange(len(start_places)), approaches.cells[rows]])
        places = np.concatenate([start_places, beyond])
        lowers = np.maximum(self.places.lowers[places], self.cells.lowers[cells] - length)
        uppers = np.minimum(self.places.uppers[places], self.cells.uppers[cells] + length)
        passed = slice(len(start_places), None)
        lowers[passed] = np.maximum(lowers[passed], self._lowers[passages] - rest)
        uppers[passed] = np.minimum(uppers[passed], self._uppers[passages] + rest)
        is_any = (lowers <= uppers).all(axis=1)
        return Reach(cells[is_any], lowers[is_any], uppers[is_any])


def gaps(lowers: Matrix, uppers: Matrix, other_lowers: Matrix, other_uppers: Matrix) -> Matrix:
    """Return the distances between boxes, whose corners are along the last axis."""
    along_axes = np.maximum(np.maximum(lowers - other_uppers, other_lowers - uppers), 0)
    return np.asarray(np.linalg.norm(along_axes, axis=-1))
