"""The point: a best guess at each tag's position, from a Kalman filter.

The bounds are guaranteed, but their middle is a poor guess. So an extended Kalman filter follows
the middles of the sensors' intervals. It cannot make anything unsound, because nothing flows back:
it reads the bounds, its point is moved into them, and it never touches them or the prior.

The state is the position, the velocity, and a bias for each anchor. The biases are correlated,
since most of a bias is shared by all anchors. Every setting is a share of the scenario's own error
bounds or speed, so there is nothing to tune.

Shapes use k for the tags, m for the anchors and n for the axes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.models import RangeModel
from zonoveil.variants.ranges.constrained.boxes import Boxes
from zonoveil.variants.ranges.constrained.locator import local_anchors

_PROCESS_NOISE = 1 / 4  # how much the velocity changes in a second, as a share of the top speed

# Standard deviations, as shares of the error bounds' width.
_RANGE_NOISE = 1 / 8
_SHARED_BIAS = 1 / 4
_ANCHOR_BIAS = 1 / 16

_BIAS_SECONDS = 1000  # for which a bias lasts
_PULL_SECONDS = 3  # in which the middle of the bounds counts as one reading
_GATE = 2  # standard deviations, beyond which a reading counts less and less
_MAX_STRAY = 1 / 4  # of the bounds' width; farther outside than that, the filter starts afresh

# An anchor begins and ends to disagree at these shares of misses, within about a second.
_MISS_RATE_SECONDS = 1.0
_DISAGREES_ABOVE = 0.5
_AGREES_BELOW = 0.2
_CLEARLY_LONG = 0.1  # of the error bounds' width, by which an interval begins beyond the point


class PointEstimates(NamedTuple):
    """Each tag's position (k, n), and the anchors whose intervals keep missing it (k, m)."""

    points: Matrix
    disagreeing: Mask


class PointFilter:
    """Follows `tag_count` tags, each by itself, about the arena's centre."""

    def __init__(self, model: RangeModel, tag_count: int) -> None:
        axes = len(model.states)
        anchor_count = len(model.sensors)
        size = 2 * axes + anchor_count
        self._position = slice(0, axes)
        self._velocity = slice(axes, 2 * axes)
        self._biases = slice(2 * axes, size)

        self._model = model
        self._is_unknown_axis = np.isin(np.arange(axes), model.unknown)
        self._anchors = local_anchors(model, model.sensors)
        self._far = np.array([anchor.far for anchor in model.anchors.values()])
        self._error_widths = np.array([np.ptp(anchor.error) for anchor in model.anchors.values()])

        self._resolution = 1e-5 * self._far.max()  # metres; it keeps the filter well conditioned
        widths = np.maximum(self._error_widths, 10 * self._resolution)
        self._range_variance = np.square(_RANGE_NOISE * widths)
        shared_variance = np.square(_SHARED_BIAS * np.median(widths))
        self._bias_covariance = shared_variance + np.diag(np.square(_ANCHOR_BIAS * widths))

        self._step: int | None = None
        self._state = np.zeros((tag_count, size))
        self._covariance = np.zeros((tag_count, size, size))
        self._last_middles = np.zeros((tag_count, anchor_count))
        self._miss_rate = np.zeros((tag_count, anchor_count))
        self._long_rate = np.zeros((tag_count, anchor_count))
        self._disagreeing = np.zeros((tag_count, anchor_count), dtype=bool)
        self._needs_restart = np.ones(tag_count, dtype=bool)

    def step(
        self,
        step: int,
        inner: Matrix,
        outer: Matrix,
        bounds: Boxes,
        is_contradictory: Callable[[Mask], Mask],
    ) -> PointEstimates:
        """Take the least and the greatest squared distances (k, m), and each tag's bounds.

        `is_contradictory` tells of some tags whether their intervals have no point in common.
        """
        steps = 1 if self._step is None else step - self._step
        seconds = self._model.step * steps
        self._step = step
        half_widths = self._model.arena.half_widths
        bounds = bounds.replaced(bounds.empty, Boxes(-half_widths, half_widths))
        shortest, longest = np.sqrt(np.maximum([inner, outer], 0))

        self._predict(seconds)
        for tag in np.flatnonzero(self._needs_restart | self._has_strayed(bounds)).tolist():
            self._restart(tag, bounds.lower[tag], bounds.upper[tag])
        self._update(shortest, longest, bounds, seconds)
        points = self._state[:, self._position].clip(-half_widths, half_widths)
        self._state[:, self._position] = points

        self._count_misses(points, shortest, longest, seconds)
        self._find_disagreeing(is_contradictory)
        return PointEstimates(points.clip(bounds.lower, bounds.upper), self._disagreeing)

    def _predict(self, seconds: float) -> None:
        """Move on at a constant velocity, and let the biases fade."""
        position = self._position
        velocity = self._velocity
        biases = self._biases
        size = self._state.shape[1]
        transition = np.eye(size)
        transition[position, velocity] = seconds * np.eye(position.stop)
        bias_decay = np.exp(-seconds / _BIAS_SECONDS)
        transition[biases] *= bias_decay

        acceleration = (
            np.diag(self._is_unknown_axis) * (_PROCESS_NOISE * self._model.max_speed) ** 2
        )
        process_noise = np.zeros((size, size))
        process_noise[position, position] = seconds**3 / 3 * acceleration
        process_noise[position, velocity] = seconds**2 / 2 * acceleration
        process_noise[velocity, position] = seconds**2 / 2 * acceleration
        process_noise[velocity, velocity] = seconds * acceleration
        process_noise[biases, biases] = (1 - bias_decay**2) * self._bias_covariance

        self._state = (transition @ self._state[..., None])[..., 0]
        self._covariance = transition @ self._covariance @ transition.T + process_noise

    def _has_strayed(self, bounds: Boxes) -> Mask:
        points = self._state[:, self._position]
        outside_by = np.abs(points - points.clip(bounds.lower, bounds.upper))
        allowed = _MAX_STRAY * (bounds.upper - bounds.lower) + self._resolution
        return np.asarray(~(outside_by <= allowed).all(axis=1))

    def _restart(self, tag: int, lower: Vector, upper: Vector) -> None:
        """Start afresh in the middle of the bounds, at rest."""
        self._state[tag] = 0
        self._state[tag, self._position] = (lower + upper) / 2
        self._last_middles[tag] = 0

        speed_deviation = self._is_unknown_axis * self._model.max_speed / 2
        covariance = self._covariance[tag]
        covariance[:] = 0
        covariance[self._position, self._position] = np.diag(np.square((upper - lower) / 4))
        covariance[self._velocity, self._velocity] = np.diag(np.square(speed_deviation))
        covariance[self._biases, self._biases] = self._bias_covariance

    def _update(self, shortest: Matrix, longest: Matrix, bounds: Boxes, seconds: float) -> None:
        """Do an iterated measurement update.

        The measurements are the middles of the m intervals, and the n coordinates of the middle of
        the bounds. The latter are weak. They draw the point back from a mirror image, and steady
        what the ranges leave open.
        """
        middles = (shortest + longest) / 2
        # An interval grows by the top speed on either side, so its width tells its reading's age.
        growth = np.maximum(longest - shortest - self._error_widths, 0)
        ages = growth / (2 * self._model.max_speed or np.inf)
        # A reading serves for several steps, but may count only once.
        is_new = np.abs(middles - self._last_middles) > self._resolution
        self._last_middles = middles

        measurements = np.hstack([middles, (bounds.lower + bounds.upper) / 2])
        is_used = np.hstack(
            [self._is_informative(shortest, longest) & is_new, np.ones_like(bounds.lower)]
        )
        pull_variance = np.square(bounds.upper - bounds.lower) / 4 * max(_PULL_SECONDS / seconds, 1)
        pull_variance += self._resolution**2
        variance = np.hstack([np.tile(self._range_variance, (len(middles), 1)), pull_variance])
        identity = np.eye(measurements.shape[1])

        state = self._state
        for is_first_pass in (True, False):
            expected, jacobian = self._linearise(state, ages)
            jacobian = is_used[..., None] * jacobian
            residuals = measurements - expected
            cross_covariance = jacobian @ self._covariance
            expected_covariance = cross_covariance @ jacobian.mT

            # A measurement that is far from what was expected gets a larger variance.
            usual_square = variance
            if is_first_pass:
                usual_square = variance + np.abs(expected_covariance.diagonal(axis1=1, axis2=2))
            inflation = 1 + np.square(np.square(residuals / _GATE) / usual_square)
            innovation_covariance = (
                expected_covariance + (variance * inflation)[..., None] * identity
            )

            gain = np.linalg.solve(innovation_covariance, cross_covariance).mT
            innovation = residuals[..., None] + jacobian @ (state - self._state)[..., None]
            state = self._state + (gain @ innovation)[..., 0]

        self._state[:] = state
        covariance = self._covariance - gain @ cross_covariance
        self._covariance = (covariance + covariance.mT) / 2

    def _linearise(self, state: Matrix, ages: Matrix) -> tuple[Matrix, Matrix]:
        """Return the measurements that `state` would give (k, m + n), and their Jacobian."""
        tag_count, anchor_count = ages.shape
        axes = self._position.stop
        positions = state[:, self._position]
        velocities = state[:, self._velocity]
        # From each anchor to where the tag was as that anchor read it (k, m, n).
        offsets = positions[:, None] - ages[..., None] * velocities[:, None] - self._anchors
        distances = np.maximum(np.linalg.norm(offsets, axis=2), self._resolution)
        directions = offsets / distances[..., None]

        ranges = slice(0, anchor_count)
        middle_of_bounds = slice(anchor_count, anchor_count + axes)
        jacobian = np.zeros((tag_count, anchor_count + axes, state.shape[1]))
        jacobian[:, ranges, self._position] = directions
        jacobian[:, ranges, self._velocity] = -ages[..., None] * directions
        jacobian[:, ranges, self._biases] = np.eye(anchor_count)
        jacobian[:, middle_of_bounds, self._position] = np.eye(axes)
        return np.hstack([distances + state[:, self._biases], positions]), jacobian

    def _is_informative(self, shortest: Matrix, longest: Matrix) -> Mask:
        """The middle of an interval that was cut at 0, or at the far corner, means nothing."""
        return np.asarray((shortest > 100 * self._resolution) & (longest < self._far))

    def _count_misses(
        self, points: Matrix, shortest: Matrix, longest: Matrix, seconds: float
    ) -> None:
        """Note which intervals miss the point. If most do, the point is wrong, and not they."""
        distances = np.linalg.norm(points[:, None] - self._anchors, axis=2)
        too_long_by = shortest - distances
        missed = np.maximum(too_long_by, distances - longest) > self._resolution
        informative_count = self._is_informative(shortest, longest).sum(axis=1)
        self._needs_restart = 2 * missed.sum(axis=1) > informative_count

        is_clearly_long = too_long_by > _CLEARLY_LONG * self._error_widths + self._resolution
        weight = min(seconds / _MISS_RATE_SECONDS, 1 / 3)
        self._miss_rate += (missed - self._miss_rate) * weight
        self._long_rate += (is_clearly_long - self._long_rate) * weight

    def _find_disagreeing(self, is_contradictory: Callable[[Mask], Mask]) -> None:
        """The point is only a guess, and intervals that keep their promise may miss it too.

        So a disagreement begins only where no point fits all intervals, or where one is clearly too
        long, as behind an obstacle. Wide bounds can hide that from the first test.
        """
        begins = ~self._disagreeing & (self._miss_rate > _DISAGREES_ABOVE)
        needs_proof = begins & (self._long_rate <= _DISAGREES_ABOVE)
        suspects = np.asarray(needs_proof.any(axis=1))
        if suspects.any():
            begins[suspects] &= ~needs_proof[suspects] | is_contradictory(suspects)[:, None]
        self._disagreeing = begins | (self._disagreeing & (self._miss_rate > _AGREES_BELOW))
