"""Clocks that may jump, and how to speak of their times."""

import time
from datetime import datetime

from zonoveil.models.clock import is_date

_JUMP = 2.0  # seconds


def moment(seconds: float) -> str:
    """Write Unix time as a local date, and any other as seconds."""
    if is_date(seconds):
        return f"{datetime.fromtimestamp(seconds):%Y-%m-%d %H:%M:%S}"
    return f"{seconds:.1f} s"


def steady() -> float:
    """Return seconds that never jump, and that go on while the machine sleeps."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class WallClock:
    """Unix time as it was set at the start. Following a jump would misjudge the readings' ages."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._offset = time.time() - steady()

    def now(self) -> float:
        return self.at(steady())

    def at(self, steady_time: float) -> float:
        """Return the Unix time of a moment on the steady clock."""
        return steady_time + self._offset

    def has_jumped(self) -> bool:
        return abs(time.time() - self.now()) > _JUMP
