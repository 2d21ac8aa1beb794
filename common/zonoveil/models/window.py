"""What one anchor's recent readings say about the distance now."""

from collections.abc import Sequence
from typing import NamedTuple

from zonoveil.models.clock import time_error_bound
from zonoveil.models.ranges import RangeModel


class Reading(NamedTuple):
    """One range, or one value for each row of a linear sensor."""

    time: float
    values: tuple[float, ...]
    tag: str = ""


class Interval(NamedTuple):
    """The distance lies in [`lower`, `upper`], by `votes` readings no older than `oldest_age`."""

    lower: float
    upper: float
    votes: int
    oldest_age: float


def interval(
    model: RangeModel, sensor: str, readings: Sequence[Reading], now: float
) -> Interval | None:
    """Vote the outliers out of the last usable `readings`. None means nothing to say."""
    anchor = model.anchors[sensor]
    min_error = anchor.error[0] - model.rounding
    max_error = anchor.error[1] + model.rounding
    longest_reading = anchor.far + anchor.error[1]  # a blocked anchor may read more
    time_error = time_error_bound(now)

    # Each reading gives an interval for the distance now, which is wider the older it is.
    lowers = []
    uppers = []
    oldest_age = 0.0
    for reading in readings:
        age = abs(now - reading.time) + time_error
        if age > model.max_age + 1e-6 + time_error:
            continue
        metres = min(reading.values[0] / model.scale, longest_reading)
        lowers.append(metres - max_error - model.max_speed * age)
        uppers.append(metres - min_error + model.max_speed * age)
        oldest_age = max(oldest_age, age)
    if len(lowers) <= model.outliers:
        return None

    # At most `outliers` of the lower ends are too high, so the next highest is right.
    lower = max(sorted(lowers, reverse=True)[model.outliers], 0.0)
    upper = min(sorted(uppers)[model.outliers], anchor.far)
    if lower > upper and model.blocked:  # the window spans the start or the end of a blockage
        lower = 0.0
    if lower > upper:
        return None
    return Interval(lower, upper, len(lowers), oldest_age)
