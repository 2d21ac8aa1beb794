"""What one anchor's recent readings say about its distance to each tag now."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.models.clock import time_error_bound
from zonoveil.models.ranges import RangeModel

# A range that no arena allows. A reading with it says that its tag was heard, and nothing more.
HEARD_ONLY = -1e9


class Reading(NamedTuple):
    """One range, or one value for each row of a linear sensor."""

    time: float
    values: tuple[float, ...]
    tag: str = ""


Windows = Sequence[Sequence[Reading]]  # for each tag, a sensor's last usable readings in order


class Intervals(NamedTuple):
    """For each tag: the distance lies from `lower` to `upper`.

    That rests on `reading_count` readings, none older than `oldest_age`. Where the readings say
    nothing, `is_known` is false, and the interval is the widest that the arena allows.
    """

    lower: Vector
    upper: Vector
    is_known: Mask
    reading_count: NDArray[np.intp]
    oldest_age: Vector


class Measured(NamedTuple):
    """For each tag and reading (tags, window): the distance lay from `lowers` to `uppers` then.

    That was `ages` seconds ago. Unless a reading `is_in_use`, it is too old, or there is none.
    """

    lowers: Matrix
    uppers: Matrix
    ages: Matrix
    is_in_use: Mask


def measured(model: RangeModel, sensor: str, windows: Windows, now: float) -> Measured:
    """Read each tag's window, which holds its last usable readings."""
    times, readings = _as_arrays(windows, model.window)
    return _measured(model, sensor, np.abs(now - times), readings, time_error_bound(now))


def intervals(model: RangeModel, sensor: str, windows: Windows, now: float) -> Intervals:
    """Trim the outliers from each tag's window."""
    return trimmed(model, sensor, measured(model, sensor, windows, now), model.max_speed)


def trimmed_intervals(model: RangeModel, sensor: str, ages: Matrix, readings: Matrix) -> Intervals:
    """Return an interval for each row of `ages` and `readings`, in which NaN is no reading."""
    distances = _measured(model, sensor, ages, readings, time_error=0.0)
    return trimmed(model, sensor, distances, model.max_speed)


def _measured(
    model: RangeModel, sensor: str, ages: Matrix, readings: Matrix, time_error: float
) -> Measured:
    anchor = model.anchors[sensor]
    min_error = anchor.error[0] - model.rounding
    max_error = anchor.error[1] + model.rounding
    ages = ages + time_error
    is_in_use = ages <= model.max_age + 1e-6 + time_error
    longest_reading = anchor.far + anchor.error[1]  # a blocked anchor may read more
    metres = np.minimum(readings / model.scale, longest_reading)
    return Measured(metres - max_error, metres - min_error, ages, is_in_use)


def trimmed(
    model: RangeModel, sensor: str, distances: Measured, speeds: Matrix | float
) -> Intervals:
    """Return the intervals of tags that move at these speeds (tags, 1) at the most."""
    anchor = model.anchors[sensor]
    _, _, ages, is_recent = distances
    reading_count = is_recent.sum(axis=1)

    # Each reading gives an interval for the distance now, which is wider the older it is.
    lowers = np.where(is_recent, distances.lowers - speeds * ages, -np.inf)
    uppers = np.where(is_recent, distances.uppers + speeds * ages, np.inf)

    # At most `outliers` of the lower ends are too high, so the next highest is right.
    lower = np.maximum(np.sort(lowers, axis=1)[:, -1 - model.outliers], 0.0)
    upper = np.minimum(np.sort(uppers, axis=1)[:, model.outliers], anchor.far)
    if model.blocked:  # the window may span the start or the end of a blockage
        lower[lower > upper] = 0.0

    is_known = (reading_count > model.outliers) & (lower <= upper)
    return Intervals(
        lower=np.where(is_known, lower, 0.0),
        upper=np.where(is_known, upper, anchor.far),
        is_known=is_known,
        reading_count=reading_count,
        oldest_age=np.where(is_recent, ages, 0.0).max(axis=1),
    )


def _as_arrays(windows: Windows, length: int) -> tuple[Matrix, Matrix]:
    """Return the times and the ranges (tags, length), with NaN where a window has no reading."""
    lengths = np.fromiter(map(len, windows), np.intp, len(windows))
    is_filled = np.arange(length) < lengths[:, None]
    readings = list(chain.from_iterable(windows))
    times = np.full(is_filled.shape, np.nan)
    ranges = np.full(is_filled.shape, np.nan)
    times[is_filled] = [reading.time for reading in readings]
    ranges[is_filled] = [reading.values[0] for reading in readings]
    return times, ranges
