"""How well the ranges determine each anchor."""

import math

import numpy as np

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.commissioning.survey.adjustment import loss, normal_equations, places_for, weights
from zonoveil.commissioning.survey.layouts import Layout
from zonoveil.commissioning.survey.network import Network

_MIN_NOISE = 0.05  # metres; ranges that agree better than this may do so by luck
_MIN_JUMP = 0.5  # metres between two places that count as different


def noise_of(network: Network, known: Matrix, layout: Layout) -> float:
    """Return the standard deviation of a range, from the loss for each pair that is to spare."""
    spare = max(len(network.ranges) - np.isnan(known).sum(), 1)
    return max(math.sqrt(layout.loss / spare), _MIN_NOISE)


def margins(network: Network, known: Matrix, layout: Layout, noise: float) -> Vector:
    """Return twice each anchor's root mean square error, as the linearised fit predicts it."""
    residuals = network.residuals(layout.positions)
    matrix, _ = normal_equations(network, layout.positions, weights(residuals))
    free = np.flatnonzero(np.isnan(known))
    variances = np.zeros(known.shape)
    information = matrix[np.ix_(free, free)] + 1e-6 * np.eye(len(free))
    variances.flat[free] = noise**2 * np.diag(np.linalg.inv(information))
    return np.asarray(2 * np.sqrt(variances.sum(axis=1)))


def fits_as_well(other_loss: Vector | float, best_loss: float, noise: float) -> Mask:
    """Tell whether the noise could explain the difference: it is within three deviations."""
    return np.asarray(other_loss < best_loss + loss(np.array([3 * noise])))


def loose(network: Network, known: Matrix) -> Mask:
    """Tell which anchors have so few ranges that they can swing freely."""
    matrix, _ = normal_equations(network, _anywhere(known), np.ones(len(network.ranges)))
    return np.asarray(_moves_in_null_space(matrix, np.isnan(known)).any(axis=1))


def could_flip(network: Network, known: Matrix, layouts: list[Layout], noise: float) -> Mask:
    """Tell which anchors have a second place that fits about as well as in the first layout."""
    best, *others = layouts
    jump = np.maximum(margins(network, known, best, noise), _MIN_JUMP)
    flips = _hinged(network, known)
    for other in others:
        if fits_as_well(other.loss, best.loss, noise):
            flips |= np.linalg.norm(other.positions - best.positions, axis=1) > jump

    table = network.table()
    for anchor in np.flatnonzero(np.isnan(known).any(axis=1)):
        links = np.isfinite(table[anchor])
        places, losses = places_for(best.positions[links], table[anchor, links], known[anchor])
        is_elsewhere = np.linalg.norm(places - best.positions[anchor], axis=1) > jump[anchor]
        flips[anchor] |= (is_elsewhere & fits_as_well(losses, losses.min(), noise)).any()
    return flips


def _hinged(network: Network, known: Matrix) -> Mask:
    """Tell which anchors could fold over, alone or as a wing, however exact their ranges are.

    This is Connelly's test of global rigidity. A stress puts a tension on each pair, so that the
    forces on each free anchor cancel. Every layout with the same ranges is in balance under it too,
    so an anchor is unique if the balance alone fixes it.
    """
    positions = _anywhere(known)
    is_free = np.isnan(known)
    free = np.flatnonzero(is_free)

    # What a fit leaves of random errors in the ranges is such a stress.
    distances = network.ranges - network.residuals(positions)
    errors = np.random.default_rng(1).normal(size=len(distances))
    disturbed = Network(network.size, network.near, network.far, distances + errors)
    matrix, vector = normal_equations(disturbed, positions, np.ones(len(errors)))
    shift = np.zeros(positions.shape)
    shift.flat[free] = np.linalg.lstsq(matrix[np.ix_(free, free)], vector[free])[0]
    offsets = positions[network.near] - positions[network.far]
    stretch = (offsets * (shift[network.near] - shift[network.far])).sum(axis=1) / distances
    tensions = (errors - stretch) / distances

    stress = np.zeros((network.size, network.size))
    stress[network.near, network.far] = -tensions
    stress += stress.T
    np.fill_diagonal(stress, -stress.sum(axis=1))
    moves = [_moves_in_null_space(stress, along_axis) for along_axis in is_free.T]
    return np.asarray(np.any(moves, axis=0))


def _anywhere(known: Matrix) -> Matrix:
    """Return positions of which no three are in a line, for the tests that only count ranges."""
    return np.random.default_rng(0).uniform(size=known.shape)


def _moves_in_null_space(matrix: Matrix, is_free: Mask) -> Mask:
    """Tell which of the free entries can change without changing the product with the matrix."""
    free = np.flatnonzero(is_free)
    values, vectors = np.linalg.eigh(matrix[np.ix_(free, free)])
    moves = np.zeros(is_free.shape, dtype=bool)
    moves.flat[free] = np.linalg.norm(vectors[:, np.abs(values) < 1e-9], axis=1) > 1e-4
    return moves
