"""A run without the network: the same roles and the same files, in this process."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from zonoveil.roles.in_process import InProcessProtocol, Message, Observer
from zonoveil.roles.keys import new_key
from zonoveil.variants.setup import Setup
from zonoveil_services.config.roster import roster
from zonoveil_services.entities.transcript import Transcript
from zonoveil_services.feeding.replay import paced
from zonoveil_services.launching.launcher import Listener
from zonoveil_services.launching.plan import Costs, Plan
from zonoveil_services.network import wire
from zonoveil_services.store.estimates import EstimateLog
from zonoveil_services.v1 import zonoveil_pb2 as pb


class Meter(Observer):
    """Adds up each entity's CPU seconds in `cpu`."""

    def __init__(self, setup: Setup) -> None:
        self.cpu: defaultdict[str, float] = defaultdict(float)
        self._ids = {(entity.role, entity.name): entity.id for entity in roster(setup).values()}

    @contextmanager
    def working(self, role: str, name: str = "") -> Iterator[None]:
        began = time.process_time()
        yield
        self.cpu[self._ids[role, name]] += time.process_time() - began


class InProcess(Meter):
    """Like `Launcher`."""

    def __init__(
        self, plan: Plan, out: Path, stopping: threading.Event, listener: Listener
    ) -> None:
        super().__init__(plan.setup)
        self.costs = Costs(cpu=self.cpu)
        self._plan = plan
        self._out = out
        self._stopping = stopping
        self._listener = listener
        self._transcript = Transcript(plan.transcript)
        self._step = 0

    def run(self) -> None:
        plan = self._plan
        began = time.monotonic()
        protocol = InProcessProtocol(
            plan.setup, new_key(plan.options.key_bits, plan.options.plain), self
        )
        self.costs.startup = time.monotonic() - began
        began = time.monotonic()
        log = EstimateLog(self._out, plan.scenario, plan.setup.counts_tags)
        with closing(log), closing(self._transcript):
            for step, batch in paced(plan.batches(), plan.interval, self._stopping):
                self._step = step
                log.append(protocol.step(step, batch))
                self._transcript.flush(step)
                self.costs.duration = time.monotonic() - began
                self._listener.progressed(step - plan.steps[0] + 1)

    def sent(self, message: Message, role: str) -> None:
        if role == "aggregator" and self._plan.transcript:
            written = wire.write(message)
            assert not isinstance(written, pb.Delivery)
            if isinstance(written, pb.Prior) and self._step > self._plan.steps[0]:
                written.last_step = self._step - 1
            self._transcript.add(written, self._step)
