"""A run without the network: the same roles and the same files, in this process."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from zonoveil.roles.ciphers import new_key
from zonoveil.roles.exchange import Reply, StepRequest
from zonoveil.roles.in_process import InProcessProtocol, Message, Observer
from zonoveil.variants.setup import Setup
from zonoveil_services.config.roster import roster
from zonoveil_services.entities.transcript import Transcript
from zonoveil_services.feeding.replay import paced
from zonoveil_services.launching.launcher import Listener
from zonoveil_services.launching.plan import Costs, Plan
from zonoveil_services.network import messages
from zonoveil_services.store.estimates import EstimateLog


class Meter(Observer):
    """Adds up each entity's CPU seconds in `cpu`."""

    def __init__(self, setup: Setup) -> None:
        self.cpu: defaultdict[str, float] = defaultdict(float)
        self._ids = {(entity.role, entity.name): entity.id for entity in roster(setup).values()}
        self._at_work: str | None = None
        self._since = 0.0

    @contextmanager
    def working(self, role: str, name: str = "") -> Iterator[None]:
        """Charge an entity for the time that it works, but not for another's work within that."""
        interrupted = self._at_work
        self._hand_over(self._ids.get((role, name)))
        try:
            yield
        finally:
            self._hand_over(interrupted)

    def _hand_over(self, entity: str | None) -> None:
        now = time.process_time()
        if self._at_work is not None:
            self.cpu[self._at_work] += now - self._since
        self._at_work = entity
        self._since = now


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

    def run(self) -> None:
        plan = self._plan
        began = time.monotonic()
        protocol = InProcessProtocol(
            plan.setup, new_key(plan.options.key_bits, plan.options.plain), self
        )
        self.costs.startup = time.monotonic() - began
        began = time.monotonic()
        log = EstimateLog(self._out, plan.scenario, plan.rows)
        with closing(log), closing(self._transcript):
            for step, batch in paced(plan.batches(), plan.interval, self._stopping):
                log.append(protocol.estimates(step, batch))
                self.costs.duration = time.monotonic() - began
                self._listener.progressed(step - plan.steps[0] + 1)

    def sent(self, message: Message, role: str) -> None:
        if not self._plan.transcript:
            return
        if isinstance(message, StepRequest):
            self._transcript.close_step(message.step)
        elif isinstance(message, Reply):
            self._transcript.add_reply(messages.write(message))
        elif role == "aggregator":
            self._transcript.add(messages.write(message))
