"""Order reduction, for both kinds of zonotope: Girard's, or a method of the user's."""

from collections.abc import Callable

import numpy as np

from zonoveil.arrays import Matrix, as_float_array
from zonoveil.checks import whole_number
from zonoveil.errors import InputError
from zonoveil.sets.facets import facet_normals

Reduction = Callable[[Matrix, int], Matrix]  # from the generators and the order

_MAX_CHECKED = 2000  # pairs of facets
_CHECK_WORK = 2_000_000  # that, times the cube of the dimension


def diagonal(half_widths: Matrix) -> Matrix:
    """Return the generators of a box, without those that are zero."""
    return np.diag(half_widths)[:, half_widths != 0]


def reduce_generators(
    generators: Matrix, dimension: int, order: int, method: Reduction | None = None
) -> Matrix:
    """Return those of a zonotope that holds this one. Rows beyond `dimension` are constraints."""
    order = whole_number("order", order, 1)
    if method is None:
        return _girard(generators, dimension, order)
    result = method(generators.copy(), order)
    reduced = as_float_array("The reduction's result", result, len(generators), None)
    _check_encloses(reduced, generators)
    return reduced


def _check_encloses(reduced: Matrix, generators: Matrix) -> None:
    """Refuse a result that cuts the set. That is certain to show only if every facet is tested."""
    n = len(generators)
    facets = facet_normals(reduced, min(_MAX_CHECKED, _CHECK_WORK // n**3))
    normals = np.vstack([np.eye(n), facets])
    needed, given = (np.abs(normals @ matrix).sum(axis=1) for matrix in (generators, reduced))
    rounding = 1e-12 * np.abs(normals) @ np.abs(generators).sum(axis=1)
    if (given + rounding < needed).any():
        raise InputError(
            "The reduction's result does not hold the set that it was given, so the bounds could "
            "be wrong."
        )


def _girard(generators: Matrix, dimension: int, order: int) -> Matrix:
    """Keep the `(order - 1) · dimension` least box-like columns, and box the rest.

    Only the first `dimension` rows are scored. Further rows, the constraints, are boxed with them.
    """
    keep = (order - 1) * dimension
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
