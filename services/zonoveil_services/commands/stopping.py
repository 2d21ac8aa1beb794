"""What ends a command that would run for ever."""

import logging
import os
import signal
import sys
import threading
from argparse import SUPPRESS, ArgumentParser
from functools import partial
from typing import Any

from zonoveil_services.threads import Threads

log = logging.getLogger("zonoveil")


def tied_flag(command: ArgumentParser) -> None:
    """A child of `run` or `up` is tied to it by a pipe, and so never outlives it."""
    command.add_argument("--tied", action="store_true", help=SUPPRESS)


def until_signal(tied: bool = False) -> threading.Event:
    """Return an event that SIGTERM and Ctrl-C set. If `tied`, so does the end of standard input."""
    stopping = threading.Event()
    threads = Threads(stopping)

    def handle(*_: Any) -> None:
        # From a thread, since the main one may be holding the event's lock.
        threads.start("signal", stopping.set)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, handle)
    if tied:
        threads.start("parent", partial(_watch_parent, stopping))
    return stopping


def _watch_parent(stopping: threading.Event) -> None:
    try:
        while os.read(sys.stdin.fileno(), 1):
            pass
    except Exception as error:  # nobody checks these threads, since a stop is all that they do
        log.warning("stopping, since the parent is out of reach: %s", error)
    stopping.set()
