"""First guesses of a network's shape, which may still be turned, shifted and mirrored.

Least squares finds only the nearest minimum, and a wing that starts folded over stays so. The two
ways of guessing fail on different layouts.
"""

from collections.abc import Iterator

import numpy as np

from zonoveil.arrays import Matrix
from zonoveil.commissioning.survey.adjustment import adjust, places_for
from zonoveil.commissioning.survey.network import Network

_GROWTHS = 4  # each from another anchor
_ADJUST_AFTER = 1.25  # the factor by which a shape grows between two adjustments


def shapes(network: Network, axes: int) -> Iterator[Matrix]:
    """Yield positions (anchors, axes)."""
    yield _scaled(network, axes)
    by_pairs = np.argsort(-np.isfinite(network.table()).sum(axis=1), kind="stable")
    for first in by_pairs[:: 1 + network.size // (2 * _GROWTHS)][:_GROWTHS]:
        yield _grown(network, axes, first)


def _scaled(network: Network, axes: int) -> Matrix:
    """Apply multidimensional scaling to the shortest paths. That suits a site without corners."""
    squares = network.shortest_paths() ** 2
    centring = np.eye(network.size) - 1 / network.size
    values, vectors = np.linalg.eigh(-centring @ squares @ centring / 2)
    positions = vectors[:, -axes:] * np.sqrt(np.maximum(values[-axes:], 1e-6))
    return adjust(network, positions, np.ones(positions.shape, dtype=bool), 30)


def _grown(network: Network, axes: int, first: int) -> Matrix:
    """Place one anchor after another, always the one with the most ranges to those before it."""
    table = network.table()
    positions = np.zeros((network.size, axes))
    is_placed = np.arange(network.size) == first
    adjusted_size = axes
    while not is_placed.all():
        is_link = np.isfinite(table) & is_placed
        anchor = np.where(is_placed, -1, is_link.sum(axis=1)).argmax()
        links = is_link[anchor]
        places, losses = places_for(positions[links], table[anchor, links], np.full(axes, np.nan))
        # Of two places that fit equally, take the one further from the anchors that it cannot hear.
        clearances = np.linalg.norm(places[:, None] - positions[is_placed], axis=2).mean(axis=1)
        positions[anchor] = places[(losses - 1e-6 * clearances).argmin()]
        is_placed[anchor] = True

        placed = np.flatnonzero(is_placed)
        if len(placed) >= _ADJUST_AFTER * adjusted_size:
            is_free = np.ones((len(placed), axes), dtype=bool)
            positions[placed] = adjust(network.among(placed), positions[placed], is_free, 10)
            adjusted_size = len(placed)
    return positions
