"""Girard's order reduction, shared by both kinds of zonotope."""

import numpy as np

from zonoveil.arrays import Matrix
from zonoveil.checks import whole_number


def diagonal(half_widths: Matrix) -> Matrix:
    """Return the generators of a box, without those that are zero."""
    return np.diag(half_widths)[:, half_widths != 0]


def reduce_generators(generators: Matrix, dimension: int, order: int) -> Matrix:
    """Keep the `(order - 1) · dimension` least box-like columns, and box the rest.

    Only the first `dimension` rows are scored. Further rows, the constraints, are boxed with them.
    """
    keep = (whole_number("order", order, 1) - 1) * dimension
    if generators.shape[1] <= keep + len(generators):
        return generators
    sizes = np.abs(generators[:dimension])
    lengths = sizes.sum(axis=0)
    # Rounding noise must not break a tie between axis-aligned columns: their length does.
    scores = lengths - sizes.max(axis=0)
    scores[scores < 1e-9 * lengths] = 0.0
    ranking = np.lexsort((-lengths, -scores))
    boxed = np.abs(generators[:, ranking[keep:]]).sum(axis=1)
    return np.hstack([generators[:, ranking[:keep]], diagonal(boxed)])
