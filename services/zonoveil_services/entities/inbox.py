"""Hands closed steps from the server's threads to the one that works on them."""

import threading
import time
from collections.abc import Sequence
from typing import Generic

from zonoveil.roles.collector import MAX_LEAD, Collector, M, OpenStep
from zonoveil_services.entities.backlog import MAX_BACKLOG, Backlog, capacity_for
from zonoveil_services.errors import Stopped
from zonoveil_services.network.server import Service


class Inbox(Generic[M]):
    """A `Collector` with a clock, a lock and a bounded backlog."""

    def __init__(
        self, senders: Sequence[str], deadline: float, step_bytes: int, service: Service
    ) -> None:
        """`step_bytes` is the size of one step's messages together."""
        period = service.config.setup.model.step
        capacity = capacity_for(step_bytes)
        max_open = MAX_LEAD if capacity == MAX_BACKLOG else capacity
        self.collector: Collector[M] = Collector(senders, period, deadline, max_open)
        self.backlog = Backlog[OpenStep[M]](service.is_live, capacity)
        self._changed = threading.Condition()
        self._stopping = service.stopping

    def put(self, sender: str, step: int, message: M) -> None:
        with self._changed:
            try:
                self.collector.add(sender, step, message, time.monotonic())
            finally:  # even a refused message shows that its sender has passed the open steps
                if self._close_due():
                    self._changed.notify()

    def skip_to(self, step: int | None) -> None:
        """Forget `step` and all before it."""
        with self._changed:
            self.collector.skip_to(step, time.monotonic())
            if step is not None:
                self.backlog.forget(lambda closed: closed.step <= step)

    def take(self) -> OpenStep[M]:
        """Wait for the next closed step."""
        with self._changed:
            while not self._stopping.is_set():
                if self._close_due():
                    return self.backlog.take()[0]
                self._changed.wait(0.05)  # deadlines pass without any message
        raise Stopped

    def _close_due(self) -> bool:
        while step := self.collector.close(time.monotonic()):
            self.backlog.put(step)
        return bool(self.backlog)
