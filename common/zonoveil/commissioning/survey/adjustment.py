"""Least squares with a soft L1 loss, which a few ranges through a wall cannot pull far.

scipy's `least_squares` finds the same layouts, but a survey takes about twice as long with it.
"""

import numpy as np

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.commissioning.survey.network import Network

_SOFT = 0.1  # metres; the loss is a square for smaller residuals, and a line for larger ones
_MAX_ITERATIONS = 150
_SETTLED = 1e-5  # the share of the loss that an iteration must still gain


def loss(residuals: Matrix) -> Vector:
    """Return the sum along the last axis. For small residuals, it is that of their squares."""
    squares = residuals**2
    return np.asarray((2 * squares / (1 + np.sqrt(1 + squares / _SOFT**2))).sum(axis=-1))


def weights(residuals: Matrix) -> Matrix:
    return np.asarray(1 / np.sqrt(1 + (residuals / _SOFT) ** 2))


def normal_equations(
    network: Network, positions: Matrix, pair_weights: Vector
) -> tuple[Matrix, Vector]:
    """Return J' W J and J' W r, with the distances' Jacobian J and the residuals r."""
    size, axes = positions.shape
    offsets = positions[network.near] - positions[network.far]
    directions = offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-9)

    blocks = pair_weights[:, None, None] * directions[:, :, None] * directions[:, None, :]
    matrix = np.zeros((size, size, axes, axes))
    matrix[network.near, network.far] = -blocks
    matrix[network.far, network.near] = -blocks
    matrix[np.arange(size), np.arange(size)] = -matrix.sum(axis=1)

    pulls = (pair_weights * network.residuals(positions))[:, None] * directions
    vector = np.zeros((size, axes))
    np.add.at(vector, network.near, pulls)
    np.add.at(vector, network.far, -pulls)
    return matrix.transpose(0, 2, 1, 3).reshape(size * axes, -1), vector.ravel()


def adjust(
    network: Network, positions: Matrix, is_free: Mask, iterations: int = _MAX_ITERATIONS
) -> Matrix:
    """Move the free coordinates (anchors, axes) to the nearest minimum, by Levenberg-Marquardt."""
    free = np.flatnonzero(is_free)
    damping = 1e-2
    for _ in range(iterations):
        residuals = network.residuals(positions)
        before = loss(residuals)
        matrix, vector = normal_equations(network, positions, weights(residuals))
        matrix = matrix[np.ix_(free, free)]

        while True:
            moved = positions.copy()
            moved.flat[free] += np.linalg.solve(matrix + damping * np.eye(len(free)), vector[free])
            after = loss(network.residuals(moved))
            if after < before:
                break
            damping *= 10
            if damping > 1e4:
                return positions
        positions = moved
        damping = max(damping / 10, 1e-9)
        if after > (1 - _SETTLED) * before or after < 1e-18:
            break
    return positions


def places_for(neighbours: Matrix, ranges: Vector, given: Vector) -> tuple[Matrix, Vector]:
    """Return the places where one anchor's ranges fit locally best, and the loss at each.

    `given` has the anchor's known coordinates, and NaN for the others. The search starts on every
    side of the neighbours, so it finds both mirror images where there are two.
    """
    is_free = np.isnan(given)
    centre = neighbours.mean(axis=0)
    sides = np.linalg.eigh((neighbours - centre).T @ (neighbours - centre))[1].T
    # The small shift keeps a start off the neighbours' line, which it could not leave.
    starts = centre + ranges.mean() * (np.vstack([sides, -sides]) + 0.05 * sides[0])
    places = np.where(is_free, starts, given)

    for iteration in range(30):
        offsets = places[:, None] - neighbours
        distances = np.maximum(np.linalg.norm(offsets, axis=2), 1e-9)
        jacobians = is_free * offsets / distances[:, :, None]
        weighted = (weights(ranges - distances)[:, :, None] * jacobians).transpose(0, 2, 1)
        damping = max(0.5**iteration, 1e-4) * 0.1 * np.eye(len(given))
        pulls = weighted @ (ranges - distances)[:, :, None]
        places = places + np.linalg.solve(weighted @ jacobians + damping, pulls)[:, :, 0]
    return places, loss(ranges - np.linalg.norm(places[:, None] - neighbours, axis=2))
