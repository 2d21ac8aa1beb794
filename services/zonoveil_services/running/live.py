"""Turns a device's sweeps, as they arrive, into steps for the sensors."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence

from zonoveil.logs.recording import Batch
from zonoveil.logs.tags import Tags
from zonoveil.models.clock import step_of, time_of
from zonoveil.models.window import Reading
from zonoveil_services.entities.backlog import BACKLOG
from zonoveil_services.running.clocks import WallClock, moment, steady
from zonoveil_services.running.feeder import Feeder
from zonoveil_services.running.listening import Heard, Listening

_CLOCK_SLACK = 1.02  # a device's clock may run this much faster than ours
_DISORDER = 5.0  # seconds by which a line may be older than the newest
_LATE = 2.0  # seconds, beyond the deadline, by which a feeder is behind before it says so

log = logging.getLogger("zonoveil")


class LiveFeed:
    """Feeds each step once it is complete: by the device's times, or else by our clock."""

    def __init__(self, listening: Listening, feeders: Sequence[Feeder], deadline: float) -> None:
        self.step: int | None = None  # the one that is open
        self._listening, self._model, self._feeders = listening, feeders[0].setup.model, feeders
        self._late = _LATE + deadline
        self._tags = Tags(self._model.tags, listening.notes)
        self._wall, self._stamping = WallClock(), False

        # The device's clock: what to add to it, and its last time with ours at that moment.
        self._shift, self._connection = 0.0, 1
        self._last: tuple[float, float] | None = None
        self._lead: float | None = None
        self._jump = self._refusal = ""

    def run(self, stopping: threading.Event) -> None:
        for step, batch in self._batches(stopping):
            for feeder in self._feeders:
                feeder.put([(step, batch.get(feeder.sensor, ()))])

    def verdict(self) -> str:
        """Say what is still wrong with the clock, once the feeders have sent everything."""
        self._report()
        return self._refusal or ("" if self._stamping else self._jump)

    def _batches(self, stopping: threading.Event) -> Iterator[tuple[int, Batch]]:
        period = self._model.step
        batch: Batch = {}
        for heard in self._listening.sweeps(stopping, min(period / 4, 0.1)):
            seconds = self._time(heard, stopping)
            self._report()
            if seconds is None:
                continue

            due = step_of(seconds, period)
            if self.step is None:
                self.step, batch = due, {}
            while self.step < due:
                yield self.step, batch
                self.step, batch = max(self.step + 1, due - BACKLOG), {}
            if heard and heard.sweep.ranges:
                self._add(heard, seconds, batch)
        if self.step is not None:
            yield self.step, batch

    def _add(self, heard: Heard, seconds: float, batch: Batch) -> None:
        sweep, tags = heard.sweep, self._tags
        if (owner := tags.index(sweep.tag, self._listening.source.name, sweep.line)) is not None:
            for anchor, metres, _ in sweep.ranges:
                batch.setdefault(anchor, []).append(Reading(seconds, (metres,), tags.names[owner]))

    def _time(self, heard: Heard | None, stopping: threading.Event) -> float | None:
        """Return the time that has been reached, if it is known and can be trusted."""
        if heard and heard.sweep.time is not None:
            return self._device_time(heard, heard.sweep.time, stopping)
        self._stamping = self._stamping or heard is not None
        if not self._stamping:
            return None

        if self._wall.has_jumped() and self._refusal:  # the clock has been put right
            self._wall.reset()
            self.step = None
        if not self._wall.has_jumped():
            self._jump = ""
        elif not self._jump:
            self._jump = (
                f"this machine's clock has jumped from {moment(self._wall.now())} to "
                f"{moment(time.time())}. Going on by the old one; restart to follow the new."
            )
        return self._wall.now() - (steady() - heard.at if heard else 0)

    def _device_time(self, heard: Heard, own: float, stopping: threading.Event) -> float | None:
        last, last_at = self._last or (own, steady())
        expected = last + steady() - last_at
        if heard.connection != self._connection and own + self._shift < expected - 1:
            self._shift = expected - own  # it has restarted, and its clock with it
        seconds, self._connection = own + self._shift, heard.connection

        if not last - _DISORDER <= seconds <= expected + BACKLOG * self._model.step:
            if not self._refusal:
                self._listening.notes.skip(
                    "the time jumps", self._listening.source.name, heard.sweep.line
                )
                self._jump = self._jump or (
                    f"the input's clock has jumped from {moment(last)} to {moment(seconds)}. Its "
                    "readings are dropped until it is back; restart to follow it."
                )
                return None
            self.step, self._lead, last = None, None, seconds  # it has been put right

        # A file that is piped in plays at the pace of its own times.
        self._lead = steady() - seconds / _CLOCK_SLACK if self._lead is None else self._lead
        stopping.wait(self._lead + seconds / _CLOCK_SLACK - steady())
        self._jump, self._last = "", (max(seconds, last), steady())
        return seconds

    def _report(self) -> None:
        """Say when the clock goes wrong or comes right, here and in the feeders' pulses."""
        period, before = self._model.step, self._feeders[0].trouble
        refusals = [found for feeder in self._feeders if (found := feeder.refused)]
        if 2 * len(refusals) < len(self._feeders):
            self._refusal = ""
        elif not self._refusal and abs(refusals[0][0] - refusals[0][1]) * period > self._late:
            ours, theirs = (moment(time_of(step, period)) for step in refusals[0])
            self._refusal = (
                f"the readings' clock says {ours}, but the deployment is at {theirs}. They are "
                "dropped until the clocks agree."
            )

        if (trouble := self._refusal or self._jump) != before:
            log.warning(trouble or "the clock is right again")
        for feeder in self._feeders:
            feeder.trouble, feeder.live_step = trouble, None if self._refusal else self.step
