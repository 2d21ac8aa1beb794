"""Runs a feed for real: on this machine's clock, from a source, and into the sensors."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import replace

from zonoveil.models import RangeModel
from zonoveil.models.clock import time_of
from zonoveil_services.feeding import clocks
from zonoveil_services.feeding.clocks import moment
from zonoveil_services.feeding.feed import Feed
from zonoveil_services.feeding.feeder import Feeder, LiveState
from zonoveil_services.feeding.intake import Intake
from zonoveil_services.feeding.outcomes import Scope

_LATE = 2.0  # seconds beyond the deadline, by which a feeder is behind before it says so
_MAX_TICK = 0.02  # seconds

log = logging.getLogger("zonoveil")


class LiveFeed:
    """Carries an `Intake` to the sensors, under one version of the settings after another.

    If it `is_at_anchor`, the lines are the own output of the one anchor that it serves.
    """

    def __init__(self, intake: Intake, is_at_anchor: bool = False) -> None:
        self._intake = intake
        self._is_at_anchor = is_at_anchor
        self._feed: Feed | None = None
        self._feeders: Sequence[Feeder] = ()
        self._max_lag = _LATE
        self._refusal = ""
        self._told_trouble = ""

    @property
    def last_step(self) -> int | None:
        """The newest step that the feeders have got."""
        return self._feed.last_step if self._feed else None

    def run(self, feeders: Sequence[Feeder], deadline: float, stopping: threading.Event) -> None:
        """Feed the sensors until the input ends, or `stopping` is set."""
        self._feeders = feeders
        self._max_lag = _LATE + deadline
        feed = self._feed = self._feed_for(feeders)
        tick = min(feeders[0].setup.model.step / 4, _MAX_TICK)
        while not stopping.is_set() and not feed.is_used_up:
            if feed.is_full or not self._intake.has_more:
                stopping.wait(tick)
            self._pass_on_input(feed)
            steps = feed.on_tick(clocks.now(), self._deployment_time(), bool(self._refusal))
            for feeder in feeders:
                feeder.put(steps)
            self._report(feed)

    def remaining_trouble(self) -> str:
        """Say why readings were still being dropped, once the feeders have sent everything."""
        feed = self._feed
        if feed is None:
            return ""
        self._report(feed)
        if self._refusal:
            return self._refusal
        if feed.timeline is not None and feed.timeline.drops_readings:
            return feed.timeline.trouble
        if self._intake.report.skipped and feed.has_understood_nothing:
            return f"no line from {self._intake.policy.name} was of any use."
        return ""

    def _feed_for(self, feeders: Sequence[Feeder]) -> Feed:
        model = feeders[0].setup.model
        assert isinstance(model, RangeModel), "live input is ranges"
        scope = Scope(model, [anchor for feeder in feeders for anchor in feeder.anchors])
        at_anchor = scope.ours[0] if self._is_at_anchor else None
        intake = self._intake
        context = intake.context(model.sensors, replace(intake.options, at_anchor=at_anchor))
        if self._feed is None:
            return Feed(intake.policy, intake.reader(context), context, scope, clocks.now())
        self._feed.on_settings(context, scope, clocks.now())
        return self._feed

    def _pass_on_input(self, feed: Feed) -> None:
        if feed.is_full:
            return
        now = clocks.now()
        for event in self._intake.events():
            feed.on_event(event, now)
        if self._intake.is_used_up and not feed.has_ended:
            feed.on_end(now)

    def _deployment_time(self) -> float | None:
        steps = [feeder.closed_step for feeder in self._feeders if feeder.closed_step is not None]
        if not steps:
            return None
        return time_of(max(steps), self._feeders[0].setup.model.step)

    def _report(self, feed: Feed) -> None:
        """Say when the clock goes wrong or comes right, here and in the feeders' pulses."""
        self._update_refusal()
        trouble = self._refusal
        live_step = None
        if feed.timeline is not None:
            trouble = trouble or feed.timeline.trouble
            if feed.timeline.is_live and not self._refusal:
                live_step = feed.last_step

        if trouble != self._told_trouble:
            self._told_trouble = trouble
            log.warning("%s", trouble or "the clock is right again")
        for feeder in self._feeders:
            feeder.live = LiveState(live_step, trouble, feed.unlisted_tags, feed.faults)

    def _update_refusal(self) -> None:
        """Blame the clock if at least half of the feeders are refused, by a wide margin."""
        refusals = [feeder.refused for feeder in self._feeders]
        refused = [refusal for refusal in refusals if refusal is not None]
        if 2 * len(refused) < len(self._feeders):
            self._refusal = ""
            return

        period = self._feeders[0].setup.model.step
        ours = time_of(refused[0].our_step, period)
        theirs = time_of(refused[0].their_step, period)
        if not self._refusal and abs(ours - theirs) > self._max_lag:
            self._refusal = (
                f"the readings' clock says {moment(ours)}, but the deployment is at "
                f"{moment(theirs)}. They are dropped until the clocks agree."
            )
