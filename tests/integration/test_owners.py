"""Owners who each feed their own anchor, and what the aggregator sees of that."""

import json
import subprocess
import threading
import time
from contextlib import ExitStack, closing

import pytest

from tests.integration.command import Command
from tests.integration.hall import ANCHORS, AT_DOOR, Driver, metres, write_hall
from tests.integration.rig import Rig, eventually
from tests.scenes import still
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.network.link import Link
from zonoveil_services.v1 import zonoveil_pb2 as pb

CLEAR = pb.Estimate.VERDICT_CLEAR


def pulses_for(seconds, rig):
    """Return, for each feeder, the pulses that the aggregator passed on."""
    pulses = {anchor: [] for anchor in ANCHORS}
    with closing(
        Link(EntityConfig(rig.root / "viewer", "viewer"), "query", threading.Event())
    ) as link:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            for pulse in link.call("GetStatus", pb.StatusRequest()).pulses:
                if pulse.entity.startswith("feeder"):
                    pulses[pulse.entity[-1].upper()].append((time.time(), pulse))
            time.sleep(0.2)
    return pulses


@pytest.mark.long
@pytest.mark.parametrize("deaf", ["from the start", "for a while", "with a clock of its own"])
def test_the_aggregators_view_is_the_same_whether_or_not_an_anchor_hears_the_tag(tmp_path, deaf):
    start_of_clock = time.time() - 500 if deaf == "with a clock of its own" else 0
    transcript = tmp_path / "transcript.jsonl"
    hall = write_hall(tmp_path / "hall", top="deadline = 3")
    with Rig(tmp_path / "rig", hall, kind="zones") as rig, ExitStack() as stack:
        for entity in rig.processes.entities:
            flags = [f"--transcript={transcript}"] if entity == "aggregator" else []
            rig.processes.start(entity, flags)
        rig.processes.await_health()
        drivers = {}
        for anchor in ANCHORS:
            driver = Driver([anchor], lambda _: AT_DOOR, lambda unix: unix - start_of_clock)
            drivers[anchor] = stack.enter_context(driver)
            if anchor == "B" and deaf == "from the start":
                driver.is_deaf = True
                driver.new_pipe()
            stack.enter_context(driver.feed(tmp_path, rig.root / f"feeder-{anchor.lower()}"))

        eventually(lambda: len(rig.latest().heard) == len(ANCHORS))
        time.sleep(2)
        first_step = rig.latest().step
        drivers["B"].is_deaf = True
        pulses = pulses_for(5, rig)
        drivers["B"].is_deaf = False
        time.sleep(1)
        last_step = rig.latest().step

    reports = {anchor: [] for anchor in ANCHORS}
    for line in map(json.loads, transcript.read_text().splitlines()):
        if first_step <= line["step"] <= last_step:
            reports[line["content"].pop("sender")].append(line["content"])
    assert [int(report["step"]) for report in reports["B"]] == list(
        range(first_step, last_step + 1)
    )
    assert reports["B"] == reports["A"] == reports["C"]

    for anchor in ANCHORS:
        for seen_at, pulse in pulses[anchor]:
            sent_at = seen_at - pulse.age_s - start_of_clock
            assert pulse.live_step / 10 == pytest.approx(sent_at, abs=1)
            assert [field.name for field, _ in pulse.ListFields()] == [
                "entity",
                "age_s",
                "live_step",
                "layout",
            ]


def print_as_an_anchor(feeds):
    """Print what arduino-dw1000 prints on an anchor: each line names the tag."""
    for anchor, feed in feeds.items():
        line = f"from: 7D00\t Range: {metres(anchor, AT_DOOR):.2f} m\t RX power: -71.20 dBm\r\n"
        feed.stdin.write(line.encode())
        feed.stdin.flush()
    time.sleep(0.1)


@pytest.mark.long
def test_each_owner_feeds_the_output_of_their_own_anchor(zonoveil, tmp_path):
    hall = write_hall(tmp_path / "hall", tags={"7D00": still(*AT_DOOR)})
    with Rig(tmp_path / "rig", hall).start() as rig:
        status, output = zonoveil("feed", rig.root, "--at-anchor")
        assert (status, "--at-anchor is for one anchor" in output) == (2, True)

        feeds = {}
        for anchor in ANCHORS:
            feeder = rig.root / f"feeder-{anchor.lower()}"
            feed = Command(tmp_path, "feed", feeder, "--at-anchor", stdin=subprocess.PIPE)
            feeds[anchor] = rig.enter_context(feed)
        # They take part before they have heard anything.
        eventually(lambda: len(rig.latest().heard) == len(ANCHORS))

        def is_placed():
            print_as_an_anchor(feeds)
            latest = rig.latest()
            return latest.upper[0] - latest.lower[0] < 1 and not latest.silent and latest

        latest = eventually(is_placed, pause=0)
    assert (latest.tag, latest.zones["press"]) == ("7D00", CLEAR)
    assert latest.lower[0] <= AT_DOOR[0] <= latest.upper[0]
    assert latest.lower[1] <= AT_DOOR[1] <= latest.upper[1]
