"""Follows the query node in a thread, through its restarts and through changes of the settings."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from zonoveil.errors import InputError, Refusal
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.watching import FolderWatch
from zonoveil_services.network import ages
from zonoveil_services.network.link import Link
from zonoveil_services.network.watch import Watch
from zonoveil_services.threads import Threads
from zonoveil_services.v1 import zonoveil_pb2 as pb

_MAX_PAST_ROWS = 1000  # the present waits until they have come
_PAUSE = 0.25  # seconds between tries after a refusal


@dataclass(frozen=True)
class ReceivedStep:
    """A step's estimates, and the `config` under which they were made.

    It came `at` this time on the monotonic clock, and was `age_on_arrival` seconds old then.
    `present_at` is the Unix time of its instant. That is None for a step that was lost or read from
    the store, which is history.
    """

    config: EntityConfig
    estimates: list[pb.Estimate]
    at: float
    age_on_arrival: float
    present_at: float | None

    def age(self) -> float:
        """Return the age now. Only the wall clock shows a wait between the query node and here."""
        age = self.age_on_arrival + time.monotonic() - self.at
        step_time = self.estimates[0].time_s
        if self.present_at is not None:
            return max(age, time.time() - self.present_at)
        if ages.is_recent_date(step_time):
            return max(age, time.time() - step_time)
        return age


class Follower:
    """Hands each step to `receive`, beginning up to `history` steps before the newest.

    `refusal` says why the query node cannot be used just now, if that is so.
    """

    def __init__(self, path: Path, receive: Callable[[ReceivedStep], None], history: int) -> None:
        self.refusal: str | None = None
        self._folder_watch = FolderWatch(lambda: [path], "viewer")
        self._receive = receive
        self._history = history
        self._closed = threading.Event()
        self.threads = Threads(self._closed)
        self._thread: threading.Thread | None = None

    @property
    def config(self) -> EntityConfig:
        """The settings as they are on disk."""
        return self._folder_watch.configs[0]

    def start(self) -> None:
        self._thread = self.threads.start("following", self._work)

    def close(self) -> None:
        self._closed.set()
        if self._thread is not None:
            self._thread.join()

    def _work(self) -> None:
        for ending in self._folder_watch.lives(self._closed):
            config = self.config
            with closing(Link(config, "query", ending)) as link:
                watch = partial(self._watch, config, link, ending)
                watching = self.threads.start("estimates", watch)
                ending.wait()
            watching.join()

    def _watch(self, config: EntityConfig, link: Link, ending: threading.Event) -> None:
        tags = config.rows.tags
        watch = Watch(link, tags, max_behind=min(self._history, _MAX_PAST_ROWS // len(tags)))
        while not ending.is_set():
            try:
                for estimates in watch:
                    self.refusal = None
                    self._receive(_received(config, estimates, watch.last_before_connecting))
            except (InputError, Refusal, OSError) as error:
                self.refusal = str(error)
                ending.wait(_PAUSE)


def _received(
    config: EntityConfig, estimates: list[pb.Estimate], last_before_connecting: int | None
) -> ReceivedStep:
    first = estimates[0]
    age = math.inf
    if ages.is_recent_date(first.time_s):
        age = 0.0  # the step's own time tells
    present_at = None
    if first.HasField("age_s"):
        age = first.age_s
        if first.HasField("present_at"):
            present_at = first.present_at
    elif first.latency_s and (
        last_before_connecting is None or first.step > last_before_connecting
    ):
        # A query node before 0.2 states no age. But this step has only just reached it.
        age = first.latency_s
        present_at = ages.present_at(None, first.time_s)
    return ReceivedStep(config, estimates, time.monotonic(), age, present_at)
