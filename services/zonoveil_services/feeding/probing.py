"""Finds out from the start of an input which timeline it needs.

A pipe may hold a recording, or a live driver's backlog. The first must be played at its pace, and
the second caught up with at once. So the feed reads ahead without taking anything: a recording
ends or goes on pouring, whereas a live pipe runs dry.
"""

import time

from zonoveil.models.clock import is_date
from zonoveil_services.feeding.clocks import steady
from zonoveil_services.feeding.listening import Listening
from zonoveil_services.feeding.timelines import (
    MAX_AHEAD,
    DeviceTimeline,
    RecordingTimeline,
    Timeline,
    WallTimeline,
)
from zonoveil_services.network.ages import is_recent_date

# All in seconds.
_WINDOW = 0.5
_MAX_LIVE_PROGRESS = 1.5  # of a live input's times within a window
_MAX_SKEW = 60.0  # by which an input's Unix time may differ from ours, and be taken for it
_SITE_MEMORY = 30 * 86_400  # for which a deployment that had Unix time is taken to have it still


class Probe:
    """A feed that `is_shared` has only some of the anchors, and other feeds have the rest."""

    def __init__(self, listening: Listening, is_shared: bool) -> None:
        self._listening = listening
        self._is_shared = is_shared
        self._began_at = steady()
        self._window_began_at = steady()
        self._newest_before_window: float | None = None

    def timeline(self, deployment_time: float | None) -> Timeline | None:
        """Return the timeline, or None if it is too early to tell.

        `deployment_time` is that of the last step that the deployment has closed.
        """
        kind = self._kind(deployment_time)
        if kind is None:
            return None
        return kind(self._listening.report, self._listening.source.name)

    def _kind(self, deployment_time: float | None) -> type[Timeline] | None:
        listening = self._listening
        if listening.source.is_file:
            return RecordingTimeline
        if listening.is_bus:
            return WallTimeline
        expects_unix_time = listening.options.at_anchor is not None or _is_lately(deployment_time)

        has_ended = listening.has_ended  # before the records, so that none comes in between
        heard = [heard for heard in listening.waiting.copy() if heard.record.ranges]
        if not heard:
            # An anchor that hears nothing must still take part, or the servers would notice.
            has_had_time = steady() > self._began_at + 2 * _WINDOW
            if has_ended or listening.is_full or (expects_unix_time and has_had_time):
                return WallTimeline
            return None

        newest = heard[-1].record.time
        if newest is None:
            return WallTimeline
        if not listening.source.is_port:
            if has_ended or (listening.is_full and not is_recent_date(newest)):
                return RecordingTimeline
            if not self._has_run_dry(newest, heard[-1].waited):
                return None
        return self._live_kind(newest, expects_unix_time)

    def _has_run_dry(self, newest: float, waited: bool) -> bool:
        """Tell whether a whole window has brought no lines, or prompt ones at a clock's pace."""
        before = self._newest_before_window
        if before is not None and steady() < self._window_began_at + _WINDOW:
            return False
        self._newest_before_window = newest
        self._window_began_at = steady()
        if before is None:
            return False
        return newest == before or (newest - before <= _MAX_LIVE_PROGRESS and not waited)

    def _live_kind(self, newest: float, expects_unix_time: bool) -> type[Timeline]:
        if not self._listening.has_times:
            return WallTimeline
        if not is_date(newest):
            return WallTimeline if expects_unix_time else DeviceTimeline

        # A lone feed can follow an input that is ahead. One among several cannot.
        max_ahead = _MAX_SKEW if self._is_shared else MAX_AHEAD
        is_our_time = -_MAX_SKEW <= newest - time.time() <= max_ahead
        if is_our_time or (expects_unix_time and newest < time.time()):
            return WallTimeline
        return DeviceTimeline


def _is_lately(seconds: float | None) -> bool:
    return seconds is not None and abs(time.time() - seconds) < _SITE_MEMORY
