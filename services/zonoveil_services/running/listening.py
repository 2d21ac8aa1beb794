"""Reads a live source as a log, in a thread of its own, and says what is amiss with it."""

import logging
import queue
import threading
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from zonoveil.errors import InputError
from zonoveil.logs.columns import Hints
from zonoveil.logs.formats.sweep import Sweep
from zonoveil.logs.ranges import USUAL_RATE, RangeLog
from zonoveil.logs.text import Line, Notes
from zonoveil_services.running.clocks import steady
from zonoveil_services.running.ports import Port, Source

AGE_UNKNOWN = "the line had waited, so its age is unknown (for a recorded log, give --rate)"
_FEWEST, _MOST = 3, 60  # lines from which the form is judged
_PATIENCE = 4.0  # seconds without a range, after which there is a hint

log = logging.getLogger("zonoveil")


class Heard(NamedTuple):
    """A sweep without a time of its own arrived `at` this time on the steady clock."""

    sweep: Sweep
    at: float
    connection: int


class Listening:
    def __init__(
        self, source: Source, known: Collection[str] | None, hints: Hints, notes: Notes
    ) -> None:
        self.source, self.notes = source, notes
        self._known = known
        self._hints = replace(hints, rate=hints.rate or USUAL_RATE) if source.is_file else hints
        self._arrivals = deque[tuple[int, float | None]](maxlen=4 * _MOST)
        self._queue: queue.Queue[Heard | Exception | None] = queue.Queue(1000)
        self.positions: dict[str, tuple[float, ...]] = {}

        self._puzzle = ""  # why the lines so far are of no known form
        self._heard_at, self._received, self._hinted, self._told = 0.0, 0, False, 0

    def sweeps(self, stopping: threading.Event, patience: float) -> Iterator[Heard | None]:
        """Yield each sweep, and None whenever there has been none for `patience` seconds."""
        log.info("reading %s", self.source.name)
        threading.Thread(target=self._read, args=(stopping,), daemon=True).start()
        self._heard_at = steady()
        while not stopping.is_set():
            try:
                if (item := self._queue.get(timeout=patience)) is None:
                    return
            except queue.Empty:
                item = None
            if isinstance(item, Exception):
                raise item
            self._tell(bool(item and item.sweep.ranges))
            yield item

    def summary(self) -> str:
        return " ".join([f"Read {self.notes.rows:,} rows.", *self.notes.sentences()])

    def _tell(self, has_ranges: bool) -> None:
        """Give each kind of news once."""
        if len(self.notes.guesses) + len(self.notes.skipped) > self._told:
            self._told = len(sentences := self.notes.sentences())
            log.info(" ".join(sentences))
        if has_ranges:
            self._heard_at, self._received, self._hinted = steady(), self.source.received, False
        elif steady() > self._heard_at + _PATIENCE and not self._hinted:
            self._hinted = True
            log.warning(
                "no range from %s for %.0f s. %s", self.source.name, _PATIENCE, self._hint()
            )

    def _hint(self) -> str:
        port = isinstance(self.source, Port)
        if self.notes.rows:
            return "The device has gone quiet, or hears no anchor."
        if self.source.received == self._received:
            return "It is silent." + " Is it the right port? A DWM1001 needs --send les." * port
        advice = "Check --baud and --send, or give --columns." if port else "Try --columns."
        return f"It speaks no known form. {advice} {self._puzzle}"

    def _read(self, stopping: threading.Event) -> None:
        try:
            reader = self._reader(self.notes)
            for sweep in self._parse(reader, self._lines(stopping), stopping):
                self.positions = reader.positions.by_anchor
                if sweep.ranges:
                    self.source.heard()
                # A radio's own clock starts anew whenever it is plugged in.
                if reader.device and isinstance(self.source, Port) and not self._hints.rate:
                    sweep = sweep._replace(time=None)
                at = next((at for line, at in reversed(self._arrivals) if line == sweep.line), None)
                if at is None and sweep.time is None:
                    self.notes.skip(AGE_UNKNOWN, self.source.name, sweep.line)
                else:
                    self._queue.put(Heard(sweep, at or 0.0, self.source.connections))
            self._queue.put(None)
        except Exception as error:
            self._queue.put(error)

    def _lines(self, stopping: threading.Event) -> Iterator[Line]:
        for line, at in self.source.arrivals(stopping):
            if line.text.strip():
                self._arrivals.append((line.number, at))
                yield line

    def _parse(
        self, reader: RangeLog, lines: Iterator[Line], stopping: threading.Event
    ) -> Iterator[Sweep]:
        """Start as soon as the first lines show their form. A port may take as long as it likes."""
        head = deque[Line](maxlen=_MOST)
        for line in lines:
            head.append(line)
            try:
                found = sum(bool(sweep.ranges) for sweep in self._reader(Notes()).sweeps(head))
                self._puzzle = "Are its anchors those of the scenario?"
            except InputError as error:
                found, self._puzzle = 0, f"{error} Its last line is {line.text[:60]!a}."
            if found >= _FEWEST or (len(head) == _MOST and not isinstance(self.source, Port)):
                break
        sample = sum(any(character.isdigit() for character in line.text) for line in head)
        return iter(()) if stopping.is_set() else reader.sweeps(chain(head, lines), sample)

    def _reader(self, notes: Notes) -> RangeLog:
        return RangeLog(self.source.name, self._known, self._hints, notes, live=True)
