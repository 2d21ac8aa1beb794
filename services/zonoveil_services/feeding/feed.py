"""Turns a stream of lines into steps. It has no clock and no socket: it is told what happens.

With `absent_after`, a tag that nobody hears is in no zone. So a line that is dropped could pass for
silence, and silence for safety. The feed therefore has to prove that it is listening, and is deaf
whenever it cannot. It is in one of three states:

- STARTING, until it has understood something about its own anchors. It starts anew with each new
  connection, and with each change of the settings.
- LISTENING, while the source keeps vouching that it is watched, and every line has a harmless
  outcome. Only now may silence show that a tag is absent.
- DEAF, for `absent_after` seconds after any doubt. A doubt is a line whose outcome is a break, a
  pause in the source's vouching, a line that is held back or late, or a source that is away.

A line passes through four stages, each in a file of its own:

    readers.py       What does it say? A record, with a fault if that is not all of it.
    outcomes.py      Whose is it, and is it of use? One outcome for each reading.
    timelines.py     When was it measured? If that is in doubt, it is a break after all.
    step_builder.py  Which step does it serve?

Each step carries two times to the sensor. Up to `deaf_until`, no silence counts. And readings from
before `listening_since` share no window with later ones, since a lost reading could make two
outliers neighbours. The sensor turns the first into secret values, so the aggregator never sees a
doubt.

A driver that hangs looks like an empty site, and no feed can tell the two apart. Beacons can. Their
readings pass through here like any tag's, and `roles/presence.py` judges them.
"""

import math
from collections import deque
from enum import Enum, auto
from functools import partial

from zonoveil.logs.records import RangeRecord
from zonoveil.logs.text.lines import Line
from zonoveil.models.clock import is_date, step_of
from zonoveil.models.window import Reading
from zonoveil_services.entities.backlog import MAX_BACKLOG
from zonoveil_services.feeding.clock_detection import ClockDetector, Evidence
from zonoveil_services.feeding.clocks import Now
from zonoveil_services.feeding.diagnostics import Hints, LastingFaults, UnlistedTags
from zonoveil_services.feeding.entries import Entry, spread_next_second
from zonoveil_services.feeding.events import (
    Arrival,
    Connected,
    Event,
    Lost,
    Policy,
    Unreadable,
    Watched,
)
from zonoveil_services.feeding.forms import Context
from zonoveil_services.feeding.outcomes import Kind, Outcome, Scope, Sorter, outcome_of_break
from zonoveil_services.feeding.readers import NO_FORM, Parsed, Reader, is_ignored
from zonoveil_services.feeding.step_builder import FeedStep, StepBuilder
from zonoveil_services.feeding.timelines import Stamp, Timeline, Untimely
from zonoveil_services.network.faults import InputFault

_MAX_WAITING = 50_000  # records that are read ahead
_MAX_CATCH_UP = 50  # live steps that are still sent after a stall; the older ones are lost

_RETAINED = "dropping retained messages, since their age is unknown"
_NEEDS_BEACONS = (
    "Until the feed has understood something, no tag counts as absent. So a source that says "
    "nothing while the site is empty needs beacons."
)


class State(Enum):
    STARTING = auto()
    LISTENING = auto()
    DEAF = auto()


class Feed:
    """The state machine. `on_tick` returns the steps that are due, and must be called often."""

    def __init__(
        self, policy: Policy, reader: Reader, context: Context, scope: Scope, now: Now
    ) -> None:
        self.timeline: Timeline | None = None
        self.has_ended = False
        self.has_understood_nothing = True  # ever
        self._policy = policy
        self._reader = reader
        self._hints = Hints(policy, context.report, now.steady)
        self._waiting = deque[Entry]()
        self._connection = 1
        self._is_away = False
        self._watched_until = -math.inf
        self._doubted_at = -math.inf
        self._resets = 0
        self._adopt(context, scope, now)

    def _adopt(self, context: Context, scope: Scope, now: Now) -> None:
        self._context = context
        self._scope = scope
        self._sorter = Sorter(scope, context)
        self._steps = StepBuilder(scope.model.step)
        self._faults = LastingFaults(scope.model.absent_after)
        self._unlisted = UnlistedTags()
        self._has_understood = False
        self._started_at = now.steady
        is_shared = len(scope.ours) < len(scope.model.sensors)
        is_at_anchor = context.options.at_anchor is not None
        self._detector = ClockDetector(self._policy, is_shared, is_at_anchor, now)

    # What it knows

    def state(self, now: Now) -> State:
        if not self._has_understood:
            return State.STARTING
        is_deaf = now.steady <= self._doubted_at + (self._scope.model.absent_after or 0.0)
        return State.DEAF if is_deaf else State.LISTENING

    @property
    def last_step(self) -> int | None:
        return self._steps.last_step

    @property
    def faults(self) -> InputFault:
        """Those that have gone on for a while."""
        return self._faults.current

    @property
    def unlisted_tags(self) -> int:
        """How many were heard in the last minute."""
        return self._unlisted.count

    @property
    def is_full(self) -> bool:
        return len(self._waiting) >= _MAX_WAITING

    @property
    def is_used_up(self) -> bool:
        return self.has_ended and not self._waiting and self.timeline is not None

    # What it is told

    def on_event(self, event: Event, now: Now) -> None:
        match event:
            case Arrival():
                self._read(event, now)
            case Watched(until):
                if until > self._watched_until + self._policy.max_pause:
                    self._doubt_if_live(now)
                self._watched_until = until
            case Connected():
                self._connection += 1
                self._is_away = False
                self._start_anew(self._context, now)
            case Lost():
                self._is_away = True
            case Unreadable(cause):
                self._hints.note_input()
                self._queue_break(cause, now)

    def on_settings(self, context: Context, scope: Scope, now: Now) -> None:
        """Go on under new settings. What has been read ahead is read again."""
        ahead = list(dict.fromkeys(entry.arrival for entry in self._waiting))
        self._waiting.clear()
        self._adopt(context, scope, now)
        ahead += self._reader.begin_anew(context)
        for arrival in ahead:
            self._read(arrival, now)
        if self.has_ended:
            self.on_end(now)

    def on_end(self, now: Now) -> None:
        """The input has ended. Raise `InputError` if it never showed a form."""
        for parsed in self._reader.finish(now):
            self._sort(parsed)
        self.has_ended = True

    def on_tick(
        self, now: Now, deployment_time: float | None = None, is_refused: bool = False
    ) -> list[FeedStep]:
        """The deployment has closed a step at `deployment_time`, and may have refused ours."""
        if self.timeline is None:
            self.timeline = self._detector.timeline(self._evidence(deployment_time), now)
        self._keep_house(now)
        timeline = self.timeline
        if timeline is None:
            return []

        timeline.is_refused = is_refused
        while self._waiting and self._is_due(timeline, now):
            self._take(timeline, self._waiting.popleft(), now)
        complete_until = timeline.complete_until(now)
        self._follow_reset(timeline)
        if complete_until is None:
            return []

        last = step_of(complete_until, self._scope.model.step) - 1
        if self.is_used_up:
            last = max(last, self._steps.last_open_step or last)
        if not self._is_listening(timeline, now):
            self._doubt(now)
        max_count = _MAX_CATCH_UP if timeline.is_live else MAX_BACKLOG
        return self._steps.close(last, max_count, partial(timeline.present_at, now=now))

    # Listening, and doubts

    def _is_listening(self, timeline: Timeline, now: Now) -> bool:
        """Silence counts only if all of this holds. Safety rests on it."""
        if not self._has_understood:
            return False
        if not timeline.is_live:
            return True  # a recording's steps close only up to its next line
        is_watched = now.steady <= self._watched_until + self._policy.max_pause
        return is_watched and not self._is_away and not self._reader.is_holding_back

    def _doubt(self, now: Now) -> None:
        self._doubted_at = now.steady
        self._steps.note_deafness()

    def _doubt_if_live(self, now: Now) -> None:
        if self.timeline is None or self.timeline.is_live:
            self._doubt(now)

    def _break(self, now: Now) -> None:
        """A reading may have been lost."""
        self._doubt(now)
        self._steps.note_gap()

    def _start_anew(self, context: Context, now: Now) -> None:
        for arrival in self._reader.begin_anew(context):
            context.report.skip(NO_FORM, context.source, arrival.line.number)
        self._waiting.clear()
        self._has_understood = False
        self._started_at = now.steady
        self._break(now)

    def _queue_break(self, cause: str, now: Now) -> None:
        """It waits in line, since it must not overtake the lines before it."""
        last_line = self._waiting[-1].arrival.line if self._waiting else Line(0, "", True)
        arrival = Arrival(last_line._replace(text=""), now.steady)
        stamp = Stamp(None, now.steady)
        self._waiting.append(Entry(arrival, RangeRecord([]), [outcome_of_break(cause)], stamp))

    # A line's way

    def _read(self, arrival: Arrival, now: Now) -> None:
        self._hints.note_input()
        for parsed in self._reader.read(arrival, now):
            self._sort(parsed)
        if self._reader.is_holding_back:
            self._steps.note_gap()
            if self._reader.problem and not is_ignored(arrival, self._context.options):
                self._note_unreadable(f"{NO_FORM}: {self._reader.problem}", now)

    def _sort(self, parsed: Parsed) -> None:
        arrival = parsed.arrival
        is_break = False
        for record in parsed.records:
            stated = record.time if parsed.has_times else None
            if record.date is not None and not is_date(stated or 0.0):
                stated = record.date
            outcomes = self._sorter.outcomes(record, stated, arrival.read_at)
            if any(outcome.kind is Kind.BREAK for outcome in outcomes):
                if is_ignored(arrival, self._context.options):
                    outcomes = [outcome for outcome in outcomes if outcome.kind is not Kind.BREAK]
                    record = record if outcomes else RangeRecord([])
                else:
                    is_break = True
            stamp = Stamp(stated, arrival.read_at, arrival.waited, self._connection)
            self._waiting.append(Entry(arrival, record, outcomes, stamp))
            self._note_for_hints(record, outcomes, arrival.read_at)
        if parsed.records:
            self._reader.note_outcome(is_break)

    def _is_due(self, timeline: Timeline, now: Now) -> bool:
        if not timeline.is_live and self._waiting[0].record.is_in_whole_seconds:
            spread_next_second(self._waiting)
        entry = self._waiting[0]
        return not entry.has_time or timeline.is_due(entry.stamp(timeline.is_live), now)

    def _take(self, timeline: Timeline, entry: Entry, now: Now) -> None:
        if entry.arrival.waited and timeline.is_live:
            self._break(now)  # while lines wait, a port or a driver may run out of room for more
        outcomes = entry.outcomes
        seconds = math.nan
        if entry.has_time:
            self._context.report.rows += 1
            try:
                seconds = self._time_of(timeline, entry, now)
            except Untimely as doubt:
                outcomes = [outcome_of_break(str(doubt))]
            self._follow_reset(timeline)

        for outcome in outcomes:
            self._apply(outcome, seconds, entry.arrival, now)
            self._note_understanding(outcome, entry.arrival, timeline)
        self._doubt_if_late(timeline, seconds, now)

    def _time_of(self, timeline: Timeline, entry: Entry, now: Now) -> float:
        if entry.arrival.is_retained and not is_date(entry.if_live.stated or 0.0):
            raise Untimely(_RETAINED)
        return timeline.time_of(entry.stamp(timeline.is_live), now)

    def _apply(self, outcome: Outcome, seconds: float, arrival: Arrival, now: Now) -> None:
        """Every outcome has its effect here, and nowhere else."""
        if outcome.cause:
            self._context.report.skip(outcome.cause, self._context.source, arrival.line.number)
        if outcome.kind is Kind.BREAK:
            self._break(now)
            line = f"{arrival.topic} {arrival.line.text}".strip()
            self._note_unreadable(f"{outcome.cause}, as in {line[:100]!a}.", now)

        # Any one anchor that hears a tag keeps it from being absent.
        anchor = outcome.anchor or self._scope.ours[0]
        for tag in outcome.tags:
            self._steps.add(anchor, Reading(seconds, (outcome.metres,), tag))
        if outcome.stranger:
            self._unlisted.note(outcome.stranger, now.steady)

    def _note_understanding(self, outcome: Outcome, arrival: Arrival, timeline: Timeline) -> None:
        if outcome.shows_a_working_source:
            self.has_understood_nothing = False
            # A live line from before the start says nothing of the source as it is now.
            self._has_understood |= arrival.read_at > self._started_at or not timeline.is_live
        elif outcome.kind is Kind.BREAK and not timeline.is_live:
            self._has_understood = False  # in a recording, it may last until the next line's time

    def _doubt_if_late(self, timeline: Timeline, seconds: float, now: Now) -> None:
        """If lines come late, then the present's are still on their way."""
        max_age = self._scope.model.max_age
        lateness = (timeline.complete_until(now) or seconds) - seconds
        if lateness > max_age:
            self._doubt(now)
            explanation = (
                f"the lines are {lateness:.1f} s late, and a reading serves for {max_age:g} s "
                "(`max_age`). Does the driver flush each line, and is its clock right?"
            )
            self._faults.note(InputFault.LATE, now.steady, explanation)

    # Time

    def _evidence(self, deployment_time: float | None) -> Evidence:
        telling = (
            entry for entry in reversed(self._waiting) if entry.has_time or entry.is_no_answer
        )
        newest = next(telling, None)
        return Evidence(
            if_recorded=newest.stamp(is_live=False) if newest else None,
            if_live=newest.stamp(is_live=True) if newest else None,
            has_ended=self.has_ended,
            is_full=self.is_full,
            deployment_time=deployment_time,
        )

    def _follow_reset(self, timeline: Timeline) -> None:
        if timeline.resets != self._resets:
            self._resets = timeline.resets
            self._steps = StepBuilder(self._scope.model.step)

    # The log, and `status`

    def _note_unreadable(self, cause: str, now: Now) -> None:
        explanation = (
            f"the feed stays deaf, since it keeps dropping input: {cause} If such lines never hold "
            "a range, name them with --ignore PATTERN."
        )
        self._faults.note(InputFault.UNREADABLE, now.steady, explanation)

    def _note_for_hints(self, record: RangeRecord, outcomes: list[Outcome], now: float) -> None:
        if any(outcome.anchor for outcome in outcomes):
            self._hints.note_range(now)
        elif record.ranges and not any(outcome.kind is Kind.NO_ANSWER for outcome in outcomes):
            self._hints.note_other_anchors()

    def _keep_house(self, now: Now) -> None:
        if self._is_away:
            explanation = f"the feed stays deaf while {self._policy.name} is away."
            self._faults.note(InputFault.AWAY, now.steady, explanation)
        self._faults.update(now.steady)
        self._unlisted.forget_old(now.steady)

        self._hints.tell_news()
        is_playing = self.timeline is not None and not self.timeline.is_live
        if not is_playing and not self.has_ended:
            is_starting = self.state(now) is State.STARTING and self._scope.model.absent_after
            afterword = _NEEDS_BEACONS if is_starting else ""
            self._hints.tell_if_quiet(now.steady, self._reader.problem, afterword)
