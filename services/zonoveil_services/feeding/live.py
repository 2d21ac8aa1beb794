"""Turns a device's records, as they arrive, into steps for the sensors.

`timelines.py` says when a reading was taken and when a step closes. This file sorts the readings
into steps, and keeps track of breaks: the moments at which a reading may have been lost.
"""

import logging
import math
import threading
from collections import defaultdict
from collections.abc import Sequence

from zonoveil.logs.options import AT_ANCHOR_ADVICE
from zonoveil.logs.readers.tags import Tags
from zonoveil.logs.regulars import Regulars
from zonoveil.models import RangeModel
from zonoveil.models.clock import step_of, time_of
from zonoveil.models.window import Reading
from zonoveil_services.entities.backlog import MAX_BACKLOG
from zonoveil_services.feeding.clocks import moment, steady
from zonoveil_services.feeding.feeder import Feeder, FeedStep, LiveState
from zonoveil_services.feeding.gaps import Heard
from zonoveil_services.feeding.listening import Listening
from zonoveil_services.feeding.probing import Probe
from zonoveil_services.feeding.timelines import Timeline

_MAX_CATCH_UP = 50  # live steps that are still sent after a stall; the older ones are lost
_MAX_UNLISTED = 10_000  # tags that are counted
_NO_TAG = "neither the topic nor the payload names the tag"

# All in seconds.
_LATE = 2.0  # beyond the deadline, by which a feeder is behind before it says so
_UNLISTED_MEMORY = 60.0
_LATE_LINES_TIMEOUT = 4.0
_NUDGE = 1e-6  # it tells apart two readings that one read of the input brought

log = logging.getLogger("zonoveil")


class LiveFeed:
    """`last_step` is the newest step that the feeders have got."""

    def __init__(self, listening: Listening, feeders: Sequence[Feeder], deadline: float) -> None:
        model = feeders[0].setup.model
        assert isinstance(model, RangeModel), "live input is ranges"
        self.last_step: int | None = None
        self._listening = listening
        self._model = model
        self._feeders = feeders
        self._max_lag = _LATE + deadline
        self._tags = Tags(model.tags, listening.report, AT_ANCHOR_ADVICE)
        self._timeline: Timeline | None = None
        self._resets = 0

        self._open_steps: dict[int, dict[str, list[Reading]]] = {}  # by step and sensor
        self._newest_time = -math.inf
        self._newest_time_of: dict[tuple[str, str], float] = {}  # by sensor and tag
        self._listening_since: float | None = None
        self._had_break = True  # since steps were last closed
        self._closed_at = -math.inf  # on the steady clock
        self._deaf_until = -math.inf

        self._strangers = Regulars()
        self._unlisted_at: dict[str, float] = {}
        self._timely_at = steady()
        self._refusal = ""
        self._told_trouble = ""

    def run(self, stopping: threading.Event) -> None:
        """Feed the sensors until the input ends, or `stopping` is set."""
        listening = self._listening
        tick = min(self._model.step / 4, 0.025)
        probe = Probe(listening, is_shared=len(self._feeders) < len(self._model.sensors))
        while not stopping.is_set() and not listening.is_used_up():
            if self._timeline is None:
                stopping.wait(tick)
                self._timeline = probe.timeline(self._deployment_time())
            listening.wait(tick)
            if self._timeline is not None:
                self._take_records(self._timeline)
                self._close_due_steps(self._timeline)
            self._report()
        if self._timeline is not None and self._open_steps:
            self._close_steps(self._timeline, max(self._open_steps))

    def remaining_trouble(self) -> str:
        """Say why readings were still being dropped, once the feeders have sent everything."""
        self._report()
        if self._timeline is not None and not self._refusal and self._timeline.drops_readings:
            return self._timeline.trouble
        return self._refusal

    def _deployment_time(self) -> float | None:
        steps = [feeder.closed_step for feeder in self._feeders if feeder.closed_step is not None]
        if not steps:
            return None
        return time_of(max(steps), self._model.step)

    # Readings

    def _take_records(self, timeline: Timeline) -> None:
        waiting = self._listening.waiting
        for _ in range(len(waiting)):  # and no more, or a fast input would hold up the steps
            if not timeline.is_due(waiting[0]):
                return
            self._take(timeline, waiting.popleft())

    def _take(self, timeline: Timeline, heard: Heard) -> None:
        # While lines wait, a port or a driver may run out of room for more.
        if heard.follows_gap or (heard.waited and timeline.is_live):
            self._note_break()
        if not heard.record.ranges:
            return
        if timeline.is_live and not self._listening.has_times:
            heard = heard._replace(record=heard.record._replace(time=None))

        seconds = timeline.time_of(heard)
        self._follow_reset(timeline)
        if seconds is None:
            self._note_break()
            return
        tag = self._tag_of(heard)
        if tag is None:
            return
        for sensor, metres, _ in heard.record.ranges:
            self._add(sensor, Reading(seconds, (metres,), tag))
        self._warn_if_late(timeline, seconds)

    def _tag_of(self, heard: Heard) -> str | None:
        """Return a record's tag if it is listed. A new name may be a listed one, garbled."""
        record = heard.record
        if self._listening.is_bus and record.tag is None and len(self._tags.names) > 1:
            # One stray message on a shared bus must not end the feed.
            self._listening.report.skip(_NO_TAG, self._listening.source.name, record.line)
            self._note_break()
            return None
        number = self._tags.index(record.tag, self._listening.source.name, record.line)
        if number is not None:
            return self._tags.names[number]

        name = record.tag or ""
        if not self._listening.is_bus and not self._strangers.is_regular(name, record.line):
            self._note_break()
        elif name in self._unlisted_at or len(self._unlisted_at) < _MAX_UNLISTED:
            self._unlisted_at[name] = steady()
        return None

    def _add(self, sensor: str, reading: Reading) -> None:
        # A sensor would drop a reading that repeats a time, which would be a gap.
        newest = self._newest_time_of.get((sensor, reading.tag), -math.inf)
        if 0 <= newest - reading.time < 100 * _NUDGE:
            reading = reading._replace(time=newest + _NUDGE)
        self._newest_time_of[sensor, reading.tag] = reading.time
        self._newest_time = max(self._newest_time, reading.time)

        step = step_of(reading.time, self._model.step)
        if self.last_step is not None:
            step = max(step, self.last_step + 1)
        self._open_steps.setdefault(step, defaultdict(list))[sensor].append(reading)

    def _note_break(self) -> None:
        """Let none of the readings so far vote with those to come, nor silence count."""
        self._had_break = True
        if self._newest_time > -math.inf:
            self._listening_since = math.nextafter(self._newest_time, math.inf)

    def _warn_if_late(self, timeline: Timeline, seconds: float) -> None:
        """Only the log says this. In a heartbeat it would tell that this anchor hears a tag."""
        lateness = (timeline.complete_until() or seconds) - seconds
        if lateness <= self._model.max_age:
            self._timely_at = steady()
        elif steady() > self._timely_at + _LATE_LINES_TIMEOUT:
            self._timely_at = math.inf
            log.warning(
                "the lines are %.1f s late, and a reading serves for %g s (`max_age`). Does the "
                "driver flush each line, and is its clock right?",
                lateness,
                self._model.max_age,
            )

    # Steps

    def _follow_reset(self, timeline: Timeline) -> None:
        if timeline.resets == self._resets:
            return
        self._resets = timeline.resets
        self.last_step = None
        self._open_steps.clear()
        self._newest_time = -math.inf
        self._newest_time_of.clear()
        self._listening_since = None
        self._had_break = True

    def _close_due_steps(self, timeline: Timeline) -> None:
        complete_until = timeline.complete_until()
        self._follow_reset(timeline)
        if complete_until is not None:
            self._close_steps(timeline, step_of(complete_until, self._model.step) - 1)

    def _close_steps(self, timeline: Timeline, last: int) -> None:
        """Send the steps up to `last`. The readings of any that are left out go with the first."""
        if self.last_step is not None:
            first = self.last_step + 1
        else:
            first = min(self._open_steps, default=last)
        first = max(first, last - (_MAX_CATCH_UP if timeline.is_live else MAX_BACKLOG) + 1)
        if first > last:
            return
        if self._listening_since is None:
            self._listening_since = self._start_of_listening(first)
        self._note_deafness(timeline, last)

        steps: dict[str, list[FeedStep]] = {feeder.sensor: [] for feeder in self._feeders}
        for step in range(first, last + 1):
            batches = [self._open_steps.pop(old) for old in sorted(self._open_steps) if old <= step]
            present_at = timeline.present_at(time_of(step, self._model.step))
            for sensor, steps_of_sensor in steps.items():
                readings = [reading for batch in batches for reading in batch[sensor]]
                steps_of_sensor.append(
                    FeedStep(step, readings, present_at, self._listening_since, self._deaf_until)
                )
        for feeder in self._feeders:
            feeder.put(steps[feeder.sensor])
        self.last_step = last

    def _note_deafness(self, timeline: Timeline, last_step: int) -> None:
        """An unplugged port or a stall gives no line at all, so the input itself is asked.

        The break may have lasted until now, which is already within the following step.
        """
        was_listening = self._listening.has_passed_on_all_since(self._closed_at)
        if self._had_break or (timeline.is_live and not was_listening):
            self._deaf_until = time_of(last_step + 1, self._model.step)
        self._had_break = False
        self._closed_at = steady()

    def _start_of_listening(self, first_step: int) -> float:
        """Return when this feed began. A sensor may still hold the readings of an earlier one."""
        times = [
            reading.time
            for batch in self._open_steps.values()
            for readings in batch.values()
            for reading in readings
        ]
        return min([*times, time_of(first_step, self._model.step)])

    # Heartbeats

    def _report(self) -> None:
        """Say when the clock goes wrong or comes right, here and in the feeders' heartbeats."""
        self._update_refusal()
        timeline = self._timeline
        trouble = self._refusal
        live_step = None
        if timeline is not None:
            timeline.is_refused = bool(self._refusal)
            trouble = trouble or timeline.trouble
            if timeline.is_live and not self._refusal:
                live_step = self.last_step

        if trouble != self._told_trouble:
            self._told_trouble = trouble
            log.warning("%s", trouble or "the clock is right again")
        forget_before = steady() - _UNLISTED_MEMORY
        self._unlisted_at = {tag: at for tag, at in self._unlisted_at.items() if at > forget_before}
        for feeder in self._feeders:
            feeder.live = LiveState(live_step, trouble, len(self._unlisted_at))

    def _update_refusal(self) -> None:
        """Blame the clock if at least half of the feeders are refused, by a wide margin."""
        refusals = [feeder.refused for feeder in self._feeders]
        refused = [refusal for refusal in refusals if refusal is not None]
        if 2 * len(refused) < len(self._feeders):
            self._refusal = ""
            return

        ours = time_of(refused[0].our_step, self._model.step)
        theirs = time_of(refused[0].their_step, self._model.step)
        if not self._refusal and abs(ours - theirs) > self._max_lag:
            self._refusal = (
                f"the readings' clock says {moment(ours)}, but the deployment is at "
                f"{moment(theirs)}. They are dropped until the clocks agree."
            )
