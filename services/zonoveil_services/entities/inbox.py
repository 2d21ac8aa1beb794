"""Hands closed steps from the server's threads to the one that works on them."""

import threading
import time
from collections import deque
from collections.abc import Sequence
from typing import Generic

from zonoveil.roles.collector import Collector, M, OpenStep
from zonoveil_services.errors import Stopped

BACKLOG = 600  # steps that any queue holds; beyond that the oldest are lost


class Inbox(Generic[M]):
    """A `Collector` with a clock, a lock and a bounded backlog."""

    def __init__(
        self, senders: Sequence[str], period: float, deadline: float, stopping: threading.Event
    ) -> None:
        self.collector: Collector[M] = Collector(senders, period, deadline)
        self._closed: deque[OpenStep[M]] = deque(maxlen=BACKLOG)
        self._changed = threading.Condition()
        self._stopping = stopping

    def put(self, sender: str, step: int, message: M) -> None:
        with self._changed:
            self.collector.add(sender, step, message, time.monotonic())
            if self._close_due():
                self._changed.notify()

    def skip_to(self, step: int | None) -> None:
        """Forget `step` and all before it."""
        with self._changed:
            self.collector.skip_to(step, time.monotonic())
            while self._closed and step is not None and self._closed[0].step <= step:
                self._closed.popleft()

    def take(self) -> OpenStep[M]:
        """Wait for the oldest closed step."""
        with self._changed:
            while not self._stopping.is_set():
                if self._close_due():
                    return self._closed.popleft()
                self._changed.wait(0.05)  # deadlines pass without any message
        raise Stopped

    def _close_due(self) -> bool:
        while step := self.collector.close(time.monotonic()):
            self._closed.append(step)
        return bool(self._closed)
