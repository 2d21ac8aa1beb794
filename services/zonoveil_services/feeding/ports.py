"""A serial port as a source of lines."""

import errno
import fcntl
import logging
import os
import termios
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress

import serial

from zonoveil.errors import InputError
from zonoveil_services.feeding.clocks import steady
from zonoveil_services.feeding.device_commands import Starter
from zonoveil_services.feeding.events import Arrival, Connected, Event, Lost, Policy
from zonoveil_services.feeding.sources import LineSplitter, chunks_of

log = logging.getLogger("zonoveil")


class Port:
    """It outlasts being unplugged, and starts the device with the `commands`."""

    def __init__(self, name: str, baud: int, commands: Sequence[str] = ()) -> None:
        self.policy = Policy(
            name,
            is_live=True,
            restarts_radio=True,
            silence_hint="It is silent. Is it the right port? A DWM1001 needs --send les.",
            form_hint="Check --baud and --send, or give --columns.",
        )
        self._name = name
        self._baud = baud
        self._commands = commands
        self._starter = Starter(commands)
        try:
            self._port = self._open()
        except (OSError, ValueError) as error:
            if isinstance(error, OSError) and error.errno in (errno.EBUSY, errno.EAGAIN):
                raise InputError(
                    f"{name}: the port is busy. Another program has it open."
                ) from None
            raise InputError(f"{name}: cannot be opened as a serial port: {error}") from None

    def events(self, stopping: threading.Event) -> Iterator[Event]:
        line_count = 0
        while not stopping.is_set():
            yield Connected()
            splitter = LineSplitter(begins_mid_line=True, line_count=line_count)
            for chunk in self._chunks(stopping):
                for event in splitter.on_chunk(chunk, steady()):
                    if isinstance(event, Arrival):
                        self._starter.note_line(event.line.text)
                    yield event
            line_count = splitter.line_count
            yield Lost()
            self._reopen(stopping)

    def _open(self) -> serial.Serial:
        """Open the port for us alone. Two readers would each get a share of its bytes."""
        port = serial.Serial(self._name, self._baud, exclusive=True)
        # pyserial's lock stops only the programs that ask for it. This stops the others too.
        with suppress(OSError):
            fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
        return port

    def _chunks(self, stopping: threading.Event) -> Iterator[bytes]:
        """Yield what arrives until the device goes away, and type its commands meanwhile."""
        self._starter = Starter(self._commands)
        with self._port, suppress(OSError, termios.error):
            self._port.reset_input_buffer()
            for chunk in chunks_of(self._port.fileno(), stopping):
                yield chunk
                if key := self._starter.next_key():
                    os.write(self._port.fileno(), key)
            fcntl.ioctl(self._port.fileno(), termios.TIOCNXCL)

    def _reopen(self, stopping: threading.Event) -> None:
        if not stopping.is_set():
            log.warning("%s has gone away; waiting for it", self._name)
        while not stopping.wait(0.25):
            with suppress(OSError, termios.error):
                self._port = self._open()
                log.info("%s is back", self._name)
                return
