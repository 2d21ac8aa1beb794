"""An attack on the sets zones and occupancy: what the numbers of possible cells give away.

For each tag, the query node sees how many cells of each block are possible. Call that a sighting.
The attacker has once walked the site, and noted the sighting at each place. Here, that survey is
the other half of the tags or, with one tag, the first half of the recording.

To place a tag, it looks up the most similar sighting of its survey. To follow unnamed tags, it
pairs each step's sightings with those of the step before, the most similar first. These are simple
attacks, so a better one may get further.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Matrix, Vector
from zonoveil.logs.recording import Batch
from zonoveil.logs.truth import Truths
from zonoveil.models.clock import time_of
from zonoveil.roles.sensor import Sensor
from zonoveil.variants.ranges.voting import VotingVariant

_MAX_SIGHTINGS = 3000  # in the survey, and among those to place

Sightings = NDArray[np.float64]  # (steps, tags, blocks), with NaN for a tag that shows nothing


class Placing(NamedTuple):
    """The attack's median `error` in metres, and that of always guessing the survey's middle."""

    error: float
    blind_error: float


def sightings_of(
    variant: VotingVariant, batches: Iterable[tuple[int, Batch]]
) -> tuple[Vector, Sightings]:
    """Return the steps' times, and their sightings. Unlike the query node, we keep the names."""
    model = variant.model
    sensors = {name: Sensor(variant, name, shuffle=None) for name in model.sensors}
    times = []
    sightings = []
    for step, batch in batches:
        vetoes = []
        for name, sensor in sensors.items():
            for reading in batch.get(name, ()):
                sensor.add(reading)
            vetoes.append(np.asarray(sensor.report(step).tag_batches[0].values))
        possible = variant.tally(np.any(vetoes, axis=0), model.sensors).possible
        shows_nothing = np.isin(possible.sum(axis=1), [0, len(variant.cells.lowers)])
        # Roots, so that a few cells more matter most where there are few.
        sightings.append(np.where(shows_nothing[:, None], np.nan, np.sqrt(possible)))
        times.append(time_of(step, model.step))
    return np.array(times), np.array(sightings)


def place(
    times: Vector, sightings: Sightings, tags: Iterable[str], truths: Truths
) -> Placing | None:
    """Try to place the tags that show anything. Without a truth, there is no survey."""
    tags = list(tags)
    if not all(tag in truths for tag in tags):
        return None
    positions = np.stack([truths[tag].at(times) for tag in tags], axis=1)
    is_known = ~np.isnan(positions[..., 0] + sightings[..., 0])
    is_survey = np.zeros(is_known.shape, dtype=bool)
    if len(tags) > 1:
        is_survey[:, ::2] = True
    else:
        is_survey[: len(times) // 2] = True

    survey, surveyed_at = (_thinned(rows[is_known & is_survey]) for rows in (sightings, positions))
    seen, seen_at = (_thinned(rows[is_known & ~is_survey]) for rows in (sightings, positions))
    if not len(survey) or not len(seen):
        return None
    guesses = surveyed_at[_squared_distances(seen, survey).argmin(axis=1)]
    errors = np.linalg.norm(guesses - seen_at, axis=1)
    blind_errors = np.linalg.norm(surveyed_at.mean(axis=0) - seen_at, axis=1)
    return Placing(float(np.median(errors)), float(np.median(blind_errors)))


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


def _thinned(rows: Matrix) -> Matrix:
    return rows[:: 1 + len(rows) // _MAX_SIGHTINGS]
