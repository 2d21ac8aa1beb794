"""The clocks by which a feed times its readings and closes its steps.

A feed closes each step when its time has come, whether or not anything was read. If steps waited
for readings, the servers would see who hears a tag, and a late line would pass for the present. So
a feed needs to know what time it is on the readings' clock. That is a timeline, of one of three
kinds:

- `WallTimeline`: the readings' clock is this machine's.
- `DeviceTimeline`: live input has a clock of its own, which the feed learns to tell.
- `RecordingTimeline`: a recording is played at the pace of its times.
"""

import math
import time
from abc import ABC, abstractmethod

from zonoveil.logs.report import ParseReport
from zonoveil.models.clock import is_date
from zonoveil_services.feeding.clocks import WallClock, moment, steady
from zonoveil_services.feeding.gaps import Heard
from zonoveil_services.network import ages

AGE_UNKNOWN = "the line had waited, so its age is unknown (for a recorded log, give --rate)"

# All in seconds.
MAX_AHEAD = 0.5  # by which a line's Unix time may be ahead of this machine's
_GRACE = 0.1  # for which a live step waits for the lines that are on their way
_MAX_DISORDER = 5.0  # by which a line may be older than the newest, or newer than is possible
_MAX_PAUSE = 60.0  # between two lines, where the clock cannot vouch for it
_MIN_CORRECTION = 0.1  # of a step's `present_at`, so that it does not show when lines come

_MAX_DRIFT = 0.005  # by which a device's clock may run slower than ours, as a share


class Timeline(ABC):
    """`trouble` says what is wrong with the clock. It `is_refused` if the deployment's differs."""

    is_live = True

    def __init__(self, report: ParseReport, source: str) -> None:
        self.trouble = ""
        self.is_refused = False
        self.resets = 0  # how often the clock has been put right, so that steps begin anew
        self._report = report
        self._source = source

    @property
    def drops_readings(self) -> bool:
        """Whether the `trouble` costs readings."""
        return bool(self.trouble)

    def is_due(self, heard: Heard) -> bool:
        """Tell whether it is time to take this record."""
        return True

    @abstractmethod
    def time_of(self, heard: Heard) -> float | None:
        """Return when a record's ranges were measured. If that is in doubt, count it as skipped."""

    @abstractmethod
    def complete_until(self) -> float | None:
        """Return the time up to which steps may close, if it is known yet."""

    @abstractmethod
    def present_at(self, seconds: float) -> float:
        """Return the Unix time at which this time on the readings' clock was the present."""

    def _skip(self, cause: str, heard: Heard) -> None:
        self._report.skip(cause, self._source, heard.record.line)


class WallTimeline(Timeline):
    """A line's own Unix time is used. Any other line is stamped as it arrives."""

    def __init__(self, report: ParseReport, source: str) -> None:
        super().__init__(report, source)
        self._wall = WallClock()
        self._line_is_ahead = ""

    @property
    def drops_readings(self) -> bool:
        return bool(self._line_is_ahead)

    def time_of(self, heard: Heard) -> float | None:
        stated = heard.record.time
        read_at = self._wall.at(heard.read_at)
        if stated is None or not is_date(stated):
            if heard.waited:
                self._skip(AGE_UNKNOWN, heard)
                return None
            return read_at

        if stated > read_at + MAX_AHEAD:
            self._skip("the time is in the future", heard)
            self._line_is_ahead = self._line_is_ahead or (
                f"the input's clock says {moment(stated)}, but this machine's says "
                f"{moment(read_at)}. Its readings are dropped until the clocks agree."
            )
            return None
        self._line_is_ahead = ""
        return stated

    def complete_until(self) -> float:
        if self._wall.has_jumped() and self.is_refused:
            self._wall.reset()
            self.resets += 1

        if not self._wall.has_jumped():
            self.trouble = self._line_is_ahead
        elif self.trouble in ("", self._line_is_ahead):
            self.trouble = (
                f"this machine's clock has jumped from {moment(self._wall.now())} to "
                f"{moment(time.time())}. Going on by the old one; restart to follow the new."
            )
        return self._wall.now() - _GRACE

    def present_at(self, seconds: float) -> float:
        # The two differ only after this machine's clock has jumped.
        return min(seconds, seconds + time.time() - self._wall.now())


class _InputTimeline(Timeline):
    """The lines have a clock of their own. `_lead` is the steady clock's time minus theirs."""

    def __init__(self, report: ParseReport, source: str) -> None:
        super().__init__(report, source)
        self._lead: float | None = None
        self._newest = -math.inf

    def _now(self) -> float | None:
        if self._lead is None:
            return None
        return steady() - self._lead

    def _is_jump(self, seconds: float, max_ahead: float) -> bool:
        now = self._now()
        if now is None:
            return False
        return not self._newest - _MAX_DISORDER <= seconds <= now + max_ahead

    def _follows_jump(self, seconds: float, heard: Heard) -> bool:
        """Follow a jump if the deployment refuses the old clock. Otherwise drop the record."""
        if self.is_refused:
            self._lead = None
            self._newest = -math.inf
            self.resets += 1
            return True
        self._skip("the time jumps", heard)
        self.trouble = self.trouble or (
            f"the input's clock has jumped from {moment(self._newest)} to {moment(seconds)}. Its "
            "readings are dropped until it is back; restart to follow it."
        )
        return False

    def _unix_time_of(self, seconds: float, lead: float) -> float:
        return time.time() - (steady() - lead - seconds)


class DeviceTimeline(_InputTimeline):
    """No line arrives before it was written, so the line with the least delay tells the time best.

    That is of use only once a line has come while the feed was watching. Until then all lines may
    have waited in the pipe, for any length of time, and the steps' ages are unknown.
    """

    def __init__(self, report: ParseReport, source: str) -> None:
        super().__init__(report, source)
        self._is_certain = False
        self._lead_at = 0.0
        self._stated_lead = math.inf
        self._connection = 1
        self._shift = 0.0  # added to the device's times, since it has restarted

    def time_of(self, heard: Heard) -> float | None:
        if heard.record.time is None:
            return None
        self._note_restart(heard, heard.record.time)
        seconds = heard.record.time + self._shift
        max_ahead = _MAX_DISORDER if self._is_certain else _MAX_PAUSE
        if self._is_jump(seconds, max_ahead) and not self._follows_jump(seconds, heard):
            return None

        lead = heard.read_at - seconds
        if self._lead is None:
            self._is_certain = False
        else:
            lead = min(lead, self._lead + _MAX_DRIFT * (heard.read_at - self._lead_at))
        self._lead = lead
        self._lead_at = heard.read_at
        self._is_certain = self._is_certain or not heard.waited
        self._newest = max(self._newest, seconds)
        self.trouble = ""
        return seconds

    def _note_restart(self, heard: Heard, stated: float) -> None:
        """A device that was unplugged starts its clock anew. Go on where the old one would be."""
        if heard.connection != self._connection and self._lead is not None:
            expected = heard.read_at - self._lead
            if stated + self._shift < expected - 1:
                self._shift = expected - stated
        self._connection = heard.connection

    def complete_until(self) -> float | None:
        now = self._now()
        if now is None:
            return None
        return now - _GRACE

    def present_at(self, seconds: float) -> float:
        if self._lead is None or not self._is_certain:
            return ages.UNKNOWN
        if abs(self._stated_lead - self._lead) > _MIN_CORRECTION:
            self._stated_lead = self._lead
        by_arrival = self._unix_time_of(seconds, self._stated_lead)
        if is_date(seconds):
            return min(by_arrival, seconds)
        return by_arrival


class RecordingTimeline(_InputTimeline):
    """The first line is the present as playing begins, unless its date says how old it is."""

    is_live = False

    def __init__(self, report: ParseReport, source: str) -> None:
        super().__init__(report, source)
        self._played_until = -math.inf

    def is_due(self, heard: Heard) -> bool:
        now = self._now()
        seconds = heard.record.time
        if now is None or seconds is None or seconds <= now or self._is_jump(seconds, _MAX_PAUSE):
            return True
        self._played_until = now  # the next line is later, so none is missing until now
        return False

    def time_of(self, heard: Heard) -> float | None:
        seconds = heard.record.time
        if seconds is None:
            return None
        if self._is_jump(seconds, _MAX_PAUSE) and not self._follows_jump(seconds, heard):
            return None
        if self._lead is None:
            self._lead = steady() - seconds
            self._played_until = seconds
        self._newest = max(self._newest, seconds)
        self.trouble = ""
        return seconds

    def complete_until(self) -> float | None:
        if self._lead is None:
            return None
        return max(self._played_until, self._newest)

    def present_at(self, seconds: float) -> float:
        if self._lead is None:
            return ages.UNKNOWN
        played_at = self._unix_time_of(seconds, self._lead)
        if ages.is_recent_date(seconds):
            return min(played_at, seconds)
        return played_at
