"""How well some anchors place a tag from their own ranges, with no help from anyone.

Their owner is taken to know each anchor's usual error, and to use the better of two plain methods:
least squares, and the mean of all points that fit. The second also works with one or two anchors.
Each moment is taken by itself. Following a tag over time does better, so the figures flatter the
site's privacy.
"""

from collections.abc import Collection
from enum import Enum
from typing import NamedTuple

import numpy as np

from zonoveil.analysis.fixes import anchor_positions, multilaterate, ranges_at
from zonoveil.arrays import Matrix, Vector
from zonoveil.logs.recording import Recording
from zonoveil.logs.truth import Truths
from zonoveil.models import RangeModel

_MOMENTS = 1500
_MAX_TAGS = 100
_POINTS = 10_000  # that are tried, all over the arena
_AT_ONCE = 250  # moments


class Basis(Enum):
    """What the positions of some `Moments` are."""

    TRUTH = "recorded, against the truth"
    ALL_ANCHORS = "recorded, against the position that all anchors give together"
    SIMULATED = "simulated, with errors within the promised bounds, and every anchor in reach"


class Moments(NamedTuple):
    """A tag's `positions`, and the `distances` that the anchors gave, or NaN (moments, anchors)."""

    positions: Matrix
    distances: Matrix
    basis: Basis


class Placing(NamedTuple):
    """The `median` error at a `share` of the moments, and the `worst` of nine in ten."""

    share: float
    median: float
    worst: float


class Reach(NamedTuple):
    """Some anchors' placing whenever one of them hears a tag, and by how many do.

    The last of `by_count` is for that many or more. `overall` is None if they never hear one.
    """

    overall: Placing | None
    by_count: dict[int, Placing]


def enough_anchors(model: RangeModel) -> int:
    """Return how many fix a position."""
    return len(model.unknown) + 1


def moments_of(model: RangeModel, recording: Recording | None, truths: Truths) -> Moments:
    """Take moments at which some anchor hears a tag. Simulate them if no recording has any."""
    if recording is not None:
        for known in (truths, {}) if truths else ({},):
            moments = _recorded(model, recording, known)
            if len(moments.positions):
                return moments
    return _simulated(model)


def _recorded(model: RangeModel, recording: Recording, truths: Truths) -> Moments:
    tags = [tag for tag in recording.tags if tag in truths or not truths]
    tags = tags[:: 1 + len(tags) // _MAX_TAGS]
    distances = [np.zeros((0, len(model.sensors)))]
    positions = [np.zeros((0, len(model.states)))]
    for tag in tags:
        of_tag = recording.of_tag(tag)
        times = of_tag.times[:: 1 + len(of_tag.times) * len(tags) // _MOMENTS]
        distances.append(ranges_at(model, of_tag, times) / model.scale)
        if truths:
            positions.append(truths[tag].at(times))
    table = np.vstack(distances)
    places = np.vstack(positions)
    if not truths and len(table):
        middles = [sum(anchor.error) / 2 for anchor in model.anchors.values()]
        places, _ = multilaterate(model, table - middles)
    is_known = ~np.isnan(places).any(axis=1)
    return Moments(places[is_known], table[is_known], Basis.TRUTH if truths else Basis.ALL_ANCHORS)


def _simulated(model: RangeModel) -> Moments:
    random = np.random.default_rng(0)
    positions = random.uniform(model.arena.lower, model.arena.upper, (_MOMENTS, len(model.states)))
    lows, highs = np.array([anchor.error for anchor in model.anchors.values()]).T
    errors = random.uniform(lows, highs, (_MOMENTS, len(lows)))
    return Moments(positions, _distances(model, positions) + errors, Basis.SIMULATED)


def blind_error(moments: Moments) -> float:
    """Return the median error of somebody who always guesses the tags' usual place."""
    usual = np.median(moments.positions, axis=0)
    return float(np.median(np.linalg.norm(moments.positions - usual, axis=1)))


def reach_of(
    model: RangeModel, moments: Moments, anchors: Collection[str], at_most: int | None = None
) -> Reach:
    """`at_most` leaves only so many of these anchors at each moment, which are drawn at random."""
    is_heard = ~np.isnan(moments.distances) & np.isin(model.sensors, list(anchors))
    if at_most is not None:
        lots = np.random.default_rng(0).random(is_heard.shape) + ~is_heard
        is_heard &= lots.argsort(axis=1).argsort(axis=1) < at_most
    rows = np.flatnonzero(is_heard.any(axis=1))
    if not len(rows):
        return Reach(None, {})
    positions = moments.positions[rows]
    distances = np.where(is_heard, moments.distances, np.nan)[rows]
    residuals = distances - _distances(model, positions)
    of_anchors = [column[~np.isnan(column)] for column in residuals.T]
    usual_errors = np.array([np.median(errors) if len(errors) else 0.0 for errors in of_anchors])
    spread = 1.5 * float(np.nanmedian(np.abs(residuals - usual_errors)))
    distances = distances - usual_errors

    guesses = multilaterate(model, distances)[0], _mean_of_fitting(model, distances, spread)
    by_method = [np.nan_to_num(np.linalg.norm(g - positions, axis=1), nan=np.inf) for g in guesses]
    counts = np.minimum(is_heard[rows].sum(axis=1), enough_anchors(model))
    errors = {
        count: min((of_method[counts == count] for of_method in by_method), key=np.median)
        for count in np.unique(counts).tolist()
    }
    total = len(moments.positions)
    by_count = {count: _placing(of_count, total) for count, of_count in errors.items()}
    return Reach(_placing(np.concatenate(list(errors.values())), total), by_count)


def _placing(errors: Vector, total: int) -> Placing:
    median, worst = np.quantile(errors, [0.5, 0.9]).tolist()
    return Placing(len(errors) / total, median, worst)


def _distances(model: RangeModel, points: Matrix) -> Matrix:
    return np.asarray(np.linalg.norm(points[:, None] - anchor_positions(model), axis=2))


def _mean_of_fitting(model: RangeModel, distances: Matrix, spread: float) -> Matrix:
    """Weigh each point by how well it fits, for normal errors with this standard deviation."""
    arena = model.arena
    points = np.random.default_rng(0).uniform(arena.lower, arena.upper, (_POINTS, len(arena.lower)))
    volume = np.prod((arena.upper - arena.lower)[model.unknown])
    spacing = (volume / _POINTS) ** (1 / len(model.unknown))
    variance = spread**2 + (spacing / 2) ** 2
    expected = _distances(model, points).T

    means = []
    for start in range(0, len(distances), _AT_ONCE):
        given = distances[start : start + _AT_ONCE]
        # The squared misses, but for a term that is the same at every point.
        misfit = ~np.isnan(given) @ expected**2 - 2 * np.nan_to_num(given) @ expected
        weights = np.exp((misfit.min(axis=1, keepdims=True) - misfit) / (2 * variance))
        means.append(weights @ points / weights.sum(axis=1, keepdims=True))
    return np.vstack(means)
