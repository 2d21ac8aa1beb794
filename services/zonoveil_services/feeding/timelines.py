"""The clocks by which a feed times its readings and closes its steps.

A feed closes each step when its time has come, whether or not anything was read. If steps waited
for readings, the servers would see who hears a tag, and a late line would pass for the present. So
a feed needs to know what time it is on the readings' clock. That is a timeline, of one of three
kinds:

- `WallTimeline`: the readings' clock is this machine's.
- `DeviceTimeline`: live input has a clock of its own, which the feed learns to tell.
- `RecordingTimeline`: a recording is played at the pace of its times.

Each answers three questions. When was this line measured? Up to when may steps close? And when, in
Unix time, was a step the present? A reading's age and a step's age may be overstated, which widens
a bound or makes a verdict stale. They are never understated: a line whose time is in doubt is
dropped. A timeline reads no clock, and is told the time with each question.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from zonoveil.logs.records import NO_TIME
from zonoveil.models.clock import is_date
from zonoveil_services.feeding.clocks import Now, moment
from zonoveil_services.network import ages

AGE_UNKNOWN = "the line had waited, so its age is unknown (for a recorded log, give --rate)"

# All in seconds.
MAX_AHEAD = 0.5  # by which a line's Unix time may be ahead of this machine's
GRACE = 0.1  # for which a live step waits for the lines that are on their way
_MAX_DISORDER = 5.0  # by which a line may be older than the newest, or newer than is possible
_MAX_PAUSE = 60.0  # between two lines, where the clock cannot vouch for it
_MIN_CORRECTION = 0.1  # of a step's `present_at`, so that it does not show when lines come
_JUMP = 2.0  # of this machine's clock

_MAX_DRIFT = 0.005  # by which a device's clock may run slower than ours, as a share


class Stamp(NamedTuple):
    """What is known of a line's time: the one that it has `stated`, and how it came.

    `connection` counts the times that the source has been opened.
    """

    stated: float | None
    read_at: float
    waited: bool = False
    connection: int = 1


class Untimely(Exception):
    """A line's time is in doubt. The text says why."""


class Timeline(ABC):
    """`trouble` says what is wrong with the clock. It `is_refused` if the deployment's differs."""

    is_live = True

    def __init__(self) -> None:
        self.trouble = ""
        self.is_refused = False
        self.resets = 0  # how often the clock has been put right, so that steps begin anew

    @property
    def drops_readings(self) -> bool:
        """Whether the `trouble` costs readings."""
        return bool(self.trouble)

    def is_due(self, stamp: Stamp, now: Now) -> bool:
        """Tell whether it is time to take this line."""
        return True

    @abstractmethod
    def time_of(self, stamp: Stamp, now: Now) -> float:
        """Return when a line's ranges were measured, or raise `Untimely`."""

    @abstractmethod
    def complete_until(self, now: Now) -> float | None:
        """Return the time up to which steps may close, if it is known yet."""

    @abstractmethod
    def present_at(self, seconds: float, now: Now) -> float:
        """Return the Unix time at which this time on the readings' clock was the present."""


class WallTimeline(Timeline):
    """A line's own Unix time is used. Any other line is stamped as it arrives.

    It keeps to Unix time as that was set at its start. Following a jump would misjudge the ages.
    """

    def __init__(self, now: Now) -> None:
        super().__init__()
        self._start = now
        self._line_is_ahead = ""

    @property
    def drops_readings(self) -> bool:
        return bool(self._line_is_ahead)

    def time_of(self, stamp: Stamp, now: Now) -> float:
        stated = stamp.stated
        read_at = self._start.unix_at(stamp.read_at)
        if stated is None or not is_date(stated):
            if stamp.waited:
                raise Untimely(AGE_UNKNOWN)
            self._line_is_ahead = ""
            return read_at

        if stated > read_at + MAX_AHEAD:
            self._line_is_ahead = self._line_is_ahead or (
                f"the input's clock says {moment(stated)}, but this machine's says "
                f"{moment(read_at)}. Its readings are dropped until the clocks agree."
            )
            raise Untimely("the time is in the future")
        self._line_is_ahead = ""
        return stated

    def complete_until(self, now: Now) -> float:
        if abs(self._jump(now)) > _JUMP and self.is_refused:
            self._start = now
            self.resets += 1

        ours = self._start.unix_at(now.steady)
        if abs(self._jump(now)) <= _JUMP:
            self.trouble = self._line_is_ahead
        elif self.trouble in ("", self._line_is_ahead):
            self.trouble = (
                f"this machine's clock has jumped from {moment(ours)} to {moment(now.unix)}. Going "
                "on by the old one; restart to follow the new."
            )
        return ours - GRACE

    def present_at(self, seconds: float, now: Now) -> float:
        return min(seconds, seconds + self._jump(now))

    def _jump(self, now: Now) -> float:
        """Return how far this machine's clock has been put forward since the start."""
        return now.unix - self._start.unix_at(now.steady)


class _InputTimeline(Timeline):
    """The lines have a clock of their own. `_lead` is the steady clock's time minus theirs."""

    def __init__(self) -> None:
        super().__init__()
        self._lead: float | None = None
        self._newest = -math.inf

    def _is_jump(self, seconds: float, max_ahead: float, now: Now) -> bool:
        if self._lead is None:
            return False
        return not self._newest - _MAX_DISORDER <= seconds <= now.steady - self._lead + max_ahead

    def _follow_jump(self, seconds: float) -> None:
        """Follow a jump if the deployment refuses the old clock. Otherwise drop the line."""
        if not self.is_refused:
            self.trouble = self.trouble or (
                f"the input's clock has jumped from {moment(self._newest)} to {moment(seconds)}. "
                "Its readings are dropped until it is back; restart to follow it."
            )
            raise Untimely("the time jumps")
        self._lead = None
        self._newest = -math.inf
        self.resets += 1


class DeviceTimeline(_InputTimeline):
    """No line arrives before it was written, so the line with the least delay tells the time best.

    That is of use only once a line has come while the feed was watching. Until then all lines may
    have waited in the pipe, for any length of time, and the steps' ages are unknown.
    """

    def __init__(self) -> None:
        super().__init__()
        self._is_certain = False
        self._lead_at = 0.0
        self._stated_lead = math.inf
        self._connection = 1
        self._shift = 0.0  # added to the device's times, since it has restarted

    def time_of(self, stamp: Stamp, now: Now) -> float:
        if stamp.stated is None:
            raise Untimely(NO_TIME)
        self._note_restart(stamp, stamp.stated)
        seconds = stamp.stated + self._shift
        if self._is_jump(seconds, _MAX_DISORDER if self._is_certain else _MAX_PAUSE, now):
            self._follow_jump(seconds)

        lead = stamp.read_at - seconds
        if self._lead is None:
            self._is_certain = False
        else:
            lead = min(lead, self._lead + _MAX_DRIFT * (stamp.read_at - self._lead_at))
        self._lead = lead
        self._lead_at = stamp.read_at
        self._is_certain = self._is_certain or not stamp.waited
        self._newest = max(self._newest, seconds)
        self.trouble = ""
        return seconds

    def _note_restart(self, stamp: Stamp, stated: float) -> None:
        """A device that was unplugged starts its clock anew. Go on where the old one would be."""
        if stamp.connection != self._connection and self._lead is not None:
            expected = stamp.read_at - self._lead
            if stated + self._shift < expected - 1:
                self._shift = expected - stated
        self._connection = stamp.connection

    def complete_until(self, now: Now) -> float | None:
        if self._lead is None:
            return None
        return now.steady - self._lead - GRACE

    def present_at(self, seconds: float, now: Now) -> float:
        if self._lead is None or not self._is_certain:
            return ages.UNKNOWN
        if abs(self._stated_lead - self._lead) > _MIN_CORRECTION:
            self._stated_lead = self._lead
        by_arrival = now.unix_at(seconds + self._stated_lead)
        if is_date(seconds):
            return min(by_arrival, seconds)
        return by_arrival


class RecordingTimeline(_InputTimeline):
    """The first line is the present as playing begins, unless its date says how old it is."""

    is_live = False

    def __init__(self) -> None:
        super().__init__()
        self._played_until = -math.inf

    def is_due(self, stamp: Stamp, now: Now) -> bool:
        if self._lead is None or stamp.stated is None:
            return True
        playing = now.steady - self._lead
        if stamp.stated <= playing or self._is_jump(stamp.stated, _MAX_PAUSE, now):
            return True
        self._played_until = playing  # the next line is later, so none is missing until now
        return False

    def time_of(self, stamp: Stamp, now: Now) -> float:
        seconds = stamp.stated
        if seconds is None:
            raise Untimely(NO_TIME)
        if self._is_jump(seconds, _MAX_PAUSE, now):
            self._follow_jump(seconds)
        if self._lead is None:
            self._lead = now.steady - seconds
            self._played_until = seconds
        self._newest = max(self._newest, seconds)
        self.trouble = ""
        return seconds

    def complete_until(self, now: Now) -> float | None:
        if self._lead is None:
            return None
        return max(self._played_until, self._newest)

    def present_at(self, seconds: float, now: Now) -> float:
        if self._lead is None:
            return ages.UNKNOWN
        played_at = now.unix_at(seconds + self._lead)
        if ages.is_recent_date(seconds, now.unix):
            return min(played_at, seconds)
        return played_at
