"""The layouts that fit a network's ranges and its known coordinates locally best."""

from collections.abc import Iterator
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from zonoveil.arrays import Matrix
from zonoveil.commissioning.survey.adjustment import adjust, loss, places_for
from zonoveil.commissioning.survey.network import Network
from zonoveil.commissioning.survey.shapes import shapes

_EXACT = 1e-10  # square metres of loss for each pair
_MAX_REPAIRS = 6
_MAX_HINGES = 300
_FITTED_FOLDS = 6
_MIN_FOLD = 1.0  # metres by which a fold moves some anchor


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
    results += _folded(network, known, min(results, key=lambda layout: layout.loss))
    return sorted(results, key=lambda layout: layout.loss)


def mirror_image(network: Network, known: Matrix, layout: Layout) -> Layout:
    """Return the layout that comes of mirroring this one as a whole."""
    return _fitted(network, known, _aligned(layout.positions, known)[1])


def _folded(network: Network, known: Matrix, layout: Layout) -> list[Layout]:
    """Return the layouts that come of folding a wing over, for the folds that fit best at once.

    A wing that hears only anchors near one line, as along a corridor's wall, fits on either side.
    """
    starts = sorted(
        _folds(network, known, layout.positions),
        key=lambda positions: float(loss(network.residuals(positions))),
    )
    chosen = [layout.positions]
    for start in starts:
        is_new = all(np.abs(start - other).max() > _MIN_FOLD for other in chosen)
        if is_new and len(chosen) <= _FITTED_FOLDS:
            chosen.append(start)
    return [_fitted(network, known, start) for start in chosen[1:]]


def _folds(network: Network, known: Matrix, positions: Matrix) -> Iterator[Matrix]:
    """Mirror the free anchors on one side of a line, or in 3-D of a plane."""
    is_free = np.isnan(known).any(axis=1)
    for hinge in _hinges(network, known):
        normal = np.linalg.svd(positions[hinge[1:]] - positions[hinge[0]])[2][-1]
        offsets = (positions - positions[hinge[0]]) @ normal
        for is_on_side in (offsets > _MIN_FOLD / 2, offsets < -_MIN_FOLD / 2):
            wing = is_on_side & is_free
            if wing.any():
                yield np.where(
                    np.isnan(known), positions - np.outer(2 * offsets * wing, normal), known
                )


def _hinges(network: Network, known: Matrix) -> list[list[int]]:
    """Return anchors to fold about: the known ones, and a fixed sample of linked ones."""
    axes = known.shape[1]
    fixed = np.flatnonzero(~np.isnan(known).any(axis=1)).tolist()
    hinges = [list(hinge) for hinge in islice(combinations(fixed, axes), _MAX_HINGES)]
    is_linked = np.isfinite(network.table())
    random = np.random.default_rng(0)
    for pair in random.permutation(len(network.ranges))[:_MAX_HINGES]:
        hinge = [network.near[pair], network.far[pair]]
        others = np.flatnonzero(is_linked[hinge].all(axis=0))
        if axes == 2:
            hinges.append(hinge)
        elif len(others):
            hinges.append([*hinge, random.choice(others)])
    return hinges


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
