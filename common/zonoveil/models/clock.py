"""Time is the readings' own: step k is the instant `k · step`, and uses readings up to it."""

import math


def step_of(time: float, step: float) -> int:
    """Return the first step that may use a reading taken at `time`."""
    return math.ceil((time - 1e-9 - 2 * math.ulp(time)) / step)


def time_of(index: int, step: float) -> float:
    """Return the instant of a step, without the noise of binary fractions."""
    return float(f"{index * step:.15g}")


def time_error_bound(time: float) -> float:
    """Bound the rounding in an instant, which `time_of` keeps to 15 digits. Any unit will do."""
    return 1e-14 * abs(time)


def is_date(time: float) -> bool:
    """Tell Unix time from the seconds since some start."""
    return 9e8 < time < 1e11
