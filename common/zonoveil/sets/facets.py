"""The facets of a zonotope, which decide exactly whether it holds another set.

In n dimensions, each facet is spanned by n - 1 generators. So a zonotope is the intersection of the
strips across all such choices. There are soon very many.
"""

import math
from itertools import combinations

import numpy as np

from zonoveil.arrays import Matrix

_FLAT = 1e-12  # share of the longest axis, below which a zonotope has no extent along another


def facet_count(generators: Matrix) -> int:
    """Bound the number of pairs of opposite facets."""
    span, _ = _span(generators)
    return math.comb(generators.shape[1], max(len(span) - 1, 0))


def facet_normals(generators: Matrix, at_most: int) -> Matrix:
    """Return a normal (k, n) for each pair of facets, or for a sample of them if they are more.

    Those of the space that a flat zonotope lies in come too.
    """
    span, across = _span(generators)
    if len(span) <= 1:
        return np.vstack([span, across])
    count = generators.shape[1]
    if facet_count(generators) <= at_most:
        choices = np.array(list(combinations(range(count), len(span) - 1)))
    else:
        lots = np.random.default_rng(0).random((at_most, count))
        choices = lots.argsort(axis=1)[:, : len(span) - 1]
    normals = np.linalg.svd((span @ generators).T[choices])[2][:, -1]
    return np.vstack([normals @ span, across])


def _span(generators: Matrix) -> tuple[Matrix, Matrix]:
    """Return orthonormal rows along the generators, and across them."""
    axes, lengths, _ = np.linalg.svd(np.column_stack([generators, np.zeros(len(generators))]))
    rank = int((lengths > _FLAT * lengths[0]).sum())
    return axes.T[:rank], axes.T[rank:]
