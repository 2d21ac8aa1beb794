"""Steps that wait for their turn."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

MAX_BACKLOG = 600  # steps that any queue holds; beyond that the oldest are lost
_TIMEOUT = 1.0  # seconds that a live step may wait without being watched
_TREND = 8  # takings over which a longer wait must not shrink, to count as hopeless
_HURRY = 30.0  # seconds for which only the newest step is then taken

T = TypeVar("T")
log = logging.getLogger("zonoveil")


class Backlog(Generic[T]):
    """Hands steps over in order. It has no lock of its own.

    After an outage it is worked off. But while the input is `live` and the machine cannot catch up,
    only the newest step is handed over, since a late estimate is of no use.
    """

    def __init__(self, live: Callable[[], bool]) -> None:
        self._live = live
        self._waiting = deque[tuple[float, T]]()
        self._waits = deque[float](maxlen=_TREND)
        self._hurry_until = -math.inf
        self._lost = self._told = 0

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, item: T) -> None:
        self._waiting.append((time.monotonic(), item))
        self._drop(len(self._waiting) - MAX_BACKLOG)

    def forget(self, outdated: Callable[[T], bool]) -> None:
        self._waiting = deque(entry for entry in self._waiting if not outdated(entry[1]))

    def take(self, most: int = 1) -> list[T]:
        now = time.monotonic()
        self._waits.append(waited := now - self._waiting[0][0])
        hopeless = (
            len(self._waits) == _TREND and min(self._waits) > _TIMEOUT and waited >= self._waits[0]
        )
        if len(self._waiting) > 1 and (hopeless or now < self._hurry_until) and self._live():
            self._hurry_until = now + _HURRY if hopeless else self._hurry_until
            self._drop(len(self._waiting) - 1)
        return [self._waiting.popleft()[1] for _ in range(min(most, len(self._waiting)))]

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
