"""From the ranges between anchors, and a few known positions, to all positions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.commissioning.survey import certainty
from zonoveil.commissioning.survey.layouts import layouts, mirror_image
from zonoveil.commissioning.survey.network import Indices, Network
from zonoveil.errors import InputError
from zonoveil.logs.readers.pairs import Pairs

_MIN_BAD_FIT = 0.3  # metres
_MEASURE = "Range them from more anchors, or measure them by hand."


@dataclass(frozen=True, eq=False)
class Survey:
    """Each anchor's position, its `margin` of error, and whether it `could_flip` elsewhere.

    `noise` is the standard deviation of a usual range.
    """

    names: list[str]
    network: Network
    positions: Matrix
    is_given: Mask
    margins: Vector
    could_flip: Mask
    noise: float

    @property
    def residuals(self) -> Vector:
        return self.network.residuals(self.positions)

    @property
    def bad_pairs(self) -> Indices:
        """Return the pairs that fit badly, the worst first."""
        sizes = np.abs(self.residuals)
        worst_first = np.argsort(-sizes)
        return worst_first[sizes[worst_first] > max(3 * self.noise, _MIN_BAD_FIT)]


class _Piece(NamedTuple):
    positions: Matrix
    margins: Vector
    could_flip: Mask
    noise: float


class Undetermined(InputError):
    """The ranges and the known anchors leave the layout open."""


def survey(pairs: Pairs, given: Mapping[str, Sequence[float]]) -> Survey:
    """`given` has NaN for the coordinates that are unknown, and may lack whole anchors."""
    others = {name for pair in pairs for name in pair} - set(given)
    names = [*given, *sorted(others, key=lambda name: (len(name), name))]
    axes = len(next(iter(given.values())))
    known = np.array([given.get(name, [np.nan] * axes) for name in names])
    numbers = {name: number for number, name in enumerate(names)}
    near, far = np.array([[numbers[name] for name in pair] for pair in pairs]).T
    medians = np.array([np.median(ranges) for ranges in pairs.values()])
    network = Network(len(names), near, far, medians)

    is_given = ~np.isnan(known).any(axis=1)
    positions = known.copy()
    margins = np.zeros(len(names))
    could_flip = np.zeros(len(names), dtype=bool)
    noise = 0.0
    pieces = network.pieces()
    for anchors in reversed(pieces):
        if is_given[anchors].all():
            continue
        piece_names = np.array(names)[anchors]
        try:
            piece = _solve(network.among(anchors), known[anchors], piece_names)
        except Undetermined as error:
            if len(pieces) == 1:
                raise
            raise Undetermined(
                f"the network is in {len(pieces)} pieces: no range joins {_listed(piece_names)} to "
                f"the other anchors. Add such ranges, or treat that piece as a site: {error}"
            ) from None
        positions[anchors] = piece.positions
        margins[anchors] = piece.margins
        could_flip[anchors] = piece.could_flip
        noise = max(noise, piece.noise)
    return Survey(names, network, positions, is_given, margins, could_flip, noise)


def _solve(network: Network, known: Matrix, names: np.ndarray) -> _Piece:
    """Where all heights are known, the problem is one in the top view."""
    if known.shape[1] == 2 or np.isnan(known[:, 2]).any():
        return _solve_all_axes(network, known, names)
    heights = known[:, 2]
    piece = _solve_all_axes(network.in_top_view(heights), known[:, :2], names)
    return piece._replace(positions=np.column_stack([piece.positions, heights]))


def _solve_all_axes(network: Network, known: Matrix, names: np.ndarray) -> _Piece:
    axes = known.shape[1]
    fixed = known[~np.isnan(known).any(axis=1)]
    need = "three anchors that are not in a line"
    if axes == 3:
        need += ", and all heights; or else of four that are not in a plane"
    advice = f"Give the positions of {need}."
    if len(fixed) < axes or np.linalg.matrix_rank(fixed - fixed[0], tol=0.01) < axes - 1:
        raise Undetermined(f"too few anchors are known ({len(fixed)}). {advice}")
    is_loose = certainty.loose(network, known)
    if is_loose.any():
        raise Undetermined(f"too few ranges to place {_listed(names[is_loose])}. {_MEASURE}")

    candidates = layouts(network, known)
    best = candidates[0]
    noise = certainty.noise_of(network, known, best)
    mirrored = mirror_image(network, known, best)
    is_distinct = np.abs(mirrored.positions - best.positions).max() > 0.5
    is_flat = np.linalg.matrix_rank(fixed - fixed.mean(axis=0), tol=3 * noise) < axes
    if is_flat and is_distinct and certainty.fits_as_well(mirrored.loss, best.loss, noise):
        cause = f"too few anchors are known ({len(fixed)}) to tell the site from its mirror image."
        raise Undetermined(f"{cause} {advice}")

    return _Piece(
        positions=best.positions,
        margins=certainty.margins(network, known, best, noise),
        could_flip=certainty.could_flip(network, known, candidates, noise),
        noise=noise,
    )


def _listed(names: np.ndarray) -> str:
    return f"{', '.join(names):.200}"
