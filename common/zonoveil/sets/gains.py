"""Choices of the gain Λ (n, m) for Lemmas 1 and 2. All are sound; they differ in tightness.

A gain reads only generators, normals and radii, so it never depends on a reading's value.
"""

from collections.abc import Callable

import numpy as np

from zonoveil.arrays import Matrix, Vector, as_float_array
from zonoveil.sets.program import maximise
from zonoveil.sets.strips import Strips

Gain = Callable[[Matrix, Matrix, Vector], Matrix]  # from G (n, e), H (m, n) and r (m)


def frobenius_gain(generators: Matrix, normals: Matrix, radii: Vector) -> Matrix:
    """Minimise the Frobenius norm of the new generators: `PHᵀ(HPHᵀ + diag r²)⁻¹`, `P = GGᵀ`."""
    generators, normals, radii = _checked(generators, normals, radii)
    # As least squares, since forming P would square the condition number.
    known = np.hstack([normals @ generators, np.diag(radii)])
    wanted = np.hstack([generators, np.zeros((len(generators), len(radii)))])
    return np.asarray(np.linalg.lstsq(known.T, wanted.T)[0].T, dtype=float)


def hull_gain(generators: Matrix, normals: Matrix, radii: Vector) -> Matrix:
    """Minimise the 1-norm of each row of the new generators, and so the new bounds."""
    generators, normals, radii = _checked(generators, normals, radii)
    # That problem is the dual of bounding the zonotope within the same strips, centred.
    optima = maximise(generators, normals @ generators, np.zeros(len(radii)), radii)
    assert optima is not None, "the centre is always feasible"
    return optima.multipliers


def random_gain(generators: Matrix, normals: Matrix, radii: Vector) -> Matrix:
    """Draw the paper's random gain, among those that do not let the generators grow."""
    # Any multiple between 0 and 2 of a row of the Frobenius gain shrinks that row's norm.
    factors = np.random.default_rng().uniform(0.5, 1.5, (len(generators), 1))
    return factors * frobenius_gain(generators, normals, radii)


def zero_gain(generators: Matrix, normals: Matrix, radii: Vector) -> Matrix:
    """Leave centre and generators alone. A constrained zonotope is exact all the same."""
    return np.zeros((len(generators), len(radii)))


def _checked(generators: Matrix, normals: Matrix, radii: Vector) -> tuple[Matrix, Matrix, Vector]:
    generators = as_float_array("generators", generators, None, None)
    normals = as_float_array("normals", normals, None, len(generators))
    return generators, normals, Strips(normals, np.zeros(len(normals)), radii).radii


GAINS: dict[str, Gain] = {
    "frobenius": frobenius_gain,
    "hull": hull_gain,
    "random": random_gain,
    "zero": zero_gain,
}
