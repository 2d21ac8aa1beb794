"""Reads a source in a thread of its own, so that every line is stamped as soon as it comes."""

import logging
import queue
import threading
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial

from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.topics import TopicPattern
from zonoveil.logs.report import ParseReport
from zonoveil_services.feeding.events import Event
from zonoveil_services.feeding.forms import Context
from zonoveil_services.feeding.readers import LineReader, Reader, TopicReader
from zonoveil_services.feeding.sources import Source
from zonoveil_services.threads import Threads

_MAX_QUEUED = 50_000  # events
_MAX_AT_ONCE = 2000  # events; more would hold up the steps

log = logging.getLogger("zonoveil")


class Intake:
    """A live input: its `source`, what the user has said of it, and the `report` on its lines."""

    def __init__(self, source: Source, options: ParseOptions) -> None:
        self.policy = source.policy
        self.options = options
        self.report = ParseReport()
        self._source = source
        self._events = queue.Queue[Event](_MAX_QUEUED)
        self._has_ended = False
        # Its failure stops nothing by itself, since the lines before it are still to be used.
        self._threads = Threads(threading.Event())

    def context(self, known: Collection[str] | None, options: ParseOptions) -> Context:
        return Context(self.policy.name, known, options, self.report)

    def reader(self, context: Context) -> Reader:
        if self.options.topic is None:
            return LineReader(self.policy, context)
        return TopicReader(TopicPattern(self.options.topic), context)

    def start(self, stopping: threading.Event) -> None:
        log.info("reading %s", self.policy.name)
        self._threads.start("input", partial(self._read, stopping))

    def events(self) -> Iterator[Event]:
        """Yield what has come. If the source has failed, raise that once all else is taken."""
        with suppress(queue.Empty):
            for _ in range(_MAX_AT_ONCE):
                yield self._events.get_nowait()
        if self._events.empty():
            self._threads.check()

    @property
    def has_more(self) -> bool:
        return not self._events.empty()

    @property
    def is_used_up(self) -> bool:
        return self._has_ended and self._events.empty()

    def summary(self) -> str:
        return " ".join([f"Read {self.report.rows:,} rows.", *self.report.sentences()])

    def _read(self, stopping: threading.Event) -> None:
        for event in self._source.events(stopping):
            while self._events.full() and not stopping.wait(0.05):
                pass
            with suppress(queue.Full):
                self._events.put_nowait(event)
        self._has_ended = True
