"""A run's estimates as arrays, and how they compare with the truth."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.logs.truth import Truth
from zonoveil.roles import Estimate


@dataclass(frozen=True, eq=False)
class Track:
    """A row for each step, with NaN where a step has no bounds or the truth is unknown."""

    times: Vector
    point: Matrix
    lower: Matrix
    upper: Matrix
    truth: Matrix
    lost: int
    restarted: int

    @classmethod
    def of(cls, estimates: Iterable[Estimate], states: int, truth: Truth | None) -> "Track":
        def row(estimate: Estimate) -> Vector:
            start = [estimate.time, estimate.status == "lost", estimate.restarted]
            if estimate.bounds is None or estimate.point is None:
                return np.concatenate([start, np.full(3 * states, np.nan)])
            bounds = estimate.bounds
            return np.concatenate([start, estimate.point, bounds.lower, bounds.upper])

        rows = np.asarray(np.fromiter(map(row, estimates), (float, 3 + 3 * states)), dtype=float)
        point, lower, upper = np.hsplit(rows[:, 3:], 3)
        known = truth.at(rows[:, 0]) if truth else np.full_like(point, np.nan)
        return cls(rows[:, 0], point, lower, upper, known, *map(int, rows[:, 1:3].sum(axis=0)))

    @property
    def errors(self) -> Vector:
        return np.asarray(np.linalg.norm(self.point - self.truth, axis=1))


@dataclass(frozen=True)
class Scores:
    """`contained` is a share of the `scored` steps: those with both bounds and truth.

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


def score(track: Track) -> Scores:
    bounded, scored = ~np.isnan(track.lower[:, 0]), ~np.isnan(track.errors)
    inside = (track.lower <= track.truth) & (track.truth <= track.upper)
    half_widths = (track.upper - track.lower)[bounded] / 2
    return Scores(
        steps=len(track.times),
        inconsistent=int((~bounded).sum()) - track.lost,
        lost=track.lost,
        restarted=track.restarted,
        scored=int(scored.sum()),
        contained=float(inside[scored].all(axis=1).mean()) if scored.any() else None,
        half_width=np.median(half_widths, axis=0).tolist() if bounded.any() else None,
        error=float(np.median(track.errors[scored])) if scored.any() else None,
    )
