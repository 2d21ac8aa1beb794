"""A hall with four anchors as real processes, and a thread that speaks for its radios."""

import math
import subprocess
import threading
import time
from collections import defaultdict
from contextlib import suppress

from tests.integration.broker import Mosquitto, Peer
from tests.integration.command import Command
from tests.integration.hall import AT_PRESS, write_hall
from tests.integration.rig import Rig, eventually
from tests.scenes import read_rows, still

CORNERS = {"A": (0, 0), "B": (12, 0), "C": (12, 8), "D": (0, 8)}
ABSENT_AFTER = 1
PAIR = "uwb/{tag}/{anchor}"


def ranges_to(place):
    return {name: round(math.dist(corner, place), 2) for name, corner in CORNERS.items()}


def write_site(folder, tags=("ann",), absent_after=ABSENT_AFTER, beacons=(), **settings):
    target = f"absent_after = {absent_after}" if absent_after else ""
    if beacons:
        target += f"\nbeacons = {list(beacons)}"
    tracks = dict.fromkeys(tags, still(*AT_PRESS))
    return write_hall(folder, tags=tracks, target=target, **{"anchors": CORNERS} | settings)


class LiveSite(Rig):
    """Ten times a second, it sends what `say` returns: lines, or topics with their payloads."""

    def __init__(self, folder, hall, kind="zones", cipher="hybrid"):
        super().__init__(folder / "rig", hall, kind=kind, cipher=cipher)
        self.folder = folder
        self.say = list
        self.start()

    def feed_lines(self, header):
        feed = Command(self.folder, "feed", self.root, stdin=subprocess.PIPE, bufsize=0)
        self.feed_process = self.enter_context(feed)
        feed.stdin.write(f"{header}\n".encode())
        self._repeat(lambda line: feed.stdin.write(f"{line}\n".encode()))

    def feed_messages(self, topic, broker=None):
        self.broker = broker or self.enter_context(Mosquitto(self.folder))
        flags = f"--mqtt={self.broker.url}", f"--topic={topic}"
        self.feed_process = self.enter_context(Command(self.folder, "feed", self.root, *flags))
        radios = self.enter_context(Peer(self.broker))
        self._repeat(lambda message: radios.client.publish(*message))

    def await_clear(self, zone):
        now = time.time()
        eventually(lambda: "clear" in self.verdicts(zone, since=now), patience=30)

    def let_pass(self, seconds):
        """Wait until steps have come for so long."""
        eventually(lambda: self.latest().time_s > time.time() - 3)
        end = time.time() + seconds
        eventually(lambda: self.latest().time_s > end)

    def verdicts(self, zone, since=0):
        """Where each tag has a row of its own, a step is clear if all of them are."""
        steps = defaultdict(set)
        for file in self.root.glob("query/estimates*.csv"):
            for row in read_rows(file):
                if row[f"zone_{zone}"] and float(row["time_s"]) > since:
                    steps[row["step"]].add(row[f"zone_{zone}"])
        return {"clear" if verdicts == {"clear"} else "maybe" for verdicts in steps.values()}

    def _repeat(self, send):
        ended = threading.Event()

        def work():
            with suppress(OSError):
                while not ended.wait(0.1):
                    for item in self.say():
                        send(item)

        thread = threading.Thread(target=work)
        thread.start()
        self.callback(thread.join)
        self.callback(ended.set)


def rows(tag, place, anchors=CORNERS):
    ranges = ranges_to(place)
    return [f"{time.time():.3f},{tag},{anchor},{ranges[anchor]}" for anchor in anchors]


def messages(tag, place, anchors=CORNERS):
    ranges = ranges_to(place)
    return [(f"uwb/{tag}/{anchor}", ranges[anchor]) for anchor in anchors]


def await_status(zonoveil, site, words):
    """Wait until `status` says these words, and return its exit status."""

    def answer():
        status, output = zonoveil("status", site.root)
        return words in output and [status]

    return eventually(answer, patience=25, pause=0.3)[0]
