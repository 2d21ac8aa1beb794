"""The sensor's service: readings in from its feeder, one report out for each step."""

import threading
import time
from collections import deque
from contextlib import suppress

import grpc

from zonoveil.errors import FarAhead, Malformed, Repeated, Stale
from zonoveil.models.clock import step_of
from zonoveil.roles.collector import check_step
from zonoveil.roles.keys import codec_for
from zonoveil.roles.messages import Report
from zonoveil.roles.sensor import Sensor, sealed
from zonoveil_services.entities.backlog import BACKLOG, Backlog
from zonoveil_services.network import wire
from zonoveil_services.network.folder import Folder
from zonoveil_services.network.link import Link
from zonoveil_services.network.server import Context, Service, log
from zonoveil_services.v1 import zonoveil_pb2 as pb
from zonoveil_services.v1 import zonoveil_pb2_grpc as rpc

_BATCH = 16  # steps times tags in a call, if they pile up: a call costs as much as an encryption


class SensorService(Service, rpc.SensorServiceServicer):
    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._role = Sensor(self.variant, folder.me.name, folder.shuffle())
        self._batch = max(1, _BATCH // len(folder.setup.model.tags))
        self._outbox = Backlog[Report](self.is_live)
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

    def Feed(self, request: pb.Readings, context: Context) -> pb.Receipt:
        with self.admit(context, "Feed"), self._changed:
            period = self.folder.setup.model.step
            first, last = wire.read_step(request.first_step), wire.read_step(request.last_step)
            if not 0 <= last - first < BACKLOG:
                raise Malformed(f"a call must cover 1 to {BACKLOG} steps")
            check_step(last, self._answered, (time.monotonic() - self._answered_at) / period)
            readings = deque(wire.read_readings(request))
            if readings and step_of(readings[-1].time, period) > last:
                raise Malformed("a reading is later than last_step")
            for reading in readings:
                self._role.check(reading)
            for step in range(first, last + 1):
                while readings and step_of(readings[0].time, period) <= step:
                    self._role.add(readings.popleft())
                if self._answered is None or step > self._answered:
                    self._outbox.put(self._role.report(step))
            self._answered, self._answered_at = last, time.monotonic()
            self._changed.notify()
            return pb.Receipt(closed_step=self._closed if self._refused else None)

    def session(self) -> None:
        upstream, codec = self.links[self.folder.me.calls[0]], None
        if query := self.links.get("query"):
            query.greet()
            codec = codec_for(self.variant, query.cipher())
        self._closed = upstream.greet()
        self.ready()
        while not self.stopping.is_set():
            with self._changed:
                if not self._changed.wait_for(lambda: self._outbox, 0.2):
                    continue
                waiting = self._outbox.take(self._batch)
            due = [r for r in waiting if self._closed is None or r.step > self._closed]
            if due:
                self._submit(
                    upstream, [sealed(report, codec) if codec else report for report in due]
                )
            else:
                self._refused = True

    def _submit(self, upstream: Link, reports: list[Report]) -> None:
        try:
            with suppress(Repeated):  # the first attempt had arrived after all
                upstream.call("Submit", pb.Reports(reports=map(wire.write_report, reports)))
            self._refused = False
        except (Stale, FarAhead) as refusal:
            if isinstance(refusal, FarAhead):
                if not self._refused:
                    log.warning("%s refused a report: %s", upstream.peer, refusal)
                self._start_afresh()
            # Knowing where the others are, it encrypts nothing more that would be late.
            self._closed, self._refused = upstream.greet(), True
        except Malformed as refusal:
            log.warning("%s refused a report: %s", upstream.peer, refusal)

    def _start_afresh(self) -> None:
        """Forget the future, so that the feeder's clock may come back."""
        with self._changed:
            self._answered = None
            self._outbox.forget(lambda _: True)
            for readings in self._role.readings.values():
                readings.clear()
