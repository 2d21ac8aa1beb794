"""Floating point that errs outwards."""

import math
from collections.abc import Sequence

ROUNDOFF = 2.0**-53  # the most that one operation errs by, as a share of its result


def sum_upwards(terms: Sequence[float]) -> float:
    """Return the least float that is not below the exact sum."""
    nearest = math.fsum(terms)
    return math.nextafter(nearest, math.inf) if math.fsum([*terms, -nearest]) > 0 else nearest
