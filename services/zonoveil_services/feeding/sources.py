"""Lines as they arrive, and what is known of when."""

import math
import os
import re
import select
import stat
import sys
import threading
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from zonoveil.logs.text.forms import may_be_header
from zonoveil.logs.text.lines import MAX_LINE, Line
from zonoveil_services.feeding.clocks import steady

_POLL = 0.03  # seconds
_STALL = 0.2  # seconds without a look at the input, after which the age of what waits is unknown
_FLUSH = 0.3  # seconds after that, in which a sender that was held up gets rid of its old lines
_LINE_END = re.compile(rb"\r\n|\r|\n")


class Arrival(NamedTuple):
    """A line was read at this time on the steady clock. If it `waited`, it may be much older.

    `connection` counts the times that the source has been opened. A message on a bus has `names`,
    which its topic gives to the tag and the anchor.
    """

    line: Line
    read_at: float
    waited: bool
    connection: int
    names: Mapping[str, str] = {}


class Source:
    """Standard input. `received` counts its bytes."""

    name = "standard input"
    is_port = False

    def __init__(self) -> None:
        self.received = 0
        self._connection = 1
        self._line_number = 0
        self._looked_at = -math.inf
        self._resumed_at = -math.inf

    def was_watched_since(self, start: float) -> bool:
        """Tell whether the input has been open, and looked at all the time, since `start`."""
        return self._resumed_at + _FLUSH < start and steady() < self._looked_at + _STALL

    @property
    def is_file(self) -> bool:
        return stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode)

    def arrivals(self, stopping: threading.Event) -> Iterator[Arrival]:
        return self._split(chunks_of(sys.stdin.fileno(), stopping))

    def note_ranges(self) -> None:
        """Note that ranges have come."""

    def _split(self, chunks: Iterator[bytes]) -> Iterator[Arrival]:
        """Cut one connection's chunks into lines."""
        rest = b""
        ends_in_return = False
        is_first_line = True
        empty_at = -math.inf
        waited_until = -math.inf
        self._looked_at = -math.inf
        for chunk in chunks:
            now = steady()
            if now > self._looked_at + _STALL:
                self._resumed_at = now
            self._looked_at = now
            if not chunk:
                empty_at = now
                continue
            if now > empty_at + _STALL:
                waited_until = now + _FLUSH
            self.received += len(chunk)

            if ends_in_return:  # a chunk may end between \r and \n
                chunk = chunk.removeprefix(b"\n")
            ends_in_return = chunk.endswith(b"\r")
            *whole_lines, rest = _LINE_END.split(rest + chunk)
            rest = rest[:MAX_LINE]
            for text in whole_lines:
                line = self._line(text, complete=True)
                # A port is opened in the middle of a line, so that 12.5 may arrive as 2.5.
                may_be_cut = self.is_port and is_first_line and not may_be_header(line.text)
                is_first_line = False
                if not may_be_cut:
                    yield Arrival(line, now, now <= waited_until, self._connection)

        if rest and not self.is_port:
            yield Arrival(self._line(rest, complete=False), steady(), True, self._connection)

    def _line(self, text: bytes, complete: bool) -> Line:
        self._line_number += 1
        return Line.of(self._line_number, text.decode(errors="replace"), complete)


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
