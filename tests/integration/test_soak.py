"""A site with 100 tags runs flat out, with the page and the publisher attached.

`ZONOVEIL_SOAK_STEPS` makes it run for longer, and `ZONOVEIL_SOAK_SET` chooses the set.
"""

import json
import math
import os
import threading
import time
from contextlib import ExitStack, closing
from urllib.request import urlopen

import numpy as np
import psutil
import pytest

from tests.integration.broker import Mosquitto, Peer
from tests.integration.command import Command, children_of
from tests.integration.hall import ANCHORS, AT_DOOR, write_hall
from tests.integration.rig import eventually, free_ports
from tests.scenes import still
from zonoveil.models.window import Reading
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.feeding.feeder import Feeder
from zonoveil_services.feeding.replay import replay
from zonoveil_services.network.link import Link

# The viewer takes about 700 steps to reach its full size, and those must lie in the first half.
STEPS = int(os.environ.get("ZONOVEIL_SOAK_STEPS", "1600"))
SET = os.environ.get("ZONOVEIL_SOAK_SET", "zones")
TAGS = [f"tag{number}" for number in range(100)]
MAX_GROWTH = 3  # megabytes, by which an allocator's use may wander


def batches():
    """The tags walk in a circle at 0.8 m/s, past both zones."""
    for step in range(STEPS):
        angles = 0.02 * step + np.arange(len(TAGS)) / 100
        places = np.column_stack([6 + 4 * np.cos(angles), 4 + 3 * np.sin(angles)])
        batch = {}
        for anchor, position in ANCHORS.items():
            ranges = np.linalg.norm(places - position, axis=1).tolist()
            batch[anchor] = [Reading(step / 10, (r,), tag) for tag, r in zip(TAGS, ranges)]
        yield step, batch


@pytest.mark.long
def test_no_process_grows(zonoveil, tmp_path):
    hall = write_hall(tmp_path / "hall", tags=dict.fromkeys(TAGS, still(*AT_DOOR)), steps=1)
    site = tmp_path / "site"
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path))
        flags = [f"--set={SET}", "--cipher=hybrid", f"--port={free_ports(5, 23_000)}"]
        flags += [
            f"--file-size={min(STEPS / 5000, 32)}",
            f"--mqtt={broker.url}",
            "--home-assistant",
        ]
        zonoveil("init", hall, site, *flags)
        up = stack.enter_context(Command(tmp_path, "up", site, "--listen=127.0.0.1:0"))
        url = up.says(r"watch at (\S+)")[1]
        peer = stack.enter_context(Peer(broker, "zonoveil/zones/press"))
        eventually(lambda: up.output().count("ready on") == 5)
        started = children_of(up)
        processes = {name: psutil.Process(pid) for name, pid in (started | {"up": up.pid}).items()}

        ended = threading.Event()
        feeders = [Feeder(EntityConfig(path, "feeder"), ended) for path in site.glob("feeder-*")]
        query = stack.enter_context(
            closing(Link(EntityConfig(site / "viewer", "viewer"), "query", ended))
        )
        stack.callback(ended.set)
        samples = []

        def keep_pace(step):
            if step % 10 == 1:
                eventually(lambda: (query.greet() or 0) >= step - 12, pause=0.02)
            if step % 50 == 1:
                state = json.load(urlopen(f"{url}state"))
                memory = {name: p.memory_info().rss / 1e6 for name, p in processes.items()}
                samples.append((state["current"], memory))

        began = time.monotonic()
        replay(batches(), feeders, 0, ended, keep_pace)
        eventually(lambda: query.greet() == STEPS - 1)
        seconds = time.monotonic() - began
        assert up.output().count("started") == len(started)

    tenth = math.ceil(len(samples) / 10)
    peaks = {
        name: [
            max(memory[name] for _, memory in samples[i : i + tenth])
            for i in range(0, len(samples), tenth)
        ]
        for name in processes
    }
    print(f"{STEPS} steps in {seconds:.0f} s. Peak megabytes in each tenth:")
    for name, megabytes in peaks.items():
        print(name, *(f"{value:.1f}" for value in megabytes))

    assert np.mean([is_current for is_current, _ in samples[tenth:]]) > 0.9
    assert {"clear", "maybe"} == {got["verdict"] for _, got in peer.on("zonoveil/zones/press")}
    assert len(list(site.glob("query/history/*.csv.gz"))) > 2
    assert {
        name for name, by_tenth in peaks.items() if by_tenth[-1] > max(by_tenth[:5]) + MAX_GROWTH
    } == set()
