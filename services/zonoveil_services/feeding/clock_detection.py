"""Finds out from the start of an input which timeline it needs.

A pipe may hold a recording, or a live driver's backlog. The first must be played at its pace, and
the second caught up with at once. So the feed reads ahead without taking anything: a recording
ends or goes on pouring, whereas a live pipe runs dry.
"""

from typing import NamedTuple

from zonoveil.models.clock import is_date
from zonoveil_services.feeding.clocks import Now
from zonoveil_services.feeding.events import Policy
from zonoveil_services.feeding.timelines import (
    MAX_AHEAD,
    DeviceTimeline,
    RecordingTimeline,
    Stamp,
    Timeline,
    WallTimeline,
)
from zonoveil_services.network.ages import is_recent_date

# All in seconds.
_WINDOW = 0.5
_MAX_LIVE_PROGRESS = 1.5  # of a live input's times within a window
_MAX_SKEW = 60.0  # by which an input's Unix time may differ from ours, and be taken for it
_SITE_MEMORY = 30 * 86_400  # for which a deployment that had Unix time is taken to have it still


class Evidence(NamedTuple):
    """What the feed has read ahead.

    The newest line has one stamp `if_recorded`, which may come from a rate, and one `if_live`.
    `deployment_time` is that of the last step that the deployment has closed.
    """

    if_recorded: Stamp | None
    if_live: Stamp | None
    has_ended: bool
    is_full: bool
    deployment_time: float | None


class ClockDetector:
    """A feed that `is_shared` has only some of the anchors, and other feeds have the rest."""

    def __init__(self, policy: Policy, is_shared: bool, is_at_anchor: bool, now: Now) -> None:
        self._policy = policy
        self._is_shared = is_shared
        self._is_at_anchor = is_at_anchor
        self._began_at = now.steady
        self._window_began_at = now.steady
        self._newest_before_window: float | None = None

    def timeline(self, evidence: Evidence, now: Now) -> Timeline | None:
        """Return the timeline, or None if it is too early to tell."""
        if self._policy.is_recording:
            return RecordingTimeline()
        if self._policy.has_many_clocks:
            return WallTimeline(now)
        site_time = evidence.deployment_time
        has_unix_site = site_time is not None and abs(now.unix - site_time) < _SITE_MEMORY
        expects_unix_time = self._is_at_anchor or has_unix_site

        if evidence.if_recorded is None or evidence.if_live is None:
            # An anchor that hears nothing must still take part, or the servers would notice.
            has_had_time = now.steady > self._began_at + 2 * _WINDOW
            if evidence.has_ended or evidence.is_full or (expects_unix_time and has_had_time):
                return WallTimeline(now)
            return None

        newest = evidence.if_recorded.stated
        if newest is not None and not self._policy.is_live:
            if evidence.has_ended or (evidence.is_full and not is_recent_date(newest, now.unix)):
                return RecordingTimeline()
            if not self._has_run_dry(newest, evidence.if_recorded.waited, now):
                return None
        return self._live_timeline(evidence.if_live.stated, expects_unix_time, now)

    def _has_run_dry(self, newest: float, waited: bool, now: Now) -> bool:
        """Tell whether a whole window has brought no lines, or prompt ones at a clock's pace."""
        before = self._newest_before_window
        if before is not None and now.steady < self._window_began_at + _WINDOW:
            return False
        self._newest_before_window = newest
        self._window_began_at = now.steady
        if before is None:
            return False
        return newest == before or (newest - before <= _MAX_LIVE_PROGRESS and not waited)

    def _live_timeline(self, newest: float | None, expects_unix_time: bool, now: Now) -> Timeline:
        if newest is None:
            return WallTimeline(now)
        if not is_date(newest):
            return WallTimeline(now) if expects_unix_time else DeviceTimeline()

        # A lone feed can follow an input that is ahead. One among several cannot.
        max_ahead = _MAX_SKEW if self._is_shared else MAX_AHEAD
        is_our_time = -_MAX_SKEW <= newest - now.unix <= max_ahead
        if is_our_time or (expects_unix_time and newest < now.unix):
            return WallTimeline(now)
        return DeviceTimeline()
