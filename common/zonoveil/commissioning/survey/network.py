"""Anchors, and the ranges between some pairs of them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Matrix, Vector

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Network:
    """`size` anchors. Pair k joins the anchors `near[k]` and `far[k]`, at `ranges[k]` metres."""

    size: int
    near: Indices
    far: Indices
    ranges: Vector

    def among(self, anchors: Indices) -> "Network":
        """Return the network of these anchors alone, numbered in their order."""
        new_number = np.full(self.size, -1)
        new_number[anchors] = np.arange(len(anchors))
        near = new_number[self.near]
        far = new_number[self.far]
        is_kept = (near >= 0) & (far >= 0)
        return Network(len(anchors), near[is_kept], far[is_kept], self.ranges[is_kept])

    def in_top_view(self, heights: Vector) -> "Network":
        rise = heights[self.near] - heights[self.far]
        level_ranges = np.sqrt(np.maximum(self.ranges**2 - rise**2, 0))
        return Network(self.size, self.near, self.far, level_ranges)

    def table(self) -> Matrix:
        """Return the ranges (anchors, anchors), with infinity where there is none."""
        table = np.full((self.size, self.size), np.inf)
        table[self.near, self.far] = self.ranges
        table[self.far, self.near] = self.ranges
        return table

    def shortest_paths(self) -> Matrix:
        """Return the length of the shortest chain of ranges between each two anchors."""
        lengths = self.table()
        np.fill_diagonal(lengths, 0)
        for via in range(self.size):  # Floyd and Warshall
            lengths = np.minimum(lengths, lengths[:, via, None] + lengths[via])
        return lengths

    def pieces(self) -> list[Indices]:
        """Return the groups of anchors that no range joins to each other, the largest first."""
        first_reached = np.isfinite(self.shortest_paths()).argmax(axis=1)
        pieces = [np.flatnonzero(first_reached == first) for first in np.unique(first_reached)]
        return sorted(pieces, key=len, reverse=True)

    def residuals(self, positions: Matrix) -> Vector:
        """Return by how much each range is longer than the distance between these positions."""
        distances = np.linalg.norm(positions[self.near] - positions[self.far], axis=1)
        return np.asarray(self.ranges - distances)
