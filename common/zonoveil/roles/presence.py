"""Which tags a sensor has heard lately, for the promise `absent_after`.

A tag that no sensor has heard is absent, and so in no zone. Silence therefore counts only while the
sensor was listening. During a break, and for `absent_after` seconds after it, every tag is heard.
"""

import math
from collections.abc import Sequence

import numpy as np

from zonoveil.arrays import Mask
from zonoveil.models.clock import time_error_bound, time_of
from zonoveil.models.window import Reading


class Presence:
    def __init__(self, tags: Sequence[str], period: float, absent_after: float) -> None:
        self._period = period
        self._absent_after = absent_after
        self._heard_at = dict.fromkeys(tags, -math.inf)
        self._deaf_until = -math.inf
        self._last_step: int | None = None

    def note_reading(self, reading: Reading) -> None:
        """Any reading counts, also an impossible one. A late one counts from when it came."""
        if math.isnan(reading.values[0]):  # that stands for no reading
            return
        heard_at = reading.time
        if self._last_step is not None and heard_at <= time_of(self._last_step, self._period):
            heard_at = time_of(self._last_step + 1, self._period)
        self._heard_at[reading.tag] = max(self._heard_at[reading.tag], heard_at)

    def note_deafness(self, until: float) -> None:
        """Take it that readings may be missing up to this time."""
        self._deaf_until = max(self._deaf_until, until)

    def heard(self, step: int) -> Mask:
        """Tell which tags count as heard at this step. The steps are asked for in order."""
        now = time_of(step, self._period)
        if self._last_step is not None and step <= self._last_step:  # the clock has been put back
            self._heard_at = dict.fromkeys(self._heard_at, -math.inf)
            self._deaf_until = now + self._period
        if self._last_step != step - 1:  # it has just started, or has missed steps
            self.note_deafness(now)
        self._last_step = step

        heard_at = np.maximum(list(self._heard_at.values()), self._deaf_until)
        return np.asarray(now - heard_at <= self._absent_after + 1e-6 + 2 * time_error_bound(now))
