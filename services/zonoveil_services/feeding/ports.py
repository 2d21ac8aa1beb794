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
from zonoveil.logs.devices.catalogue import DEVICES
from zonoveil_services.feeding.sources import Arrival, Source, chunks_of
from zonoveil_services.feeding.starter import Starter

log = logging.getLogger("zonoveil")


class Port(Source):
    """It outlasts being unplugged, and starts the device with the `commands`."""

    is_port = True

    def __init__(self, name: str, baud: int, commands: Sequence[str] = ()) -> None:
        super().__init__()
        self.name = name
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

    @property
    def is_file(self) -> bool:
        return False

    def note_ranges(self) -> None:
        self._starter.note_output()

    def arrivals(self, stopping: threading.Event) -> Iterator[Arrival]:
        while not stopping.is_set():
            for arrival in self._split(self._chunks(stopping)):
                # One line shows that the device runs, whereas the log's reader waits for several.
                if self._commands and any(device.read(arrival.line.text) for device in DEVICES):
                    self._starter.note_output()
                yield arrival
            self._reopen(stopping)

    def _open(self) -> serial.Serial:
        """Open the port for us alone. Two readers would each get a share of its bytes."""
        port = serial.Serial(self.name, self._baud, exclusive=True)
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
            log.warning("%s has gone away; waiting for it", self.name)
        while not stopping.wait(0.25):
            with suppress(OSError, termios.error):
                self._port = self._open()
                self._connection += 1
                log.info("%s is back", self.name)
                return
