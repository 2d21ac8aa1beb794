"""A source of lines, and the simplest one: standard input."""

import math
import os
import re
import select
import stat
import sys
import threading
from collections.abc import Iterator
from typing import Protocol

from zonoveil.logs.text.forms import may_be_header
from zonoveil.logs.text.lines import MAX_LINE, Line
from zonoveil_services.feeding.clocks import steady
from zonoveil_services.feeding.events import Arrival, Event, Policy, Unreadable, Watched

# All in seconds.
_POLL = 0.03
_STALL = 0.2  # without a look at the input, after which the age of what waits is unknown
_FLUSH = 0.3  # after that, in which a sender that was held up gets rid of its old lines
_MAX_UNFINISHED = 0.5  # for which a line may be on its way

_LINE_END = re.compile(rb"\r\n|\r|\n")


class Source(Protocol):
    policy: Policy

    def events(self, stopping: threading.Event) -> Iterator[Event]:
        """Yield what happens, until the input ends or `stopping` is set."""


class StandardInput:
    def __init__(self) -> None:
        is_file = stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode)
        self.policy = Policy("standard input", is_recording=is_file)

    def events(self, stopping: threading.Event) -> Iterator[Event]:
        splitter = LineSplitter()
        for chunk in chunks_of(sys.stdin.fileno(), stopping):
            yield from splitter.on_chunk(chunk, steady())
        yield from splitter.on_end(steady())


class LineSplitter:
    """Cuts one connection's bytes into lines, and tells which of them may have waited.

    A port `begins_mid_line`, so that 12.5 may arrive as 2.5. `line_count` goes on from an earlier
    connection's.
    """

    def __init__(self, begins_mid_line: bool = False, line_count: int = 0) -> None:
        self.line_count = line_count
        self._may_be_cut = begins_mid_line
        self._rest = b""
        self._rest_began_at = 0.0
        self._rest_grew_at = 0.0
        self._ends_in_return = False
        self._empty_at = -math.inf
        self._waited_until = -math.inf

    def on_chunk(self, chunk: bytes, now: float) -> list[Event]:
        """An empty chunk says that nothing is waiting just now."""
        if not chunk:
            self._empty_at = now
            # Bytes that wait for the end of their line may be readings that nobody has counted.
            is_holding_back = self._rest.strip() and now > self._rest_began_at + _MAX_UNFINISHED
            return [] if is_holding_back or now <= self._waited_until else [Watched(now)]
        if now > self._empty_at + _STALL:
            self._waited_until = now + _FLUSH

        if self._ends_in_return:  # a chunk may end between \r and \n
            chunk = chunk.removeprefix(b"\n")
        self._ends_in_return = chunk.endswith(b"\r")
        *ends_of_lines, start_of_line = _LINE_END.split(chunk)
        events: list[Event] = []
        for end in ends_of_lines:
            self._extend(end, now)
            events += self._take_line(complete=True, waited=now <= self._waited_until)
        self._extend(start_of_line, now)
        if start_of_line and now > self._rest_began_at + _MAX_UNFINISHED:
            events.append(Unreadable("bytes keep coming, and their line does not end"))
        return events

    def on_end(self, now: float) -> list[Event]:
        return self._take_line(complete=False, waited=True) if self._rest else []

    def _extend(self, piece: bytes, now: float) -> None:
        if not self._rest:
            self._rest_began_at = now
        if piece or not self._rest:
            self._rest_grew_at = now
        self._rest = (self._rest + piece)[: MAX_LINE + 1]

    def _take_line(self, complete: bool, waited: bool) -> list[Event]:
        content = self._rest
        self._rest = b""
        self.line_count += 1
        line = Line.of(self.line_count, content.decode(errors="replace"), complete)

        may_be_cut = self._may_be_cut
        self._may_be_cut = False
        if may_be_cut and not may_be_header(line.text):
            return []  # a feed is deaf at the start of a connection anyway
        if len(content) > MAX_LINE:
            return [Unreadable(f"the line is longer than {MAX_LINE:,} bytes")]
        return [Arrival(line, self._rest_grew_at, waited)]


def chunks_of(descriptor: int, stopping: threading.Event) -> Iterator[bytes]:
    """Yield what arrives, until its end. An empty chunk says that nothing is waiting just now."""
    while not stopping.is_set():
        if not _is_readable(descriptor, 0):
            yield b""
        if _is_readable(descriptor, _POLL):
            chunk = os.read(descriptor, 65_536)
            if not chunk:
                return
            yield chunk


def _is_readable(descriptor: int, timeout: float) -> bool:
    readable, _, _ = select.select([descriptor], [], [], timeout)
    return bool(readable)
