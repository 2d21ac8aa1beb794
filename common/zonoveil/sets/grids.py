"""Many boxes at once, each cut evenly into a grid of cells.

The grids always lie along the last axis of an array, since numpy is quick only along a long one.
"""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


def edges_of(boxes: Array, cuts: int) -> Array:
    """From lower and upper ends (2, n, grids), return the edges (n, cuts + 1, grids)."""
    lower, upper = boxes
    shares = np.arange(cuts + 1)[:, None] / cuts
    edges = lower[:, None] + shares * (upper - lower)[:, None]
    edges[:, -1] = upper  # exactly, so that no sliver is lost
    return np.asarray(edges)


def spread(tables: Any) -> list[Any]:
    """Give each axis's table (places, grids) a dimension of its own, so that they broadcast."""
    axis_count = len(tables)
    spread_out = []
    for axis, table in enumerate(tables):
        shape = [1] * axis_count + [table.shape[-1]]
        shape[axis] = len(table)
        spread_out.append(table.reshape(shape))
    return spread_out


def sum_exceeds(tables: Array, limits: Array) -> Mask:
    """Tell where the sum of the axes' `tables` (n, places, grids) exceeds its grid's limit."""
    # Moving the last term to the other side saves a whole array of sums.
    *others, room = spread([*tables[:-1], limits - tables[-1]])
    total = reduce(np.add, others) if others else 0
    return np.asarray(total > room)


def reach_of(chosen: Mask, edges: Array) -> Array:
    """Return minus the lowest, and the highest, of each grid's `chosen` corners (2, n, grids)."""
    axes = range(len(edges))
    is_used = [chosen.any(axis=tuple(other for other in axes if other != axis)) for axis in axes]
    return np.asarray(np.where(is_used, np.array([-edges, edges]), -np.inf).max(axis=2))


def cells_where(chosen: Mask, edges: Array) -> tuple[Array, Indices]:
    """Return the ends (2, n, cells) of the `chosen` cells, and the grid of each."""
    *places, grids = np.unravel_index(np.flatnonzero(chosen), chosen.shape)
    axes = np.arange(len(edges))[:, None]
    return edges[axes, np.array([places, np.add(places, 1)]), grids], grids
