"""Beacons tell a source that has stopped from a site that is empty, with real processes."""

import json
import signal
import subprocess
import sys
import time

import pytest

from tests.integration.broker import Mosquitto
from tests.integration.command import Command
from tests.integration.hall import AT_PRESS
from tests.integration.live_site import (
    CORNERS,
    PAIR,
    LiveSite,
    await_status,
    messages,
    ranges_to,
    rows,
    write_site,
)
from tests.integration.rig import eventually

pytestmark = pytest.mark.long

ABSENT_AFTER = 2
AT_POLE = (6, 4)
DRIVER = f"""
import time
print("time_s,tag,anchor,range_m")
while True:
    for tag, ranges in {{"ann": {ranges_to(AT_PRESS)}, "pole": {ranges_to(AT_POLE)}}}.items():
        for anchor, metres in ranges.items():
            print(f"{{time.time():.3f}},{{tag}},{{anchor}},{{metres}}", flush=True)
    time.sleep(0.1)
"""


@pytest.fixture
def site(tmp_path, request):
    """Bob has gone home, so no zone is clear unless silence counts."""
    hall = write_site(tmp_path / "hall", ["ann", "bob"], ABSENT_AFTER, beacons=["pole"])
    with LiveSite(tmp_path, hall, getattr(request, "param", "occupancy")) as site:
        yield site


def assert_fails_safe(zonoveil, site, begin, end, named):
    site.await_clear("door")
    eventually(lambda: zonoveil("status", site.root)[0] == 0, pause=0.3)
    begin()
    began = time.time()
    site.let_pass(2.5 * ABSENT_AFTER)
    assert await_status(zonoveil, site, f"not often enough, at {named}.") == 1
    assert site.verdicts("door", since=began + ABSENT_AFTER / 2 + 0.2) == {"maybe"}

    end()
    site.await_clear("door")
    eventually(lambda: zonoveil("status", site.root)[0] == 0, pause=0.3)
    assert site.verdicts("press") == {"maybe"}


def test_a_frozen_driver_gives_maybe_and_fails_status(zonoveil, site):
    driver = subprocess.Popen([sys.executable, "-c", DRIVER], stdout=subprocess.PIPE)
    site.enter_context(driver)
    site.callback(driver.kill)
    site.enter_context(Command(site.folder, "feed", site.root, stdin=driver.stdout))
    freeze, thaw = (lambda n=n: driver.send_signal(n) for n in (signal.SIGSTOP, signal.SIGCONT))
    assert_fails_safe(zonoveil, site, freeze, thaw, "anchors A, B, C, D")


def test_a_broker_that_begins_to_withhold_gives_maybe_and_fails_status(zonoveil, site, tmp_path):
    def allow(access):
        (tmp_path / "access").write_text(f"topic {access} #\n")
        broker.process.send_signal(signal.SIGHUP)

    (tmp_path / "access").write_text("topic readwrite #\n")
    settings = f"allow_anonymous true\nacl_file {tmp_path}/access"
    broker = site.enter_context(Mosquitto(tmp_path, settings))
    site.say = lambda: messages("ann", AT_PRESS) + messages("pole", AT_POLE)
    site.feed_messages(PAIR, broker)
    withhold, deliver = (lambda access=access: allow(access) for access in ("write", "readwrite"))
    assert_fails_safe(zonoveil, site, withhold, deliver, "anchors A, B, C, D")


@pytest.mark.parametrize("site", ["occupancy", "constrained"], indirect=True)
def test_one_deaf_anchor_gives_maybe_and_is_named(zonoveil, site):
    """It is the only one that hears her."""
    hearing = set(CORNERS)
    site.say = lambda: rows("ann", AT_PRESS, hearing & {"A"}) + rows("pole", AT_POLE, set(hearing))
    site.feed_lines("time_s,tag,anchor,range_m")
    assert_fails_safe(
        zonoveil, site, lambda: hearing.remove("A"), lambda: hearing.add("A"), "anchor A"
    )


def test_the_aggregator_receives_the_same_from_an_empty_a_full_and_a_deaf_site(site, tmp_path):
    transcript = tmp_path / "seen.jsonl"
    site.processes.start("aggregator", [f"--transcript={transcript}"])
    site.feed_lines("time_s,tag,anchor,range_m")
    states = {
        "empty": lambda: rows("pole", AT_POLE),
        "full": lambda: rows("pole", AT_POLE) + rows("ann", AT_PRESS) + rows("bob", AT_POLE),
        "deaf": lambda: ["no row"],
    }
    views = {}
    absent = {}
    for name, site.say in states.items():
        site.let_pass(ABSENT_AFTER + 2)
        latest = site.latest()
        absent[name] = latest.absent
        lines = [json.loads(line) for line in transcript.read_text().splitlines()[:-1]]
        steps = range(latest.step - 10, latest.step - 1)
        views[name] = [
            (line["sender"], line["content"] | {"step": 0})
            for line in lines
            if line["step"] in steps
        ]
    assert absent == {"empty": 2, "full": 0, "deaf": 0}
    assert len(views["empty"]) == 9 * len(CORNERS)
    assert views["empty"] == views["full"] == views["deaf"]
