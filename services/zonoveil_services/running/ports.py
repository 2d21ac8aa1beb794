"""Lines as they arrive, from a serial port or from standard input."""

import logging
import math
import os
import re
import select
import stat
import sys
import termios
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import serial

from zonoveil.errors import InputError
from zonoveil.logs.devices import DEVICES
from zonoveil.logs.text import LONGEST_LINE, Line
from zonoveil_services.running.clocks import steady

_POLL = 0.03  # seconds
_STALL = 0.2  # seconds without a look at the input, after which the age of what waits is unknown
_FLUSH = 0.3  # seconds after that, in which a sender that was held up gets rid of its old lines
_LINE_END = re.compile(rb"\r\n|\r|\n")

log = logging.getLogger("zonoveil")


class Arrival(NamedTuple):
    """`at` is on the steady clock, or None if the line may have waited for long."""

    line: Line
    at: float | None


class Source:
    """Standard input. `received` counts bytes, and `connections` the times it was opened."""

    name = "standard input"

    def __init__(self) -> None:
        self.received, self.connections = 0, 1

    @property
    def is_file(self) -> bool:
        return stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode)

    def arrivals(self, stopping: threading.Event) -> Iterator[Arrival]:
        rest, number, after_return = b"", 0, False
        empty_at = doubt_until = -math.inf
        for chunk in self._chunks(stopping):
            now = steady()
            if not chunk:  # nothing is waiting, or the device has gone in mid-line
                empty_at, rest = now, b"" if chunk is None else rest
                continue
            if now > empty_at + _STALL:
                doubt_until = now + _FLUSH

            self.received += len(chunk)
            *whole, rest = _LINE_END.split(rest + chunk.removeprefix(b"\n" * after_return))
            rest, after_return = rest[:LONGEST_LINE], chunk.endswith(b"\r")
            for text in whole:
                number += 1
                yield Arrival(_line(number, text, True), now if now > doubt_until else None)
        if rest:
            yield Arrival(_line(number + 1, rest, False), None)

    def _chunks(self, stopping: threading.Event) -> Iterator[bytes | None]:
        """Yield what arrives. An empty chunk says that nothing is waiting just now."""
        yield from self._read(sys.stdin.fileno(), stopping)

    def _read(self, descriptor: int, stopping: threading.Event) -> Iterator[bytes]:
        while not stopping.is_set():
            if not select.select([descriptor], [], [], 0)[0]:
                yield b""
            if select.select([descriptor], [], [], _POLL)[0]:
                if not (chunk := os.read(descriptor, 65_536)):
                    return
                yield chunk

    def heard(self) -> None:
        """Note that ranges have come."""


def _line(number: int, text: bytes, complete: bool) -> Line:
    return Line.of(number, text.decode(errors="replace"), complete)


class Port(Source):
    """A serial port. It outlasts being unplugged, and starts the device with the `commands`."""

    def __init__(self, name: str, baud: int, commands: Sequence[str] = ()) -> None:
        super().__init__()
        self.name, self._baud, self._commands = name, baud, commands
        self._starter = _Starter(commands)
        try:
            self._port = serial.Serial(name, baud)
        except (OSError, ValueError) as error:
            raise InputError(f"{name}: cannot be opened as a serial port: {error}") from None

    @property
    def is_file(self) -> bool:
        return False

    def heard(self) -> None:
        self._starter.running = True

    def arrivals(self, stopping: threading.Event) -> Iterator[Arrival]:
        for arrival in super().arrivals(stopping):
            # One line is proof enough, whereas the reader of the log waits for several.
            text = arrival.line.text
            if not self._starter.running and any(device.read(text) for device in DEVICES):
                self.heard()
            yield arrival

    def _chunks(self, stopping: threading.Event) -> Iterator[bytes | None]:
        while not stopping.is_set():
            self._starter = _Starter(self._commands)
            with self._port, suppress(OSError, termios.error):
                self._port.reset_input_buffer()
                for chunk in self._read(self._port.fileno(), stopping):
                    yield chunk
                    if byte := self._starter.next_byte():
                        os.write(self._port.fileno(), byte)
            yield None
            self._reopen(stopping)

    def _reopen(self, stopping: threading.Event) -> None:
        if not stopping.is_set():
            log.warning("%s has gone away; waiting for it", self.name)
        while not stopping.wait(0.25):
            with suppress(OSError, termios.error):
                self._port = serial.Serial(self.name, self._baud)
                self.connections += 1
                log.info("%s is back", self.name)
                return


class _Starter:
    """Types the commands, slowly, for as long as the device is not `running`.

    Two returns within a second open a DWM1001's shell. Its `les` and `lec` toggle, so the starter
    listens first, and after each try for longer.
    """

    def __init__(self, commands: Sequence[str]) -> None:
        self.running = not commands
        unescaped = (own.replace("\\r", "\r").replace("\\n", "\n") for own in commands)
        self._texts = [own if own.endswith(("\r", "\n")) else f"{own}\r" for own in unescaped]
        self._script = deque[tuple[float, bytes]]()  # each byte, after a pause
        self._patience, self._typed_at, self._typing = 1.5, steady(), False

    def next_byte(self) -> bytes:
        if self.running and not self._typing:
            return b""
        if not self._script:
            for pause, text in ((self._patience, "\r\r"), *((1.0, text) for text in self._texts)):
                typed = text.encode()
                self._script += (
                    (0.01 if i else pause, typed[i : i + 1]) for i in range(len(typed))
                )
            self._patience = min(2 * self._patience, 30)

        if steady() < self._typed_at + self._script[0][0]:
            return b""
        byte = self._script.popleft()[1]
        self._typed_at, self._typing = steady(), bool(self._script) and self._script[0][0] < 1
        return byte
