"""Carries one sensor's readings to it, without ever holding up the source."""

import math
import threading
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from zonoveil.errors import FarAhead, InputError, Mismatch, Refusal, Repeated, Stale
from zonoveil.models.window import Reading
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.entities.backlog import MAX_BACKLOG
from zonoveil_services.feeding.step_builder import FeedStep
from zonoveil_services.network import wire
from zonoveil_services.network.faults import InputFault
from zonoveil_services.network.link import Link
from zonoveil_services.network.pulses import PulseSender
from zonoveil_services.threads import Threads
from zonoveil_services.v1 import zonoveil_pb2 as pb

_MAX_READINGS = 20_000  # in one call


class LiveState(NamedTuple):
    """What a live feed says in its pulse. `step` is None unless its steps follow a clock."""

    step: int | None
    trouble: str
    unlisted_tags: int
    faults: InputFault


class RefusedStep(NamedTuple):
    our_step: int
    their_step: int


class Feeder:
    """Queues steps, and sends all that are waiting in one call. `greeted` is set once connected.

    `sensors_last_step` is the step at which the sensor was then. `refused` is set while our steps
    do not fit the deployment's. A live feed keeps `live` up to date, and a replay leaves it at
    None.
    """

    def __init__(self, config: EntityConfig, stopping: threading.Event) -> None:
        self.anchors = config.setup.sensors[config.me.name]
        self.setup = config.setup
        self.greeted = threading.Event()
        self.sensors_last_step: int | None = None
        self.refused: RefusedStep | None = None
        self.live: LiveState | None = None

        self._config = config
        self._stopping = stopping
        self._threads = Threads(stopping)
        self._link = Link(config, config.me.calls[0], stopping)
        self._pulse_sender = PulseSender(config, self._pulses, self._threads)
        self._queue = deque[FeedStep]()
        self._changed = threading.Condition()
        self._is_sending = False
        self._lost_until = -math.inf  # the time of the newest reading that the sensor did not get
        self._threads.start("readings", self._work)
        self._pulse_sender.start()

    @property
    def closed_step(self) -> int | None:
        """The last step that the deployment is known to have closed."""
        if self._pulse_sender.closed_step is not None:
            return self._pulse_sender.closed_step
        return self.sensors_last_step

    def check(self) -> None:
        """Raise the reason why this feeder has stopped, if it has failed."""
        self._threads.check()

    def put(self, steps: Sequence[FeedStep]) -> None:
        """Queue our anchors' part of these steps, or raise why the sensor refuses all."""
        self.check()
        if not steps:
            return
        with self._changed:
            self._queue.extend(map(self._our_part, steps))
            while len(self._queue) > MAX_BACKLOG:
                self._note_lost([self._queue.popleft()])
            self._changed.notify_all()

    def drain(self, timeout: float) -> bool:
        """Wait until everything is sent, and tell whether it was."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._queue and not self._is_sending, timeout)

    def close(self) -> None:
        self._link.close()

    def _our_part(self, step: FeedStep) -> FeedStep:
        return step._replace(readings={name: step.readings.get(name, ()) for name in self.anchors})

    def _pulses(self) -> list[pb.Pulse]:
        """Return this feeder's pulse. The aggregator reads its step and its trouble."""
        pulse = pb.Pulse(entity=self._config.me.id, layout=self._config.layout_fingerprint)
        live = self.live
        if live is not None:
            pulse.trouble = live.trouble
            pulse.unlisted_tags = live.unlisted_tags
            pulse.input_faults.extend([live.faults] * len(self.anchors))
            if live.step is not None:
                pulse.live_step = live.step
        return [pulse]

    def _work(self) -> None:
        self.sensors_last_step = self._link.greet()
        self.greeted.set()
        while not self._stopping.is_set():
            if steps := self._take():
                self._send(steps)

    def _take(self) -> list[FeedStep]:
        """Wait a while, and return the steps that one call can carry."""
        with self._changed:
            self._is_sending = False
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._queue, 0.5)

            steps: list[FeedStep] = []
            readings = 0
            while self._queue and readings < _MAX_READINGS:
                if steps and not _continues(steps[-1], self._queue[0]):
                    break
                steps.append(self._queue.popleft())
                readings += sum(map(len, steps[-1].readings.values()))
            self._is_sending = bool(steps)
            return steps

    def _send(self, steps: list[FeedStep]) -> None:
        last_step = steps[-1].step
        try:
            receipt: pb.Receipt = self._link.call("Feed", self._message(steps))
        except Mismatch:
            self._note_lost(steps)
            self._link.greet()
        except Repeated:
            pass  # the first attempt had arrived after all
        except Refusal as refusal:
            if not self._may_come_right(refusal):
                raise InputError(f"{self._link.peer} refuses the readings: {refusal}") from None
            self._note_lost(steps)
            self.refused = RefusedStep(last_step, self._link.greet() or 0)
        else:
            self.refused = None
            if receipt.HasField("closed_step"):
                self.refused = RefusedStep(last_step, receipt.closed_step)

    def _message(self, steps: list[FeedStep]) -> pb.Readings:
        readings = _readings_in(steps)
        message = wire.write_readings(readings, range(steps[0].step, steps[-1].step + 1))
        message.present_at.extend(step.present_at for step in steps)

        first_time = min((reading.time for _, reading in readings), default=math.inf)
        if self._lost_until > first_time:  # the clock has been put back since
            self._lost_until = math.nextafter(first_time, -math.inf)
        listening_since = max(steps[0].listening_since, math.nextafter(self._lost_until, math.inf))
        message.listening_since = listening_since
        message.deaf_until = max(step.deaf_until for step in steps)
        return message

    def _may_come_right(self, refusal: Refusal) -> bool:
        """A replay may start before the sensor's last step. A live clock may also be ahead."""
        if isinstance(refusal, FarAhead):
            return self.live is not None
        return isinstance(refusal, Stale)

    def _note_lost(self, steps: Sequence[FeedStep]) -> None:
        times = [reading.time for _, reading in _readings_in(steps)]
        self._lost_until = max([self._lost_until, *times])


def _readings_in(steps: Sequence[FeedStep]) -> list[tuple[str, Reading]]:
    return [
        (anchor, reading)
        for step in steps
        for anchor, readings in step.readings.items()
        for reading in readings
    ]


def _continues(step: FeedStep, following: FeedStep) -> bool:
    return following.step == step.step + 1 and following.listening_since == step.listening_since
