"""Sorts readings into steps, and marks each step with what may be missing from it."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from zonoveil.models.clock import step_of, time_of
from zonoveil.models.window import Reading

_NUDGE = 1e-6  # seconds; it tells apart two readings that one read of the input brought


class FeedStep(NamedTuple):
    """A step with each anchor's readings. The times are those of `Readings` on the wire."""

    step: int
    readings: Mapping[str, Sequence[Reading]]
    present_at: float
    listening_since: float = -math.inf
    deaf_until: float = -math.inf


class StepBuilder:
    """Builds a feed's steps. `last_step` is the newest that it has closed."""

    def __init__(self, period: float) -> None:
        self.last_step: int | None = None
        self._period = period
        self._open_steps: dict[int, dict[str, list[Reading]]] = {}  # by step and anchor
        self._newest_time = -math.inf
        self._newest_time_of: dict[tuple[str, str], float] = {}  # by anchor and tag
        self._listening_since: float | None = None
        self._was_deaf = True  # since steps were last closed
        self._deaf_until = -math.inf

    @property
    def last_open_step(self) -> int | None:
        return max(self._open_steps, default=None)

    def add(self, anchor: str, reading: Reading) -> None:
        """A reading whose step has closed goes with the next one."""
        # A sensor would drop a reading that repeats a time, which would be a gap.
        newest = self._newest_time_of.get((anchor, reading.tag), -math.inf)
        if 0 <= newest - reading.time < 100 * _NUDGE:
            reading = reading._replace(time=newest + _NUDGE)
        self._newest_time_of[anchor, reading.tag] = reading.time
        self._newest_time = max(self._newest_time, reading.time)

        step = step_of(reading.time, self._period)
        if self.last_step is not None:
            step = max(step, self.last_step + 1)
        self._open_steps.setdefault(step, defaultdict(list))[anchor].append(reading)

    def note_deafness(self) -> None:
        """Let no silence count up to now."""
        self._was_deaf = True

    def note_gap(self) -> None:
        """Let none of the readings so far share a window with those to come."""
        if self._newest_time > -math.inf:
            self._listening_since = math.nextafter(self._newest_time, math.inf)

    def close(
        self, last: int, max_count: int, present_at: Callable[[float], float]
    ) -> list[FeedStep]:
        """Close the steps up to `last`. The readings of any that are left out go with the first."""
        if self.last_step is not None:
            first = self.last_step + 1
        else:
            first = min(self._open_steps, default=last)
        first = max(first, last - max_count + 1)
        if first > last:
            return []
        if self._listening_since is None:
            self._listening_since = self._start_of_listening(first)
        if self._was_deaf:
            # The deafness may have lasted until now, which is already within the following step.
            self._deaf_until = time_of(last + 1, self._period)
            self._was_deaf = False

        steps = []
        for step in range(first, last + 1):
            readings: dict[str, list[Reading]] = {}
            for due in sorted(old for old in self._open_steps if old <= step):
                for anchor, of_anchor in self._open_steps.pop(due).items():
                    readings.setdefault(anchor, []).extend(of_anchor)
            unix_time = present_at(time_of(step, self._period))
            steps.append(
                FeedStep(step, readings, unix_time, self._listening_since, self._deaf_until)
            )
        self.last_step = last
        return steps

    def _start_of_listening(self, first_step: int) -> float:
        """Return when this feed began. A sensor may still hold the readings of an earlier one."""
        times = [
            reading.time
            for batch in self._open_steps.values()
            for readings in batch.values()
            for reading in readings
        ]
        return min([*times, time_of(first_step, self._period)])
