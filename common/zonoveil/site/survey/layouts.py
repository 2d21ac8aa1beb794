"""The layouts that fit a network's ranges and its known coordinates locally best."""

from typing import NamedTuple

import numpy as np

from zonoveil.arrays import Matrix
from zonoveil.site.survey.adjustment import adjust, loss, places_for
from zonoveil.site.survey.network import Network
from zonoveil.site.survey.shapes import shapes

_EXACT = 1e-10  # square metres of loss for each pair
_MAX_REPAIRS = 6


class Layout(NamedTuple):
    positions: Matrix
    loss: float


def layouts(network: Network, known: Matrix) -> list[Layout]:
    """Return several, the best first. `known` (anchors, axes) is NaN where it is not known."""
    results = []
    for shape in shapes(network, known.shape[1]):
        images = [_fitted(network, known, image) for image in _aligned(shape, known)]
        results.append(_repaired(network, known, min(images, key=lambda layout: layout.loss)))
        if results[-1].loss < _EXACT * len(network.ranges):
            break
    return sorted(results, key=lambda layout: layout.loss)


def mirror_image(network: Network, known: Matrix, layout: Layout) -> Layout:
    """Return the layout that comes of mirroring this one as a whole."""
    return _fitted(network, known, _aligned(layout.positions, known)[1])


def _aligned(shape: Matrix, known: Matrix) -> list[Matrix]:
    """Lay the shape on the known anchors (Procrustes): first as it is, and then mirrored."""
    is_fixed = ~np.isnan(known).any(axis=1)
    shape = shape - shape[is_fixed].mean(axis=0)
    centre = known[is_fixed].mean(axis=0)
    left, _, right = np.linalg.svd(shape[is_fixed].T @ (known[is_fixed] - centre))
    images = []
    for handedness in (1, -1):
        signs = np.ones(len(centre))
        signs[-1] = handedness * np.sign(np.linalg.det(left @ right))
        images.append(centre + shape @ (left * signs) @ right)
    return images


def _fitted(network: Network, known: Matrix, start: Matrix) -> Layout:
    is_free = np.isnan(known)
    positions = adjust(network, np.where(is_free, start, known), is_free)
    return Layout(positions, float(loss(network.residuals(positions))))


def _repaired(network: Network, known: Matrix, layout: Layout) -> Layout:
    """Move each anchor that fits better on another side of its neighbours, until none does."""
    table = network.table()
    for _ in range(_MAX_REPAIRS):
        positions = layout.positions.copy()
        for anchor in np.flatnonzero(np.isnan(known).any(axis=1)):
            links = np.isfinite(table[anchor])
            ranges = table[anchor, links]
            present = loss(ranges - np.linalg.norm(positions[links] - positions[anchor], axis=1))
            places, losses = places_for(positions[links], ranges, known[anchor])
            if losses.min() < 0.9 * present - 1e-9:
                positions[anchor] = places[losses.argmin()]
        if np.array_equal(positions, layout.positions):
            break
        layout = _fitted(network, known, positions)
    return layout
