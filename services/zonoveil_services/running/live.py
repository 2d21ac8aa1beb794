"""Turns a device's lines, as they arrive, into steps for the sensors."""

import queue
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain

from zonoveil.errors import InputError
from zonoveil.logs.columns import Hints
from zonoveil.logs.formats.sweep import Sweep
from zonoveil.logs.ranges import RangeLog
from zonoveil.logs.recording import Batch
from zonoveil.logs.tags import Tags
from zonoveil.logs.text import Line, Notes
from zonoveil.models import RangeModel
from zonoveil.models.clock import step_of
from zonoveil.models.window import Reading
from zonoveil_services.entities.inbox import BACKLOG

_FEWEST, _MOST = 3, 60  # lines from which the form is judged
_CLOCK_SLACK = 1.02  # a device's clock may run this much faster than ours


class LiveLog:
    """Reads `lines` in a thread of its own, and stamps those that carry no time."""

    def __init__(
        self, source: str, lines: Iterable[Line], model: RangeModel, hints: Hints, notes: Notes
    ) -> None:
        self._source, self._model, self._hints, self._notes = source, model, hints, notes
        self._arrivals: deque[tuple[int, float]] = deque(maxlen=2 * _MOST)
        self._sweeps: queue.Queue[tuple[Sweep, bool] | Exception | None] = queue.Queue(1000)
        threading.Thread(target=self._read, args=(lines,), daemon=True).start()

    def batches(self, stopping: threading.Event) -> Iterator[tuple[int, Batch]]:
        """Yield each step once it is complete: by our clock, or else by the device's."""
        period, tags = self._model.step, Tags(self._model.tags, self._notes)
        step: int | None = None
        batch: Batch = {}
        stamped, lead, seen_at = False, None, time.monotonic()
        while not stopping.is_set():
            try:
                item = self._sweeps.get(timeout=min(period / 4, 0.1))
            except queue.Empty:
                if not stamped:
                    continue
                item = Sweep([], time=time.time()), True  # time passes without readings too
            if isinstance(item, Exception):
                raise item
            if item is None:
                break
            (ranges, tag, seconds, line, _), stamped = item
            assert seconds is not None
            due = step_of(seconds, period)
            step = due if step is None else step
            if not stamped:
                if abs(due - step) > BACKLOG + (time.monotonic() - seen_at) / period:
                    self._notes.skip("the time jumps", self._source, line)
                    continue
                # A file that is piped in plays at the pace of its own times.
                lead = time.monotonic() - seconds / _CLOCK_SLACK if lead is None else lead
                stopping.wait(lead + seconds / _CLOCK_SLACK - time.monotonic())
                seen_at = time.monotonic()
            while step < due:
                yield step, batch
                step, batch = max(step + 1, due - BACKLOG), {}
            owner = tags.index(tag, self._source, line) if ranges else None
            for anchor, metres, _ in ranges:
                if due <= step and owner is not None:
                    reading = Reading(seconds, (metres,), tags.names[owner])
                    batch.setdefault(anchor, []).append(reading)
        if step is not None:
            yield step, batch

    def _read(self, lines: Iterable[Line]) -> None:
        try:
            for sweep in self._parse(self._timed(lines)):
                arrival = next(
                    (at for line, at in reversed(self._arrivals) if line == sweep.line), 0.0
                )
                stamped = sweep.time is None
                self._sweeps.put((sweep._replace(time=arrival) if stamped else sweep, stamped))
            self._sweeps.put(None)
        except Exception as error:
            self._sweeps.put(error)

    def _timed(self, lines: Iterable[Line]) -> Iterator[Line]:
        for line in lines:
            if line.text.strip():
                self._arrivals.append((line.number, time.time()))
                yield line

    def _parse(self, lines: Iterator[Line]) -> Iterator[Sweep]:
        """Start as soon as the first lines show their form, whatever banner comes before."""
        head: list[Line] = []
        for line in lines:
            head.append(line)
            try:
                found = sum(bool(sweep.ranges) for sweep in self._log(Notes()).sweeps(head))
            except InputError:
                found = 0
            if found >= _FEWEST or len(head) >= _MOST:
                break
        sample = sum(any(character.isdigit() for character in line.text) for line in head)
        return self._log(self._notes).sweeps(chain(head, lines), sample)

    def _log(self, notes: Notes) -> RangeLog:
        return RangeLog(self._source, self._model.sensors, self._hints, notes, live=True)
