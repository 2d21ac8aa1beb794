"""When a step was the present, in Unix time. An estimate's age counts from then."""

import math
import time
from typing import Generic, NamedTuple, TypeVar

from zonoveil.errors import Malformed
from zonoveil.models.clock import is_date

UNKNOWN = -math.inf  # as a `present_at`, it makes a step too old for any limit
_RECENT = 3600.0  # seconds

M = TypeVar("M")


class Dated(NamedTuple, Generic[M]):
    """A role's message, and the Unix time at which its step was the present."""

    message: M
    present_at: float


def is_recent_date(seconds: float, now: float | None = None) -> bool:
    """Tell whether a time on the readings' clock is Unix time, and no older than an hour."""
    return is_date(seconds) and seconds > (time.time() if now is None else now) - _RECENT


def present_at(stated: float | None, step_time: float) -> float:
    """Return the time that a step's sender has `stated`, or else the best that can be assumed.

    Releases before 0.2 state none, and nor need a program that feeds a sensor.
    """
    if stated is not None:
        if math.isnan(stated):
            raise Malformed("present_at is not a number")
        return min(stated, time.time())
    if is_recent_date(step_time):
        return min(step_time, time.time())
    return time.time()
