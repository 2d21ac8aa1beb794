"""This machine's clocks, and how to speak of their times."""

import time
from datetime import datetime
from typing import NamedTuple

from zonoveil.models.clock import is_date


class Now(NamedTuple):
    """One moment on the steady clock, and in Unix time, which may jump."""

    steady: float
    unix: float

    def unix_at(self, steady_time: float) -> float:
        """Return the Unix time of another moment on the steady clock."""
        return self.unix + steady_time - self.steady


def now() -> Now:
    return Now(steady(), time.time())


def steady() -> float:
    """Return seconds that never jump, and that go on while the machine sleeps."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def moment(seconds: float) -> str:
    """Write Unix time as a local date, and any other as seconds."""
    if is_date(seconds):
        return f"{datetime.fromtimestamp(seconds):%Y-%m-%d %H:%M:%S}"
    return f"{seconds:.1f} s"
