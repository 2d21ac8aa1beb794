"""The counts of a run with the set occupancy, and how they compare with the truth."""

from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from zonoveil.analysis.scores import ZoneScores
from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.logs.truth import Truths
from zonoveil.models.zones import Zone
from zonoveil.roles import Estimate


@dataclass(frozen=True, eq=False)
class CountTrack:
    """A row for each step, and a column for each zone.

    A lost step has NaN for its counts, and so has a zone that reveals only whether it is `clear`.
    `true` is NaN where the truth of any tag is unknown.
    """

    times: Vector
    likely: Matrix
    lower: Matrix
    upper: Matrix
    clear: Mask
    true: Matrix
    unplaced: Vector
    missing: Vector


@dataclass(frozen=True)
class CountScores(ZoneScores):
    """Over the steps with counts and truth: at `wrong_counts` the truth was outside the bounds, and
    `count_error` is the mean distance of the likely count from it. `width` is the bounds' mean."""

    wrong_counts: int
    count_error: float | None
    width: float | None


def count_track(
    estimates: Iterable[Estimate], zones: Mapping[str, Zone], tags: Sequence[str], truths: Truths
) -> CountTrack:
    numbers = array("d")
    for estimate in estimates:
        numbers.append(estimate.time)
        numbers.extend(np.nan if n is None else n for n in (estimate.unplaced, estimate.missing))
        for name in zones:
            numbers.extend(estimate.counts.get(name, [np.nan] * 3))
            numbers.append(estimate.zones[name] == "clear")
    rows = np.reshape(numbers, (-1, 3 + 4 * len(zones)))
    times, unplaced, missing = rows[:, :3].T
    likely, lower, upper, clear = (rows[:, start::4] for start in (3, 4, 5, 6))

    true = np.zeros(likely.shape)
    for tag in tags:
        if tag not in truths:
            true[:] = np.nan
            break
        positions = truths[tag].at(times)
        true += np.column_stack([zone.has(tag, positions) for zone in zones.values()])
        true[np.isnan(positions[:, 0])] = np.nan
    return CountTrack(times, likely, lower, upper, clear == 1, true, unplaced, missing)


def score_counts(track: CountTrack, zones: Iterable[str]) -> dict[str, CountScores]:
    if not len(track.times):
        return {}
    scores = {}
    for column, name in enumerate(zones):
        lower = track.lower[:, column]
        upper = track.upper[:, column]
        clear = track.clear[:, column]
        true = track.true[:, column]
        scores[name] = CountScores(
            maybe=float(np.mean(~clear)),
            scored=int(np.isfinite(true).sum()),
            visited=int((true > 0).sum()),
            false_clears=int(((true > 0) & clear).sum()),
            wrong_counts=int(((true < lower) | (true > upper)).sum()),
            count_error=_mean_of_known(np.abs(track.likely[:, column] - true)),
            width=_mean_of_known(upper - lower),
        )
    return scores


def _mean_of_known(values: Vector) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else None
