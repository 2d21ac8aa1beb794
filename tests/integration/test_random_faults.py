"""A live deployment with separate owners, under random faults and an outside observer.

Set ZONOVEIL_FAULT_SECONDS for a longer run, and ZONOVEIL_FAULT_SEED for other faults.
"""

import json
import math
import os
import random
import signal
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing

import pytest

from tests.integration.broker import Mosquitto, Peer
from tests.integration.command import Command
from tests.integration.hall import ANCHORS, DOOR, PRESS, Driver, metres, write_hall
from tests.integration.rig import Rig, eventually
from tests.scenes import read_rows, still
from zonoveil_services import subscribe

SECONDS = float(os.environ.get("ZONOVEIL_FAULT_SECONDS", 60))
SEED = int(os.environ.get("ZONOVEIL_FAULT_SEED", 1))
STALE_AFTER = 1.5


def walk(unix):
    """Back and forth along y = 2, from x = 2 to 6.5 m, at 0.9 m/s."""
    return 2 + 0.9 * abs(unix % 10 - 5), 2


def is_at_press(unix):
    return walk(unix)[0] <= 3


class Observer(threading.Thread):
    """Checks each snapshot by its own clock, and against the track alone."""

    def __init__(self, viewer):
        super().__init__(daemon=True)
        self.viewer = viewer
        self.faults = []
        self.counts = Counter()
        self.clear_until = -math.inf
        self.longest_silence = 0
        self.ended = threading.Event()

    def run(self):
        with closing(subscribe(self.viewer, stale_after=STALE_AFTER)) as snapshots:
            next(snapshots)
            asked_at = time.time()
            for snapshot in snapshots:
                self.check(snapshot, asked_at)
                self.longest_silence = max(self.longest_silence, time.time() - asked_at)
                if self.ended.is_set():
                    return
                asked_at = time.time()

    def check(self, snapshot, asked_at):
        now = time.time()
        is_clear = snapshot.zones["press"].verdict == "clear"
        self.counts["clear" if is_clear else "maybe" if snapshot.current else "not current"] += 1
        if is_clear and is_at_press(snapshot.time):
            self.faults.append(f"clear with the tag inside: {snapshot}")
        if is_clear and not snapshot.current:
            self.faults.append(f"clear and not current: {snapshot}")
        # The snapshot was made at some moment between the two readings of the clock.
        if snapshot.current and max(asked_at, now - 0.1) - snapshot.time > STALE_AFTER:
            self.faults.append(f"current at {now}: {snapshot}")
        if is_clear:
            self.clear_until = snapshot.time


class Site(ExitStack):
    """Each of its `faults` is followed by what an operator would do about it."""

    kind, cipher = "zones", "paillier"
    faults = ("stall_services", "stall_feeds", "kill_services", "kill_feeds", "update_settings")

    def __init__(self, folder, zonoveil, chance):
        super().__init__()
        self.folder, self.zonoveil, self.chance = folder, zonoveil, chance
        self.zones, self.max_age = [PRESS, DOOR], 1
        rig = Rig(folder / "rig", self._write_scenario(), kind=self.kind, cipher=self.cipher)
        self.rig = self.enter_context(rig)
        self.rig.start()
        self._start_radios()
        self.feeds = {}
        for anchor in ANCHORS:
            self._start_feed(anchor)
        self.callback(lambda: [self._end_feed(anchor) for anchor in ANCHORS])

    def stall_services(self):
        self._stall([self.rig.processes.running[entity] for entity in self._some_services()])

    def stall_feeds(self):
        self._stall([self.feeds[anchor] for anchor in self._some_anchors()])

    def kill_services(self):
        entities = self._some_services()
        for entity in entities:
            self.rig.signal(entity, self.chance.choice([signal.SIGKILL, signal.SIGTERM]))
        self._pause()
        self.rig.start(*entities)

    def kill_feeds(self):
        """The driver starts again at once and its feed later, so a backlog builds up."""
        anchors = self._some_anchors()
        for anchor in anchors:
            self._end_feed(anchor)
        self._pause()
        for anchor in anchors:
            self._start_feed(anchor)

    def update_settings(self):
        """Turn the zones' order round, or change a limit. Then restart all, in any order."""
        if self.chance.random() < 0.5:
            self.zones.reverse()
        else:
            self.max_age = round(self.max_age + 0.01, 2)
        assert self.zonoveil("init", self._write_scenario(), self.rig.root, "--update")[0] == 0

        processes = self.rig.processes
        for entity in self.chance.sample(list(processes.entities), len(processes.entities)):
            processes.start(entity)
            time.sleep(self.chance.uniform(0, 1.5))
        for anchor in ANCHORS:
            self._end_feed(anchor)

        def all_are_up():
            for entity in processes.dead():  # it has met a peer with the old settings
                processes.start(entity)
            return all(processes.is_healthy(entity) for entity in processes.entities)

        eventually(all_are_up, pause=0.5)
        for anchor in ANCHORS:
            self._start_feed(anchor)

    def _end_feed(self, anchor):
        self.feeds[anchor].kill()
        self.feeds[anchor].wait()

    def _some_services(self):
        return self.chance.sample(list(self.rig.processes.entities), self.chance.randint(1, 3))

    def _some_anchors(self):
        return self.chance.sample(list(ANCHORS), self.chance.choice([1, 2, 3, 3]))

    def _stall(self, processes):
        for process in processes:
            process.send_signal(signal.SIGSTOP)
        self._pause()
        for process in processes:
            process.send_signal(signal.SIGCONT)

    def _pause(self):
        time.sleep(self.chance.choice([0.3, 1, 3, 6, 12 if SECONDS > 60 else 6]))


class PipedSite(Site):
    """One tag, and a driver for each anchor."""

    faults = (*Site.faults, "delay_drivers")

    def delay_drivers(self):
        drivers = [self.drivers[anchor] for anchor in self._some_anchors()]
        for driver in drivers:
            driver.delay = self.chance.uniform(0.3, 6)
        time.sleep(self.chance.uniform(3, 8))
        for driver in drivers:
            driver.delay = 0

    def _write_scenario(self):
        return write_hall(self.folder / "hall", self.zones, ranges=f"max_age = {self.max_age}")

    def _start_radios(self):
        self.drivers = {anchor: self.enter_context(Driver([anchor], walk)) for anchor in ANCHORS}

    def _start_feed(self, anchor):
        feeder = self.rig.root / f"feeder-{anchor.lower()}"
        self.feeds[anchor] = self.drivers[anchor].feed(self.folder, feeder)

    def _end_feed(self, anchor):
        super()._end_feed(anchor)
        self.drivers[anchor].new_pipe()


class CountingSite(Site):
    """Ranges come through a broker. A second tag has gone home, so `clear` rests on silence."""

    kind, cipher = "occupancy", "joint"
    faults = (*Site.faults, "stall_broker", "kill_broker", "hang_radios", "spoil_messages")

    def stall_broker(self):
        self._stall([self.broker.process])

    def kill_broker(self):
        self.broker.stop()
        self._pause()
        self.broker.start()

    def hang_radios(self):
        self.hung = self._some_anchors()
        self._pause()
        self.hung = []

    def spoil_messages(self):
        self.spoil = self.chance.choice(
            [
                lambda text: text[:-9],
                lambda text: text.replace("range", "rng"),
                lambda text: text.replace('"ann"', '"0xAnn"'),
                lambda text: text.replace('"ann"', '""'),
            ]
        )
        self._pause()
        self.spoil = str

    def _write_scenario(self):
        return write_hall(
            self.folder / "hall",
            self.zones,
            tags=dict.fromkeys(["ann", "bob"], still(2, 2)),
            target='absent_after = 2\nbeacons = ["pole"]',
            ranges=f"max_age = {self.max_age}",
        )

    def _start_radios(self):
        self.hung, self.spoil = [], str
        self.broker = self.enter_context(Mosquitto(self.folder))
        radios = self.enter_context(Peer(self.broker))
        ended = threading.Event()
        self.callback(ended.set)
        threading.Thread(target=self._send_ranges, args=(radios, ended), daemon=True).start()

    def _send_ranges(self, radios, ended):
        while not ended.wait(0.1):
            now = time.time()
            for anchor in ANCHORS.keys() - self.hung:
                for tag, place in (("ann", walk(now)), ("pole", (6, 6))):
                    text = json.dumps({"tag": tag, "time": now, "range": metres(anchor, place)})
                    radios.client.publish(f"uwb/{anchor}", self.spoil(text))

    def _start_feed(self, anchor):
        feeder = self.rig.root / f"feeder-{anchor.lower()}"
        flags = f"--mqtt={self.broker.url}", f"--topic=uwb/{anchor}", "--at-anchor"
        self.feeds[anchor] = Command(self.folder, "feed", feeder, *flags)


@pytest.mark.long
@pytest.mark.parametrize("kind_of_site", [PipedSite, CountingSite])
def test_no_fault_gives_a_false_or_a_stale_clear_and_clear_comes_back(
    zonoveil, tmp_path, kind_of_site
):
    chance = random.Random(SEED)
    with kind_of_site(tmp_path, zonoveil, chance) as site:
        observer = Observer(site.rig.root / "viewer")
        observer.start()
        site.callback(observer.join)
        site.callback(observer.ended.set)
        faults = [getattr(site, name) for name in site.faults]
        done = Counter()
        end = time.monotonic() + SECONDS
        while time.monotonic() < end:
            for fault in chance.sample(faults, len(faults)):
                fault()
                done[fault.__name__] += 1
                recovered_at = time.time()
                eventually(lambda since=recovered_at: observer.clear_until > since, patience=40)
                eventually(lambda: zonoveil("status", site.rig.root)[0] == 0, pause=0.3)
                assert observer.faults == [], f"after {fault.__name__}"

    stored = [row for path in site.rig.root.glob("query/estimates*.csv") for row in read_rows(path)]
    clear_times = [float(row["time_s"]) for row in stored if row["zone_press"] == "clear"]
    print(
        done,
        observer.counts,
        f"{len(stored)} rows, longest silence {observer.longest_silence:.2f} s",
    )
    assert observer.faults == []
    assert not any(map(is_at_press, clear_times))
    assert min(observer.counts[kind] for kind in ("clear", "maybe", "not current")) > 0
