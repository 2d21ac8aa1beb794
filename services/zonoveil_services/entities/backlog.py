"""Steps that wait for their turn."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

MAX_BACKLOG = 600  # steps that any queue holds; beyond that the oldest are lost
_MAX_BYTES = 64 * 2**20  # that any queue holds, ...
_MIN_BACKLOG = 8  # ... but this many steps fit whatever their size
_MAX_WAIT = 1.0  # seconds that a live step may wait without being watched
_TREND = 8  # takings over which a longer wait must not shrink, to count as falling behind
_HURRY = 30.0  # seconds for which only the newest step is then taken

T = TypeVar("T")
log = logging.getLogger("zonoveil")


def capacity_for(step_bytes: int) -> int:
    """Return how many steps of this size a queue may hold."""
    return min(MAX_BACKLOG, max(_MIN_BACKLOG, _MAX_BYTES // max(step_bytes, 1)))


class Backlog(Generic[T]):
    """Hands steps over in order. It has no lock of its own.

    After an outage it is worked off. But while the input is `live` and the machine cannot catch up,
    only the newest step is handed over, since a late estimate is of no use.
    """

    def __init__(self, live: Callable[[], bool], capacity: int = MAX_BACKLOG) -> None:
        self._capacity = capacity
        self._live = live
        self._waiting = deque[tuple[float, T]]()
        self._waits = deque[float](maxlen=_TREND)
        self._hurry_until = -math.inf
        self._lost = self._told = 0

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, item: T) -> None:
        self._waiting.append((time.monotonic(), item))
        self._drop(len(self._waiting) - self._capacity)

    def forget(self, outdated: Callable[[T], bool]) -> None:
        self._waiting = deque(entry for entry in self._waiting if not outdated(entry[1]))

    def take(self, max_count: int = 1) -> list[T]:
        """Hand over the oldest steps. There must be at least one."""
        now = time.monotonic()
        put_at, _ = self._waiting[0]
        self._waits.append(now - put_at)
        is_falling_behind = self._is_falling_behind()
        is_hurrying = is_falling_behind or now < self._hurry_until
        if is_hurrying and len(self._waiting) > 1 and self._live():
            if is_falling_behind:
                self._hurry_until = now + _HURRY
            self._drop(len(self._waiting) - 1)

        count = min(max_count, len(self._waiting))
        entries = [self._waiting.popleft() for _ in range(count)]
        return [item for _, item in entries]

    def _is_falling_behind(self) -> bool:
        """Tell whether the last steps have all waited long, and the wait is not getting shorter."""
        if len(self._waits) < _TREND:
            return False
        return min(self._waits) > _MAX_WAIT and self._waits[-1] >= self._waits[0]

    def _drop(self, count: int) -> None:
        for _ in range(count):
            self._waiting.popleft()
            self._lost += 1
        if self._lost and not self._told:
            self._told = self._lost
            log.warning(
                "cannot keep up: dropped %d step(s), and will drop more as needed. This machine is "
                "too slow for the step, or the next entity is away.",
                self._lost,
            )

    def close(self) -> None:
        if self._lost > self._told:
            log.info("dropped %d steps in all", self._lost)
