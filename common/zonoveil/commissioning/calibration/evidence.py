"""A recording beside its truth: each reading's error, and each anchor's window at each moment."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.analysis.fixes import anchor_positions
from zonoveil.arrays import Matrix, Vector
from zonoveil.commissioning.calibration.concatenated_tags import ConcatenatedTags
from zonoveil.commissioning.calibration.pseudo_truth import pseudo_truth
from zonoveil.errors import InputError
from zonoveil.logs.recording import Recording
from zonoveil.logs.truth import Truths
from zonoveil.models import RangeModel

MIN_READINGS = 20  # of an anchor
_MAX_CELLS = 200_000  # moments times anchors


class TrimmedErrors(NamedTuple):
    """What is left of each anchor's errors at each moment (moments, anchors), without outliers.

    An anchor that says nothing has the `lowest` error infinity, and the `highest` minus infinity.
    """

    lowest: Matrix
    highest: Matrix

    def select(self, moments: NDArray[np.bool_]) -> "TrimmedErrors":
        return TrimmedErrors(self.lowest[moments], self.highest[moments])


class Evidence:
    """All tags' readings as one `recording`, with the `track` against which they are measured.

    That is the truth or, without one, the ranges' own best positions. `steps` has the times of the
    steps at which the track is known, and `moments` an even sample of them. `scale` is what the
    readings suggest, and `gap` is the usual time between two of one anchor.
    """

    def __init__(self, model: RangeModel, recording: Recording, truths: Truths) -> None:
        self.model = model
        self.tags = ConcatenatedTags(recording, truths, model.step)
        self.recording = self.tags.recording
        self.has_truth = self.tags.truth is not None
        self.track = self.tags.truth or pseudo_truth(model, self.recording)

        anchors = anchor_positions(model)[self.recording.indices]
        self._distances = np.linalg.norm(self.track.at(self.recording.times) - anchors, axis=1)
        self._rows = [
            np.flatnonzero(self.recording.indices == i) for i in range(len(model.sensors))
        ]
        self.steps = self.tags.steps[~np.isnan(self.track.at(self.tags.steps)[:, 0])]
        self.moments = self.steps[:: 1 + len(self.steps) * len(model.sensors) // _MAX_CELLS]
        is_known = ~np.isnan(self._distances)
        self._check_enough(self.recording.select(is_known))

        self.scale = _scale(self.recording.values[is_known, 0], self._distances[is_known])
        gaps = [np.diff(self.recording.times[rows]) for rows in self._rows if len(rows) > 1]
        self.gap = float(np.median([np.median(of_anchor) for of_anchor in gaps]))

    def _check_enough(self, measured: Recording) -> None:
        if np.bincount(measured.indices).max(initial=0) >= MIN_READINGS and len(self.moments) > 1:
            return
        need = "and more anchors than axes heard at once"
        if self.has_truth:
            need = "with truth at their times, and at those of some steps"
        cause = f"calibrating needs {MIN_READINGS} readings from an anchor, {need}."
        raise InputError.at(measured.source, None, cause)

    def errors(self, scale: float) -> Vector:
        """Return each reading's error, or NaN where the track is unknown."""
        errors: Vector = self.recording.values[:, 0] / scale - self._distances
        if self.has_truth:
            return errors
        # Fitted positions have absorbed some of each error.
        heard = sum(len(rows) >= MIN_READINGS for rows in self._rows)
        usual = float(np.nanmedian(errors))
        absorbed = math.sqrt(heard / max(heard - len(self.model.unknown), 1))
        return usual + absorbed * (errors - usual)

    def window(
        self, anchor: int, times: Vector, length: int, values: Vector
    ) -> tuple[Matrix, Matrix]:
        """Return the ages and the `values` (times, length) of the anchor's last readings."""
        rows = self._rows[anchor]
        # Place 0 is NaN, and stands for the readings before the first.
        reading_times = np.append(np.nan, self.recording.times[rows])
        reading_values = np.append(np.nan, values[rows])
        newest = np.searchsorted(reading_times[1:], times + 1e-6)
        places = np.maximum(newest[:, None] - np.arange(length), 0)
        return np.abs(times[:, None] - reading_times[places]), reading_values[places]

    def trimmed_errors(
        self, scale: float, window: int, outliers: int, max_age: float
    ) -> TrimmedErrors:
        errors = self.errors(scale)
        lowest = []
        highest = []
        for anchor in range(len(self.model.sensors)):
            ages, in_window = self.window(anchor, self.moments, window, errors)
            counts = (ages <= max_age) & ~np.isnan(in_window)
            lowest.append(np.sort(np.where(counts, in_window, np.inf))[:, outliers])
            highest.append(np.sort(np.where(counts, in_window, -np.inf))[:, -1 - outliers])
        return TrimmedErrors(np.column_stack(lowest), np.column_stack(highest))


def _scale(readings: Vector, distances: Vector) -> float:
    """Return the slope of a line through the readings, without their outliers."""

    def spread(errors: Vector) -> float:
        return float(np.ptp(np.quantile(errors, [0.05, 0.95])))

    slope = 1.0
    for _ in range(3):
        errors = readings - slope * distances
        usual = np.abs(errors - np.median(errors)) <= spread(errors)
        line = np.column_stack([distances[usual], np.ones(usual.sum())])
        slope = float(np.clip(np.linalg.lstsq(line, readings[usual])[0][0], 0.5, 2))
    if spread(distances) <= 0.3 * np.median(distances):  # too alike to show a slope
        return 1.0
    return round(slope, 4)
