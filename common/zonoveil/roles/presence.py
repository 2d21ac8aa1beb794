"""Which tags a sensor has heard lately, for the promise `absent_after`.

A tag that no sensor has heard is absent, and so in no zone. Silence therefore counts only while the
sensor is known to have been listening. Otherwise it is deaf, and takes every tag as heard.

A sensor is deaf for `absent_after` seconds after its start, after a step that it has missed, and
after any break that its feed reports. A hung driver reports nothing, so a site may also have
beacons, which are tags that never leave. Then silence counts only up to the newest reading of a
beacon, and a gap between two such readings is a break too.
"""

import math

import numpy as np

from zonoveil.arrays import Mask, Vector
from zonoveil.models import LinearPlant, RangeModel
from zonoveil.models.clock import time_error_bound, time_of
from zonoveil.models.window import HEARD_ONLY, Reading

_USUAL_BEACON_GAP = 10.0  # seconds; without `absent_after`, beacons only serve `status`


def max_beacon_gap(model: RangeModel | LinearPlant) -> float:
    """Return the seconds within which every anchor must hear a beacon.

    A shorter hang goes unnoticed. At half of `absent_after`, it cannot make a tag absent by itself.
    """
    if model.absent_after is None:
        return _USUAL_BEACON_GAP
    return model.absent_after / 2


class BeaconWatch:
    """Follows one anchor's readings of beacons. `heard_at` is the time of the newest."""

    def __init__(self, max_gap: float) -> None:
        self.heard_at = -math.inf
        self._max_gap = max_gap
        self._unbroken_since = -math.inf
        self._gap_seen_at = -math.inf
        self._began_at = math.inf

    def note_reading(self, reading: Reading) -> None:
        """A reading proves its own time and no later one, however late it comes."""
        (metres,) = reading.values
        if math.isnan(metres) or metres == HEARD_ONLY or reading.time <= self.heard_at:
            return
        if self._is_gap(reading.time):
            self._unbroken_since = reading.time
        self.heard_at = reading.time

    def note_step(self, now: float) -> None:
        if now < self._began_at or now < self.heard_at - self._max_gap:  # a start, or a new clock
            self._began_at = now
            self._gap_seen_at = -math.inf
            if self.heard_at > now + self._max_gap:
                self.heard_at = -math.inf
        if self._is_gap(now) and now > self._began_at + self._max_gap:
            self._gap_seen_at = now

    def proved_since(self, now: float) -> float:
        """Return since when beacons have come without a gap, or infinity if there is one now."""
        return math.inf if self._is_gap(now) else self._unbroken_since

    def is_lacking(self, now: float) -> bool:
        """Tell whether there was a gap so lately that the anchor is still deaf from it."""
        return now <= self._gap_seen_at + 2 * self._max_gap

    def _is_gap(self, until: float) -> bool:
        return until - self.heard_at > self._max_gap + 1e-6 + 2 * time_error_bound(until)


class Presence:
    """Decides for one sensor which of the `tags` count as heard."""

    def __init__(
        self,
        tags: tuple[str, ...],
        period: float,
        absent_after: float,
        beacons: BeaconWatch | None = None,
    ) -> None:
        self._period = period
        self._absent_after = absent_after
        self._beacons = beacons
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

        listening_since = self._deaf_until
        listening_until = now
        if self._beacons is not None:
            listening_since = max(listening_since, self._beacons.proved_since(now))
            listening_until = min(now, self._beacons.heard_at)
        silence = listening_until - np.maximum(list(self._heard_at.values()), listening_since)
        return self._is_short(silence, now)

    def sighted(self, step: int) -> Mask:
        """Tell which tags it has really had a reading of within `absent_after`, deaf or not."""
        now = time_of(step, self._period)
        return self._is_short(now - np.array(list(self._heard_at.values())), now)

    def is_cut_off(self, step: int) -> bool:
        """Tell whether readings of this very step may be missing. It is asked after `heard`."""
        now = time_of(step, self._period)
        has_no_beacon = self._beacons is not None and self._beacons.proved_since(now) > now
        return has_no_beacon or self._deaf_until > time_of(step - 1, self._period)

    def _is_short(self, silence: Vector, now: float) -> Mask:
        return np.asarray(silence <= self._absent_after + 1e-6 + 2 * time_error_bound(now))
