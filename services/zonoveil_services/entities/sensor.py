"""The sensor's service: readings in from its feeder, one report out for each step."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import grpc

from zonoveil.crypto.cipher import Cipher
from zonoveil.errors import FarAhead, Malformed, Refusal, Repeated, Stale
from zonoveil.models.clock import step_of, time_of
from zonoveil.roles.ciphers import report_bytes
from zonoveil.roles.collector import check_step
from zonoveil.roles.families import sensor_for
from zonoveil.roles.sensor import ClearReport
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.entities.backlog import MAX_BACKLOG, Backlog, capacity_for
from zonoveil_services.entities.input_health import HealthEncrypter
from zonoveil_services.network import ages, messages, wire
from zonoveil_services.network.ages import Dated
from zonoveil_services.network.faults import InputFault
from zonoveil_services.network.link import Link
from zonoveil_services.network.pulses import ALIVE
from zonoveil_services.network.server import Context, Service, log
from zonoveil_services.v1 import zonoveil_pb2 as pb
from zonoveil_services.v1 import zonoveil_pb2_grpc as rpc

_BATCH = 16  # steps times tags in a call, if they pile up: a call costs as much as an encryption


class SensorService(Service, rpc.SensorServiceServicer):
    def __init__(self, config: EntityConfig) -> None:
        super().__init__(config)
        self._role = sensor_for(self.variant, config.me.name, config.shuffle())
        self._batch = max(1, _BATCH // len(config.setup.model.tags))
        capacity = capacity_for(report_bytes(self.variant, config.me.name))
        self._outbox = Backlog[Dated[ClearReport]](self.is_live, capacity)
        self._health_encrypter = HealthEncrypter(self.variant.reveals_silence)
        self._changed = threading.Condition()
        self._answered: int | None = None
        self._answered_at = time.monotonic()
        self._closed: int | None = None
        self._refused = False  # whether the newest steps were too early or too late upstream

    def register(self, server: grpc.Server) -> None:
        rpc.add_SensorServiceServicer_to_server(self, server)

    def last_step(self) -> int | None:
        return max((s for s in (self._answered, self._closed) if s is not None), default=None)

    def close(self) -> None:
        self._outbox.close()

    def own_pulse(self) -> pb.Pulse:
        pulse = super().own_pulse()
        has_beacons = bool(self.config.setup.model.beacons)
        of_feeder = [p.input_faults for p in self.pulses.all() if p.age_s < ALIVE]
        if has_beacons or any(of_feeder):
            for number, anchor in enumerate(self._role.logs.values()):
                faults = InputFault.NO_BEACON if anchor.lacks_beacon else InputFault.NONE
                for known in of_feeder:
                    faults |= known[number] if number < len(known) else InputFault.NONE
                pulse.input_faults.append(faults)
        return pulse

    def outgoing_pulses(self) -> list[pb.Pulse]:
        pulses = super().outgoing_pulses()
        for of_feeder in pulses[1:]:
            of_feeder.ClearField("input_faults")
        if self.config.setup.protocol == 1:  # else the manager does it
            self._health_encrypter.hide(pulses)
        return pulses

    def Feed(self, request: pb.Readings, context: Context) -> pb.Receipt:
        with self.admit(context, "Feed"), self._changed, self._deaf_if_refused():
            period = self.config.setup.model.step
            steps = self._checked_steps(request)
            logs = self._role.logs
            readings = deque(wire.read_readings(request, list(logs)))
            if readings and step_of(readings[-1][1].time, period) > steps[-1]:
                raise Malformed("a reading is later than last_step")
            for anchor, reading in readings:
                logs[anchor].check(reading)
            present_at = self._present_at(request, steps)

            if request.HasField("listening_since"):
                self._role.note_break(request.listening_since)
            if request.HasField("deaf_until"):
                self._role.note_deafness(request.deaf_until)
            for step in steps:
                while readings and step_of(readings[0][1].time, period) <= step:
                    anchor, reading = readings.popleft()
                    logs[anchor].add(reading)
                if self._answered is None or step > self._answered:
                    self._outbox.put(Dated(self._role.report(step), present_at[step]))
            self._answered = steps[-1]
            self._answered_at = time.monotonic()
            self._changed.notify()
            return pb.Receipt(closed_step=self._closed if self._refused else None)

    @contextmanager
    def _deaf_if_refused(self) -> Iterator[None]:
        """A refused call's readings are lost, as when a second feed keeps coming first."""
        try:
            yield
        except Refusal:
            if self._answered is not None:
                self._role.note_deafness(time_of(self._answered + 1, self.config.setup.model.step))
            raise

    def _checked_steps(self, request: pb.Readings) -> range:
        first = wire.read_step(request.first_step)
        last = wire.read_step(request.last_step)
        if not 0 <= last - first < MAX_BACKLOG:
            raise Malformed(f"a call must cover 1 to {MAX_BACKLOG} steps")
        steps_elapsed = (time.monotonic() - self._answered_at) / self.config.setup.model.step
        check_step(last, self._answered, steps_elapsed)
        return range(first, last + 1)

    def _present_at(self, request: pb.Readings, steps: range) -> dict[int, float]:
        if len(request.present_at) not in (0, len(steps)):
            raise Malformed("present_at needs one time for each step, or none")
        stated = dict(zip(steps, request.present_at))
        period = self.config.setup.model.step
        return {step: ages.present_at(stated.get(step), time_of(step, period)) for step in steps}

    def session(self) -> None:
        upstream = self.links[self.config.me.calls[0]]
        cipher = None
        if self.config.setup.protocol == 1:
            query = self.links["query"]
            query.greet()
            cipher = query.cipher()
            self._health_encrypter.cipher = cipher
        self._closed = upstream.greet()
        self.ready()
        while not self.stopping.is_set():
            with self._changed:
                if not self._changed.wait_for(lambda: self._outbox, 0.2):
                    continue
                waiting = self._outbox.take(self._batch)
            due = [d for d in waiting if self._closed is None or d.message.step > self._closed]
            if due:
                self._submit(upstream, [self._write(dated, cipher) for dated in due])
            else:
                self._refused = True

    def _write(self, dated: Dated[ClearReport], cipher: Cipher | None) -> pb.Report:
        """Make a report ready to send. Without a `cipher` it is clear, as a manager takes it."""
        report = dated.message
        message: pb.Report = messages.write(
            report if cipher is None else self._role.encrypt(report, cipher)
        )
        message.layout = self.config.layout_fingerprint
        message.present_at = dated.present_at
        return message

    def _submit(self, upstream: Link, reports: list[pb.Report]) -> None:
        try:
            with suppress(Repeated):  # the first attempt had arrived after all
                upstream.call("Submit", pb.Reports(reports=reports))
            self._refused = False
        except (Stale, FarAhead) as refusal:
            if isinstance(refusal, FarAhead):
                if not self._refused:
                    log.warning("%s refused a report: %s", upstream.peer, refusal)
                self._start_afresh()
            # Knowing where the others are, it encrypts nothing more that would be late.
            self._closed = upstream.greet()
            self._refused = True
        except Malformed as refusal:
            log.warning("%s refused a report: %s", upstream.peer, refusal)

    def _start_afresh(self) -> None:
        """Forget the future, so that the feeder's clock may come back."""
        with self._changed:
            self._answered = None
            self._outbox.forget(lambda _: True)
            for anchor in self._role.logs.values():
                anchor.forget_readings()
