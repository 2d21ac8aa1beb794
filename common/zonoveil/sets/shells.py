"""The box around the points that agree with enough spherical shells, by branch and bound.

A box is cut into cells. A cell is dropped if its range of distances misses too many shells, and cut
again if it sticks out beyond the points that are known to pass. So no point is ever lost. Many
problems are solved at once, and each gets the result that it would get alone.

A shell has two sides, its outer and its inner sphere. Most cells lie well within most sides, and
within all those of an anchor that heard nothing. Only the other sides are tested, which changes no
result.

A box is kept as its reach: minus its lower ends, and its upper ends. Taking in a point is then a
maximum on both sides, and an empty box has the reach minus infinity.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Matrix
from zonoveil.sets import grids
from zonoveil.sets.grids import Array, Indices


class _Cutting(NamedTuple):
    """The cuts along each axis, and the most cells of one problem that are cut again."""

    first_cuts: int
    later_cuts: int
    max_cells: int


_CUTTING_BY_AXES = {1: _Cutting(256, 16, 64), 2: _Cutting(24, 8, 256), 3: _Cutting(10, 3, 192)}
_MARGIN = 2.0**-10  # share of its width by which a bound may exceed the exact one
_LEVELS = 12
_BATCH = 64  # problems that are searched at once; more would not fit the processor's cache
_ROUNDING = 1e-12  # share of a squared distance, within which a side counts as near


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
        return self._enclose(lower, upper, needs_one_point_only=False)

    def is_empty(self, lower: Matrix, upper: Matrix) -> Mask:
        """Tell in which boxes (k, n) no point passes. That is quicker than `enclose`."""
        lower, upper = self._enclose(lower, upper, needs_one_point_only=True)
        return np.asarray((lower > upper).any(axis=1))

    def _enclose(
        self, lower: Matrix, upper: Matrix, needs_one_point_only: bool
    ) -> tuple[Matrix, Matrix]:
        # Starting on a lattice keeps a tiny change of the box from moving every cell.
        pitch = 2 ** np.floor(np.log2(np.maximum(upper - lower, 1e-100)) - 6)
        start = np.array([np.floor(lower / pitch), np.ceil(upper / pitch)]) * pitch
        boxes = np.array([lower, upper])
        reach = np.full(start.shape, -np.inf)

        todo = np.flatnonzero((lower <= upper).all(axis=1))
        for first in range(0, len(todo), _BATCH):
            batch = todo[first : first + _BATCH]
            search = _Search(self.select(batch), start[:, batch].mT)
            while search.has_open_cells():
                search.refine()
                if needs_one_point_only:
                    search.close_problems_that_meet(boxes[:, batch].mT)
            reach[:, batch] = _with_margin(search.reach).mT
        reach_down, reach_up = reach
        return np.maximum(lower, -reach_down), np.minimum(upper, reach_up)


class _Sides(NamedTuple):
    """Sides to test, each on one grid. A point violates one if its signed square exceeds the limit.

    The sign is 1 for an outer side, and -1 for an inner one. The sides come in rounds: the first
    side of each grid, then the second of those that have one, and so on. The grids are sorted by
    their number of sides, so round r is for the first `round_sizes[r]` grids.
    """

    grids: Indices
    centres: Array
    signs: Array
    limits: Array
    round_sizes: list[int]


class _Search:
    """Searches k problems, from their lower and upper ends (2, n, k), for their `reach`."""

    def __init__(self, shells: Shells, start: Array) -> None:
        _, axis_count, problem_count = start.shape
        self.reach: Array = np.full(start.shape, -np.inf)
        self._shells = shells
        self._cutting = _CUTTING_BY_AXES[axis_count]
        self._level = 0
        self._cells = start  # the open ones (2, n, cells)
        self._problems = np.arange(problem_count)  # whose each open cell is

        # Keep for each problem the shells that matter to it, padded to the same number (shells, k).
        all_centres = np.broadcast_to(
            shells.centres.T[..., None], (*shells.centres.T.shape, problem_count)
        )
        outer_is_near, inner_is_near = _near_sides(
            start, all_centres, shells.inner.T, shells.outer.T
        )
        matters = outer_is_near | inner_is_near
        kept = np.argsort(~matters, axis=0, kind="stable")[: matters.sum(axis=0).max()]
        self._centres = shells.centres.T[:, kept]
        self._inner = np.take_along_axis(shells.inner.T, kept, axis=0)
        self._outer = np.take_along_axis(shells.outer.T, kept, axis=0)

    def has_open_cells(self) -> bool:
        return len(self._problems) > 0

    def refine(self) -> None:
        """Cut each open cell into a grid, and keep open those of its cells that may matter."""
        cuts = self._cutting.later_cuts if self._level else self._cutting.first_cuts
        self._level += 1
        sides = self._sort_cells_by_sides()
        edges = grids.edges_of(self._cells, cuts)
        corners_pass, cells_may_pass = self._test(edges, sides)
        self._extend_reach(self._problems, grids.reach_of(corners_pass, edges))

        # A cell within the known reach cannot widen the box, so it needs no closer look.
        known_down, known_up = _with_margin(self.reach).take(self._problems, axis=2)[:, :, None]
        sticks_out = (-edges[:, :-1] > known_down) | (edges[:, 1:] > known_up)
        is_open = cells_may_pass & reduce(np.logical_or, grids.spread(sticks_out))
        self._cells, parents = grids.cells_where(is_open, edges)
        self._problems = self._problems[parents]

        # A flat face, or a set without volume, would go on for ever: take its cells whole.
        has_too_many = np.bincount(self._problems)[self._problems] > self._cutting.max_cells
        is_final = has_too_many | (self._level == _LEVELS)
        if is_final.any():
            lower, upper = self._cells[..., is_final]
            self._extend_reach(self._problems[is_final], np.array([-lower, upper]))
            self._keep_cells(np.flatnonzero(~is_final))

    def close_problems_that_meet(self, boxes: Array) -> None:
        """Stop searching where the reach already overlaps that problem's box (2, n, k)."""
        lower, upper = boxes
        reach_down, reach_up = self.reach
        meets = ((-reach_down <= upper) & (lower <= reach_up)).all(axis=0)
        self._keep_cells(np.flatnonzero(~meets[self._problems]))

    def _keep_cells(self, indices: Indices) -> None:
        self._cells = self._cells.take(indices, axis=2)
        self._problems = self._problems[indices]

    def _sort_cells_by_sides(self) -> _Sides:
        """Find the sides that each open cell may violate, and put those with the most first."""
        centres = self._centres.take(self._problems, axis=2)
        inner = self._inner.take(self._problems, axis=1)
        outer = self._outer.take(self._problems, axis=1)
        is_near = np.concatenate(_near_sides(self._cells, centres, inner, outer))  # (sides, cells)
        side_counts = is_near.sum(axis=0, dtype=np.int16)
        order = np.argsort(-side_counts, kind="stable")
        self._keep_cells(order)

        # List the near sides cell by cell, and then put them in the order of their rounds.
        side_counts = side_counts[order]
        cells, sides = np.divmod(np.flatnonzero(is_near.T[order]), max(len(is_near), 1))
        rounds = np.arange(len(cells)) - (np.cumsum(side_counts) - side_counts)[cells]
        by_round = np.argsort(rounds.astype(np.int16), kind="stable")
        cells = cells[by_round]
        sides = sides[by_round]

        is_outer = sides < len(outer)
        shells = np.where(is_outer, sides, sides - len(outer))
        problems = self._problems[cells]
        return _Sides(
            grids=cells,
            centres=self._centres[:, shells, problems],
            signs=np.where(is_outer, 1.0, -1.0),
            limits=np.where(
                is_outer, self._outer[shells, problems], -self._inner[shells, problems]
            ),
            round_sizes=np.bincount(rounds).tolist(),
        )

    def _test(self, edges: Array, sides: _Sides) -> tuple[Mask, Mask]:
        """Tell which corners of the grids pass, and which cells may."""
        offsets = edges.take(sides.grids, axis=2) - sides.centres[:, None]
        at_corners = sides.signs * (offsets * offsets)
        # A cell violates a side only if its most favourable point does. On each axis, that is one
        # of its ends, or else the centre's own coordinate if the side is an outer one.
        in_cells = np.minimum(at_corners[:, :-1], at_corners[:, 1:])
        spans_centre = (offsets[:, :-1] < 0) & (offsets[:, 1:] > 0) & (sides.signs > 0)
        in_cells[spans_centre] = 0
        return self._passes(at_corners, sides), self._passes(in_cells, sides)

    def _passes(self, signed_squares: Array, sides: _Sides) -> Mask:
        violates = grids.sum_exceeds(signed_squares, sides.limits)
        shells = self._shells
        passes = self._count(violates, sides) <= shells.faults + shells.blocked
        if shells.blocked:  # a blocked anchor reads too long, so its outer side still holds
            passes &= self._count(violates & (sides.signs > 0), sides) <= shells.faults
        return np.asarray(passes)

    def _count(self, violates: Mask, sides: _Sides) -> Any:
        """Add up each grid's sides, round by round."""
        counter = np.min_scalar_type(len(sides.round_sizes))
        counts = np.zeros((*violates.shape[:-1], len(self._problems)), dtype=counter)
        start = 0
        for size in sides.round_sizes:
            counts[..., :size] += violates[..., start : start + size].view(np.uint8)
            start += size
        return counts

    def _extend_reach(self, problems: Indices, further: Array) -> None:
        """Widen the reach of each of these `problems` by its column of `further`."""
        places = np.arange(self.reach.size, step=self.reach.shape[-1])[:, None] + problems
        np.maximum.at(self.reach.reshape(-1), places.ravel(), further.ravel())


def _near_sides(boxes: Array, centres: Array, inner: Matrix, outer: Matrix) -> tuple[Mask, Mask]:
    """Tell which outer and which inner sides (m, k) each box (2, n, k) may violate somewhere."""
    lower, upper = boxes
    to_middle = np.abs(((lower + upper) / 2)[:, None] - centres)
    # The middle of a box is rounded, so the box is taken to be a little larger.
    half_widths = ((upper - lower) / 2 + _ROUNDING * (np.abs(lower) + np.abs(upper)))[:, None]
    farthest = np.square(to_middle + half_widths).sum(axis=0)
    nearest = np.square(np.maximum(to_middle - half_widths, 0)).sum(axis=0)
    return farthest * (1 + _ROUNDING) > outer, nearest * (1 - _ROUNDING) < inner


def _with_margin(reach: Array) -> Array:
    reach_down, reach_up = reach
    return np.asarray(reach + _MARGIN * np.maximum(reach_down + reach_up, 0))
