"""A hall of 12 m by 8 m with a press in one corner, and simulated drivers that report on it."""

import math
import os
import threading
import time
from contextlib import suppress

from tests.integration.command import Command
from tests.scenes import still, write_room

ANCHORS = {"A": (0, 0), "B": (12, 0), "C": (12, 8)}
PRESS = "press = { min = [1, 1], max = [3, 3] }"
DOOR = "door = { min = [9, 5], max = [11, 7] }"
AT_PRESS = (2, 2)
AT_DOOR = (10, 6)


def write_hall(folder, zones=(PRESS, DOOR), **settings):
    """Its recording has the tag at the press."""
    settings = {"anchors": ANCHORS, "track": still(*AT_PRESS)} | settings
    return write_room(folder, arena=((0, 0), (12, 8)), zones="\n".join(zones), **settings)


def update_alone(zonoveil, rig, entity, scenario):
    """Do as an owner does who has only their own folder. Return what `init` says."""
    own = rig.root.with_name("owner")
    own.mkdir(exist_ok=True)
    (own / entity).symlink_to(rig.root / entity)  # the entity may be running in that folder
    status, output = zonoveil("init", scenario, own, "--update")
    (own / entity).unlink()
    assert status == 0, output
    return output


def metres(anchor, position):
    return round(math.dist(ANCHORS[anchor], position), 3)


class Driver:
    """Writes a table into a pipe, with ranges to `track(Unix time)`, twenty times a second.

    The pipe outlasts a feed. `clock` turns Unix time into the table's. It begins with the lines of
    the last `backlog` seconds, and holds each line back for `delay` seconds.
    """

    def __init__(self, anchors, track, clock=lambda unix: unix, backlog=0):
        self.anchors, self.track, self.clock = anchors, track, clock
        self.delay, self.is_deaf = 0, False
        self._next_at = time.time() - backlog
        self._writing = threading.Lock()
        self._ended = threading.Event()
        self._reading_end, self._writing_end = os.pipe()
        os.set_blocking(self._writing_end, False)
        self._write("time_s,anchor,range_m\n")
        self._write_due()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def feed(self, folder, *feeders):
        return Command(folder, "feed", *feeders, stdin=self._reading_end)

    def new_pipe(self):
        """Begin anew with a header, as a driver does that is restarted along with its feed."""
        with self._writing:
            self._close_pipe()
            self._reading_end, self._writing_end = os.pipe()
            os.set_blocking(self._writing_end, False)
            self._write("time_s,anchor,range_m\n")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._ended.set()
        self._thread.join()
        self._close_pipe()

    def _close_pipe(self):
        os.close(self._reading_end)
        os.close(self._writing_end)

    def _work(self):
        while not self._ended.wait(0.01):
            with self._writing:
                self._write_due()

    def _write_due(self):
        while self._next_at <= time.time() - self.delay:
            unix = self._next_at
            self._next_at += 0.05
            for anchor in [] if self.is_deaf else self.anchors:
                self._write(f"{self.clock(unix):.3f},{anchor},{metres(anchor, self.track(unix))}\n")

    def _write(self, line):
        with suppress(BlockingIOError):
            os.write(self._writing_end, line.encode())
