"""A pseudo-truth for a recording that has no truth: the ranges' own least-squares track."""

import math

import numpy as np

from zonoveil.analysis.fixes import multilaterate, ranges_at
from zonoveil.analysis.hints import geometry_note
from zonoveil.arrays import Matrix, Vector
from zonoveil.logs.recording import Recording
from zonoveil.logs.truth import Truth
from zonoveil.models import RangeModel


def pseudo_truth(model: RangeModel, recording: Recording) -> Truth:
    """Return least-squares positions, under the best scale and bias."""
    times = np.arange(recording.times[0], recording.times[-1] + 0.2, 0.2)[:50_000]
    ranges = ranges_at(model, recording, times)
    few = ranges[:: 1 + len(ranges) // 200]

    def distances(readings: Matrix, correction: Vector) -> Matrix:
        scale_error, bias = correction
        return np.asarray(readings / (1 + scale_error) - bias)

    def residuals(correction: Vector) -> Vector:
        _, misses = multilaterate(model, distances(few, correction))
        robust = np.arcsinh(np.nan_to_num(misses)).ravel() / math.sqrt(few.size)
        # A weak pull towards no correction settles whatever the ranges leave open.
        return np.append(robust, correction * [0.5, 0.03])

    correction = np.zeros(2)
    # With poor geometry, a wrong scale or bias fits as well as the right one.
    if not geometry_note(model):
        for _ in range(4):  # Gauss-Newton, in less time than scipy takes to load
            now = residuals(correction)
            nudged = [residuals(correction + 1e-3 * direction) for direction in np.eye(2)]
            jacobian = np.column_stack([(after - now) / 1e-3 for after in nudged])
            correction = np.clip(
                correction - np.linalg.lstsq(jacobian, now)[0], [-0.2, -2], [0.2, 2]
            )
    points, _ = multilaterate(model, distances(ranges, correction))
    return Truth(times, points, continuous=True)
