"""A simulated DWM1001 on a pseudo-terminal."""

import os
import pty
import select
import threading
import time
import tty
from contextlib import suppress

import numpy as np

from tests.scenes import TRIANGLE

ANCHORS = dict(zip(("0A1F", "C0DE", "5B01"), TRIANGLE.values()))


def les(position):
    each = (
        f"{n}[{x:.2f},{y:.2f},0.00]={np.hypot(*position - np.array([x, y])):.2f}"
        for n, (x, y) in ANCHORS.items()
    )
    return f"{' '.join(each)} le_us=2000\r\n".encode()


class Dwm1001:
    """Its port is at `path` while it is plugged in. It prints its `track` at the Unix time.

    As the real one does, it wants two returns within a second before it takes a command. `les`
    toggles, and an empty line repeats the last command. One that is `asleep` misses the first key.
    """

    def __init__(self, path, track, printing=False):
        self.path, self.track, self.quiet, self.asleep = path, track, False, False
        self.plug(printing)

    def plug(self, printing=False):
        self.shell = self.printing = printing
        self.command, self._pulled = b"les" * printing, threading.Event()
        self._ends = pty.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.path.symlink_to(os.ttyname(self._ends[1]))
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def reset(self):
        """Leave the shell, as after a brown-out. The port stays open."""
        self.shell = self.printing = False
        self.command = b""

    def pull(self):
        self._pulled.set()
        self._thread.join()
        self.path.unlink()
        for end in self._ends:
            os.close(end)

    def _work(self):
        device, typed, return_at, due = self._ends[0], b"", 0, 0
        while not self._pulled.is_set():
            key = os.read(device, 1) if select.select([device], [], [], 0.01)[0] else b""
            if key and self.asleep:
                self.asleep = False
            elif key != b"\r":
                typed += key
            elif self.shell:
                self.command, typed = typed or self.command, b""
                self.printing ^= self.command == b"les"
                self._print(self.command + b"\r\ndwm> ")
            else:
                self.shell, return_at, typed = time.time() < return_at + 1, time.time(), b""
                self._print(
                    b"\r\nDWM1001 TWR Real Time Location System\r\ndwm> "
                    if self.shell
                    else b"@\1\1"
                )
            if self.printing and not self.quiet and time.time() > due:
                due = time.time() + 0.09
                self._print(les(self.track(time.time())))

    def _print(self, text):
        with suppress(BlockingIOError):
            os.write(self._ends[0], text)
