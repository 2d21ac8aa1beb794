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
    low, high = anchor.error[0] - model.rounding, anchor.error[1] + model.rounding
    doubt = time_error_bound(now)
    recent = [
        (abs(now - r.time) + doubt, min(r.values[0] / model.scale, anchor.far + anchor.error[1]))
        for r in readings
    ]
    recent = [(age, value) for age, value in recent if age <= model.max_age + 1e-6 + doubt]
    if len(recent) <= model.outliers:
        return None
    lowers = sorted((value - high - model.max_speed * age for age, value in recent), reverse=True)
    uppers = sorted(value - low + model.max_speed * age for age, value in recent)
    lower, upper = max(lowers[model.outliers], 0.0), min(uppers[model.outliers], anchor.far)
    if lower > upper and model.blocked:  # the window spans the start or the end of a blockage
        lower = 0.0
    return Interval(lower, upper, len(recent), max(recent)[0]) if lower <= upper else None
