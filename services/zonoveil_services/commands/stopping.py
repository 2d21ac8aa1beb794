"""What ends a command that would run for ever."""

import os
import signal
import sys
import threading
from argparse import SUPPRESS, ArgumentParser
from contextlib import suppress
from typing import Any


def tied_flag(command: ArgumentParser) -> None:
    """A child of `run` or `up` is tied to it by a pipe, and so never outlives it."""
    command.add_argument("--tied", action="store_true", help=SUPPRESS)


def until_signal(tied: bool = False) -> threading.Event:
    """Return an event that SIGTERM and Ctrl-C set. If `tied`, so does the end of standard input."""
    stopping = threading.Event()

    def handle(*_: Any) -> None:
        # From a thread, since the main one may be holding the event's lock.
        threading.Thread(target=stopping.set).start()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, handle)
    if tied:
        threading.Thread(target=_watch_parent, args=(stopping,), daemon=True).start()
    return stopping


def _watch_parent(stopping: threading.Event) -> None:
    with suppress(OSError):
        while os.read(sys.stdin.fileno(), 1):
            pass
    stopping.set()
