"""The point: a Kalman filter on the middles of the intervals. It never touches the bounds.

The state is the position, the velocity, a bias that all anchors share, and a smaller one for each.
Every setting is a share of the scenario's own error bounds or speed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Matrix, Vector
from zonoveil.models import RangeModel

_JOLT = 1 / 4  # of the top speed: how much the velocity changes in a second
_NOISE, _SHARED_BIAS, _OWN_BIAS = 1 / 8, 1 / 4, 1 / 16  # of the error bounds' width
_BIAS_SECONDS = 1000  # for which a bias lasts
_PULL_SECONDS = 3  # in which the middle of the bounds counts as one reading
_GATE = 2  # standard deviations, beyond which a reading counts less and less
_ASTRAY = 1 / 4  # of the bounds' width; farther outside than that, the filter starts afresh
_GRUDGE_SECONDS = 1.0  # for which an anchor must mostly disagree


class Guess(NamedTuple):
    """For each target: its position (k, n), and whose intervals keep missing that (k, m)."""

    points: Matrix
    disagreeing: NDArray[np.bool_]


class PointFilter:
    """Follows `count` targets, each by itself, about the arena's centre."""

    def __init__(self, model: RangeModel, count: int) -> None:
        n, m = len(model.states), len(model.sensors)
        self._model, self._n, self._free = model, n, np.isin(np.arange(n), model.unknown)
        self._anchors = -model.normals(model.sensors)[:, :-1] / 2
        self._far = np.array([anchor.far for anchor in model.anchors.values()])
        self._widths = np.array([np.ptp(anchor.error) for anchor in model.anchors.values()])

        self._finest = 1e-5 * self._far.max()  # metres; it keeps the filter well conditioned
        sizes = np.maximum(self._widths, 10 * self._finest)
        self._noise = np.square(_NOISE * sizes)
        shared = np.square(_SHARED_BIAS * np.median(sizes))
        self._bias_spread = shared + np.diag(np.square(_OWN_BIAS * sizes))

        self._step: int | None = None
        self._state = np.zeros((count, 2 * n + m))
        self._spread = np.zeros((count, 2 * n + m, 2 * n + m))
        self._middles, self._grudges = np.zeros((2, count, m))
        self._disagreeing = np.zeros((count, m), dtype=bool)
        self._outvoted = np.ones(count, dtype=bool)

    def step(self, step: int, inner: Matrix, outer: Matrix, lower: Matrix, upper: Matrix) -> Guess:
        """Take every anchor's squared distances (k, m), and the bounds (k, n), which may cross."""
        seconds = self._model.step * (1 if self._step is None else step - self._step)
        self._step, half = step, self._model.arena.half_widths
        bounded = (lower <= upper).all(axis=1, keepdims=True)
        lower, upper = np.where(bounded, lower, -half), np.where(bounded, upper, half)
        least, most = np.sqrt(np.maximum([inner, outer], 0))

        self._predict(seconds)
        points = self._state[:, : self._n]  # a view
        near = (
            np.abs(points - points.clip(lower, upper)) <= _ASTRAY * (upper - lower) + self._finest
        )
        for target in np.flatnonzero(self._outvoted | ~near.all(axis=1)).tolist():
            self._restart(target, lower[target], upper[target])
        self._correct(least, most, lower, upper, seconds)
        np.clip(points, -half, half, out=points)

        distances = np.linalg.norm(points[:, None] - self._anchors, axis=2)
        missed = (distances < least - self._finest) | (distances > most + self._finest)
        self._outvoted = 2 * missed.sum(axis=1) > self._informative(least, most).sum(axis=1)
        self._grudges += (missed - self._grudges) * min(seconds / _GRUDGE_SECONDS, 1 / 3)
        self._disagreeing = self._grudges > np.where(self._disagreeing, 0.2, 0.5)
        return Guess(points.clip(lower, upper), self._disagreeing)

    def _informative(self, least: Matrix, most: Matrix) -> NDArray[np.bool_]:
        """The middle of an interval that was cut at 0 or at the far corner means nothing."""
        return np.asarray((least > 100 * self._finest) & (most < self._far))

    def _predict(self, seconds: float) -> None:
        n, size = self._n, self._state.shape[1]
        move, noise = np.eye(size), np.zeros((size, size))
        move[:n, n : 2 * n] = seconds * np.eye(n)
        jolt = np.diag(self._free) * (_JOLT * self._model.max_speed) ** 2
        noise[:n, :n], noise[n : 2 * n, n : 2 * n] = seconds**3 / 3 * jolt, seconds * jolt
        noise[:n, n : 2 * n] = noise[n : 2 * n, :n] = seconds**2 / 2 * jolt

        kept = np.exp(-seconds / _BIAS_SECONDS)
        move[2 * n :] *= kept
        noise[2 * n :, 2 * n :] = (1 - kept**2) * self._bias_spread
        self._state = (move @ self._state[..., None])[..., 0]
        self._spread = move @ self._spread @ move.T + noise

    def _restart(self, target: int, lower: Vector, upper: Vector) -> None:
        n, state, spread = self._n, self._state[target], self._spread[target]
        state[:], spread[:] = 0, 0
        state[:n] = (lower + upper) / 2
        deviations = np.append((upper - lower) / 4, self._free * self._model.max_speed / 2)
        spread[: 2 * n, : 2 * n] = np.diag(np.square(deviations))
        spread[2 * n :, 2 * n :] = self._bias_spread
        self._middles[target] = 0

    def _correct(
        self, least: Matrix, most: Matrix, lower: Matrix, upper: Matrix, seconds: float
    ) -> None:
        """Do an iterated update. The middle of the bounds is a weak reading too.

        That draws the point back from a mirror image, and steadies what the ranges leave open.
        """
        n, (count, m) = self._n, least.shape
        middles = (least + most) / 2
        ages = np.maximum(most - least - self._widths, 0) / (2 * self._model.max_speed or np.inf)
        fresh = self._informative(least, most) & (np.abs(middles - self._middles) > self._finest)
        self._middles = middles
        readings = np.hstack([middles, (lower + upper) / 2])
        used = np.hstack([fresh, np.ones((count, n))])[..., None]
        pull = np.square(upper - lower) / 4 * max(_PULL_SECONDS / seconds, 1) + self._finest**2
        noise = np.hstack([np.tile(self._noise, (count, 1)), pull])

        state = self._state
        for first in (True, False):
            expected, slopes = self._linearise(state, ages)
            slopes, surprises = used * slopes, readings - expected
            cross = slopes @ self._spread
            spread = cross @ slopes.mT
            usual = noise + first * np.abs(spread.diagonal(0, 1, 2))
            distrust = 1 + np.square(np.square(surprises / _GATE) / usual)
            gain = np.linalg.solve(spread + (noise * distrust)[..., None] * np.eye(m + n), cross).mT
            news = surprises[..., None] + slopes @ (state - self._state)[..., None]
            state = self._state + (gain @ news)[..., 0]
        self._state[:] = state
        after = self._spread - gain @ cross
        self._spread = (after + after.mT) / 2

    def _linearise(self, state: Matrix, ages: Matrix) -> tuple[Matrix, Matrix]:
        """Return the readings that `state` would give (k, m + n), and their slopes by it."""
        n, (count, m) = self._n, ages.shape
        positions, velocities, biases = state[:, :n], state[:, n : 2 * n], state[:, 2 * n :]
        offsets = positions[:, None] - ages[..., None] * velocities[:, None] - self._anchors
        distances = np.maximum(np.linalg.norm(offsets, axis=2), self._finest)
        slopes = np.zeros((count, m + n, 2 * n + m))
        slopes[:, :m, :n] = offsets / distances[..., None]
        slopes[:, :m, n : 2 * n] = -ages[..., None] * slopes[:, :m, :n]
        slopes[:, :m, 2 * n :], slopes[:, m:, :n] = np.eye(m), np.eye(n)
        return np.hstack([distances + biases, positions]), slopes
