"""A run's estimates as arrays, and how they compare with the truth."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zonoveil.arrays import Matrix, Vector
from zonoveil.logs.truth import Truths
from zonoveil.models.zones import Zone
from zonoveil.roles import Estimate
from zonoveil.roles.estimate import Status
from zonoveil.sets import Box

_STATUSES = get_args(Status)


@dataclass(frozen=True, eq=False)
class Track:
    """A row for each step, with NaN where a step has no bounds or the truth is unknown.

    `clear` has a column for each zone.
    """

    times: Vector
    statuses: NDArray[np.str_]
    restarted: NDArray[np.bool_]
    point: Matrix
    lower: Matrix
    upper: Matrix
    truth: Matrix
    clear: NDArray[np.bool_]

    @property
    def errors(self) -> Vector:
        return np.asarray(np.linalg.norm(self.point - self.truth, axis=1))


def tracks_of(estimates: Iterable[Estimate], states: int, truths: Truths) -> dict[str, Track]:
    """Return a track for each tag that has an estimate."""
    # A long run has millions of rows, so they are gathered as plain numbers.
    numbers: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
    zone_count = 0
    for estimate in estimates:
        zone_count = len(estimate.zones)
        numbers[estimate.tag].extend(_as_numbers(estimate, states))

    tracks = {}
    for tag, flat in numbers.items():
        rows = np.reshape(flat, (-1, 3 + 3 * states + zone_count))
        times, statuses, restarted = rows[:, :3].T
        point, lower, upper, clear = np.hsplit(rows[:, 3:], states * np.arange(1, 4))
        tracks[tag] = Track(
            times=times,
            statuses=np.array(_STATUSES)[statuses.astype(int)],
            restarted=restarted > 0,
            point=point,
            lower=lower,
            upper=upper,
            truth=truths[tag].at(times) if tag in truths else np.full_like(point, np.nan),
            clear=clear > 0,
        )
    return tracks


def _as_numbers(estimate: Estimate, states: int) -> list[float]:
    """Return the time, the status, `restarted`, the point, both bounds, and the verdicts."""
    numbers = [estimate.time, _STATUSES.index(estimate.status), estimate.restarted]
    if estimate.bounds is None or estimate.point is None:
        numbers += [np.nan] * 3 * states
    else:
        numbers += np.concatenate(
            [estimate.point, estimate.bounds.lower, estimate.bounds.upper]
        ).tolist()
    numbers += [verdict == "clear" for verdict in estimate.zones.values()]
    return numbers


def output_track(
    estimates: Iterable[Estimate], outputs: Mapping[str, ArrayLike], truths: Truths
) -> Track | None:
    """Return the track of a plant's outputs, as if they were its states."""
    if not outputs:
        return None

    def as_states(estimate: Estimate) -> Estimate:
        point, lower, upper = np.reshape([*estimate.outputs.values()], (-1, 3)).T
        return replace(
            estimate, point=point, bounds=Box(lower, upper) if estimate.outputs else None
        )

    rows = np.array(list(outputs.values()))
    true_outputs = {
        tag: replace(truth, states=truth.states @ rows.T) for tag, truth in truths.items()
    }
    return tracks_of(map(as_states, estimates), len(rows), true_outputs).get("")


def pooled(tracks: Iterable[Track], states: int) -> Track:
    """Lay the tracks end to end."""
    tracks = list(tracks)
    if not tracks:
        flags = np.zeros(0, dtype=bool)
        rows = np.zeros((0, states))
        return Track(np.zeros(0), flags.astype(str), flags, rows, rows, rows, rows, rows > 0)
    names = [field.name for field in fields(Track)]
    return Track(*(np.concatenate([getattr(track, name) for track in tracks]) for name in names))


@dataclass(frozen=True)
class Scores:
    """`contained` is a share of the `scored` steps: those with both bounds and truth.

    `unscored` further steps have truth, but were inconsistent or lost, and so have no bounds.
    `half_width` is the median for each state, and `error` the median distance to the truth.
    """

    steps: int
    inconsistent: int
    lost: int
    restarted: int
    scored: int
    contained: float | None
    half_width: list[float] | None
    error: float | None
    unscored: int


def score(track: Track) -> Scores:
    bounded = ~np.isnan(track.lower[:, 0])
    scored = ~np.isnan(track.errors)
    inside = (track.lower <= track.truth) & (track.truth <= track.upper)
    half_widths = (track.upper - track.lower)[bounded] / 2
    has_failed = np.isin(track.statuses, ["inconsistent", "lost"])
    return Scores(
        steps=len(track.times),
        inconsistent=int((track.statuses == "inconsistent").sum()),
        lost=int((track.statuses == "lost").sum()),
        restarted=int(track.restarted.sum()),
        scored=int(scored.sum()),
        contained=float(inside[scored].all(axis=1).mean()) if scored.any() else None,
        half_width=np.median(half_widths, axis=0).tolist() if bounded.any() else None,
        error=float(np.median(track.errors[scored])) if scored.any() else None,
        unscored=int((has_failed & ~np.isnan(track.truth[:, 0])).sum()),
    )


@dataclass(frozen=True)
class ZoneScores:
    """How a zone fared over all tags. Each figure counts steps, whatever the number of tags.

    `maybe` is the share of steps at which any tag may be in the zone. Of the `scored` steps, which
    have truth, a tag `visited` the zone at some. At `false_clears` of those, it was called clear.
    """

    maybe: float
    scored: int
    visited: int
    false_clears: int


def score_zones(tracks: Mapping[str, Track], zones: Mapping[str, Zone]) -> dict[str, ZoneScores]:
    """Score the tracks of all tags together."""
    track = pooled(tracks.values(), states=0)

    def count_steps(rows: NDArray[np.bool_]) -> int:
        return len(np.unique(track.times[rows]))

    if not len(track.times):
        return {}
    step_count = len(np.unique(track.times))
    has_truth = ~np.isnan(track.truth[:, 0])
    scores = {}
    for (name, zone), clear in zip(zones.items(), track.clear.T):
        inside = np.concatenate([zone.has(tag, of_tag.truth) for tag, of_tag in tracks.items()])
        scores[name] = ZoneScores(
            maybe=count_steps(~clear) / step_count,
            scored=count_steps(has_truth),
            visited=count_steps(inside),
            false_clears=count_steps(inside & clear),
        )
    return scores
