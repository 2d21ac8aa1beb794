"""An attack on shuffled votes: what the numbers of possible cells give away.

For each tag, the query node sees how many cells of each block are possible. Call that a sighting.
The attacker has once walked all over the site with a tag, and noted the sighting at each place.
That survey is simulated here, from how the recording's own intervals lie around the true distances.

To place a tag, it looks up the most similar sightings of its survey. To follow unnamed tags, it
pairs each step's sightings with those of the step before, the most similar first. These are simple
attacks, so a better one may get further.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Matrix, Vector
from zonoveil.logs.recording import Batch
from zonoveil.logs.truth import Truths
from zonoveil.models.clock import time_of
from zonoveil.models.window import Intervals
from zonoveil.roles.reading_log import ReadingLog
from zonoveil.variants.voting.shuffled import ShuffledVariant
from zonoveil.variants.voting.votes import CellDistances

_SURVEYED_PLACES = 5000
_MAX_PLACED = 2000  # sightings
_NEIGHBOURS = 9  # of the survey's sightings, whose median place is the guess
_SIMILAR_DISTANCES = 20  # of the recording, from which the survey draws an interval

Sightings = NDArray[np.float64]  # (steps, tags, blocks), with NaN for a tag that shows nothing


class Placing(NamedTuple):
    """The attack's median `error` in metres, and that of always guessing the arena's middle."""

    error: float
    blind_error: float


class Replay(NamedTuple):
    """A recording's `sightings`, with the tags in order. They came from each sensor's `intervals`,
    whose arrays are step after step, and within a step tag after tag."""

    times: Vector
    sightings: Sightings
    intervals: dict[str, Intervals]


def replay(variant: ShuffledVariant, batches: Iterable[tuple[int, Batch]]) -> Replay:
    model = variant.model
    logs = {name: ReadingLog(variant, name) for name in model.sensors}
    anchors = [CellDistances(variant, name) for name in model.sensors]
    times = []
    sightings = []
    history: dict[str, list[Intervals]] = {name: [] for name in logs}
    for step, batch in batches:
        for name, log in logs.items():
            for reading in batch.get(name, ()):
                log.add(reading)
            history[name].append(variant.readings.intervals(name, log.recent(step)))
        sightings.append(_sightings(variant, anchors, [past[-1] for past in history.values()]))
        times.append(time_of(step, model.step))
    intervals = {
        name: Intervals(*map(np.concatenate, zip(*past))) for name, past in history.items()
    }
    return Replay(np.array(times), np.array(sightings), intervals)


def _sightings(
    variant: ShuffledVariant, anchors: Sequence[CellDistances], intervals: Iterable[Intervals]
) -> Matrix:
    vetoes = (anchor.vetoes(interval).either for anchor, interval in zip(anchors, intervals))
    is_vetoed = reduce(np.logical_or, vetoes)
    possible = variant.count_possible(is_vetoed)
    shows_nothing = np.isin(possible.sum(axis=1), [0, len(is_vetoed)])
    # Roots, so that a few cells more matter most where there are few.
    return np.where(shows_nothing[:, None], np.nan, np.sqrt(possible))


def place(variant: ShuffledVariant, played: Replay, truths: Truths) -> Placing | None:
    """Try to place the tags that show anything. That needs every tag's truth."""
    tags = variant.model.tags
    if not all(tag in truths for tag in tags):
        return None
    positions = np.stack([truths[tag].at(played.times) for tag in tags], axis=1)
    positions = positions.reshape(-1, positions.shape[-1])
    sightings = played.sightings.reshape(len(positions), -1)
    rows = np.flatnonzero(~np.isnan(positions[:, 0] + sightings[:, 0]))
    if not len(rows):
        return None
    survey, surveyed_at = _survey(variant, played, positions)
    if not len(survey):
        return None

    rows = rows[:: 1 + len(rows) // _MAX_PLACED]
    nearest = _squared_distances(sightings[rows], survey).argsort(axis=1)[:, :_NEIGHBOURS]
    guesses = np.median(surveyed_at[nearest], axis=1)
    errors = np.linalg.norm(guesses - positions[rows], axis=1)
    blind_errors = np.linalg.norm(variant.model.arena.centre - positions[rows], axis=1)
    return Placing(float(np.median(errors)), float(np.median(blind_errors)))


def _survey(variant: ShuffledVariant, played: Replay, positions: Matrix) -> tuple[Matrix, Matrix]:
    """Return sightings from all over the arena, and their places.

    At each place, an anchor gets an interval that it had for a tag at a similar distance, moved by
    the difference.
    """
    random = np.random.default_rng(0)
    arena = variant.model.arena
    places = random.uniform(arena.lower, arena.upper, (_SURVEYED_PLACES, len(arena.lower)))
    with_truth = np.flatnonzero(~np.isnan(positions[:, 0]))

    intervals = {}
    for name, recorded in played.intervals.items():
        anchor = variant.model.anchors[name].position
        distances = np.linalg.norm(positions - anchor, axis=1)
        by_distance = with_truth[distances[with_truth].argsort()]
        wanted = np.linalg.norm(places - anchor, axis=1)
        ranks = np.searchsorted(distances[by_distance], wanted)
        ranks += random.integers(-_SIMILAR_DISTANCES // 2, _SIMILAR_DISTANCES // 2, len(ranks))
        rows = by_distance[ranks.clip(0, len(by_distance) - 1)]

        drawn = Intervals(*(field[rows] for field in recorded))
        shift = wanted - distances[rows]
        lower = np.where(drawn.lower > 0, drawn.lower + shift, 0)
        intervals[name] = drawn._replace(lower=lower, upper=drawn.upper + shift)
    anchors = [CellDistances(variant, name) for name in intervals]
    sightings = _sightings(variant, anchors, intervals.values())
    shows = ~np.isnan(sightings[:, 0])
    return sightings[shows], places[shows]


def follow(sightings: Sightings) -> NDArray[np.intp]:
    """For each tag and step at which it shows, count the steps for which it is then followed."""
    random = np.random.default_rng(0)
    is_shown = ~np.isnan(sightings[..., 0])
    steps_ahead = np.zeros(is_shown.shape, dtype=np.intp)
    for step in reversed(range(len(sightings) - 1)):
        # In a random order, or a tie would fall to the right tag.
        before = random.permutation(np.flatnonzero(is_shown[step]))
        after = random.permutation(np.flatnonzero(is_shown[step + 1]))
        distances = _squared_distances(sightings[step, before], sightings[step + 1, after])
        for row, column in _closest_pairs(distances):
            if before[row] == after[column]:
                steps_ahead[step, before[row]] = 1 + steps_ahead[step + 1, before[row]]
    return steps_ahead[is_shown]


def _closest_pairs(distances: Matrix) -> list[tuple[int, int]]:
    distances = distances.copy()
    pairs = []
    for _ in range(min(distances.shape)):
        row, column = divmod(int(distances.argmin()), distances.shape[1])
        pairs.append((row, column))
        distances[row] = np.inf
        distances[:, column] = np.inf
    return pairs


def _squared_distances(first: Matrix, second: Matrix) -> Matrix:
    squares = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1)
    return np.asarray(squares - 2 * first @ second.T)
