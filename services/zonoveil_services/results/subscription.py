"""The one way out for present results, and the one place that decides what is current."""

import logging
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from zonoveil.checks import positive_number
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.finding import viewer_folder
from zonoveil_services.network import wire
from zonoveil_services.results.following import Follower, ReceivedStep
from zonoveil_services.results.snapshot import Snapshot, default_stale_after, make_snapshot
from zonoveil_services.threads import Threads

_CONNECTING = 1.0  # seconds for which the first snapshot waits for a step
_REPEAT = 0.25  # seconds between snapshots while none is current
_MAX_WAIT = 0.25  # seconds that a step waits for its reader, before it gives way to a newer one
_MAX_WAITING = 64  # steps

log = logging.getLogger("zonoveil")


def subscribe(
    folder: str | os.PathLike[str], stale_after: float | None = None
) -> Generator[Snapshot, None, None]:
    """Yield a snapshot of a deployment for each step, from the newest on, for ever.

    `folder` is the viewer's, or the one that holds it. A snapshot is current until it is
    `stale_after` seconds old. By default, that is the age at which `zonoveil status` complains.

    As soon as the newest step is older, snapshots that are not current follow, four times a second,
    with every zone at "maybe". So a loop over them needs no timer of its own. It outlasts restarts
    and changes of the settings. A loop that is slower than the steps skips to the newest.
    """
    return Subscription(Path(folder), stale_after).snapshots()


class Subscription:
    """What is behind `subscribe`. The live page also has it `record` the last `history` steps.

    Without `stale_after`, the limit is what `default` makes of the settings.
    """

    def __init__(
        self,
        path: Path,
        stale_after: float | None = None,
        history: int = 0,
        record: Callable[[ReceivedStep], None] | None = None,
        default: Callable[[EntityConfig], float] = default_stale_after,
    ) -> None:
        if stale_after is not None:
            stale_after = positive_number("stale_after", stale_after)
        self._stale_after = stale_after
        self._default = default
        self._record = record
        self._newest: ReceivedStep | None = None
        self._waiting = deque[ReceivedStep](maxlen=_MAX_WAITING)
        self._changed = threading.Condition()
        self._follower = Follower(viewer_folder(path), self._receive, history)
        self._logged_refusal: str | None = None

    @property
    def config(self) -> EntityConfig:
        return self._follower.config

    @property
    def threads(self) -> Threads:
        """Those that follow the query node. They stop at `close`, or when one of them fails."""
        return self._follower.threads

    def start(self) -> None:
        self._follower.start()

    def close(self) -> None:
        self._follower.close()

    def newest(self) -> tuple[Snapshot, float]:
        """Return the newest step as it stands now, and for how many seconds it stays current."""
        snapshot = self._snapshot(self._newest)
        return snapshot, self.time_left(snapshot)

    def snapshots(
        self, max_pause: float = threading.TIMEOUT_MAX
    ) -> Generator[Snapshot, None, None]:
        """Start, and yield snapshots until the caller stops asking.

        After `max_pause` seconds without a new step, the last one comes again.
        """
        self.start()
        with closing(self):
            step = None
            due = time.monotonic() + _CONNECTING
            while not self.threads.stopping.is_set():
                step = self._next_step(due) or step
                self._log_refusal()
                snapshot = self._snapshot(step)
                pause = _REPEAT
                if snapshot.current:
                    pause = min(self.time_left(snapshot), max_pause)
                due = time.monotonic() + pause
                yield snapshot
            yield self._snapshot(None)  # so that the last word is not "clear"
            self.threads.check()

    def _receive(self, step: ReceivedStep) -> None:
        if self._record is not None:
            self._record(step)
        with self._changed:
            self._newest = step
            self._waiting.append(step)
            self._changed.notify()

    def _next_step(self, due: float) -> ReceivedStep | None:
        """Wait for a step, at most until this time on the monotonic clock."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._waiting, due - time.monotonic()):
                return None
            while len(self._waiting) > 1 and time.monotonic() > self._waiting[0].at + _MAX_WAIT:
                self._waiting.popleft()
            return self._waiting.popleft()

    def _snapshot(self, step: ReceivedStep | None) -> Snapshot:
        config = self.config
        # Under other settings, a zone of the same name may be somewhere else.
        if step is None or step.config.layout_fingerprint != config.layout_fingerprint:
            return make_snapshot(config, [], math.inf, current=False)

        estimates = [wire.read_estimate(estimate) for estimate in step.estimates]
        age = step.age()
        is_current = step.present_at is not None and age < self._limit()
        snapshot = make_snapshot(config, estimates, age, is_current)
        if is_current and step.estimates[0].HasField("unlisted_tags"):
            return replace(snapshot, unlisted_tags=step.estimates[0].unlisted_tags)
        return snapshot

    def _limit(self) -> float:
        if self._stale_after is None:
            return self._default(self.config)
        return self._stale_after

    def time_left(self, snapshot: Snapshot) -> float:
        """Return for how many seconds after its making a snapshot stays current."""
        if not snapshot.current:
            return 0.0
        return self._limit() - snapshot.age

    def _log_refusal(self) -> None:
        refusal = self._follower.refusal
        if refusal and refusal != self._logged_refusal:
            log.warning("%s", refusal)
        self._logged_refusal = refusal
