"""A site that runs under `zonoveil up`, and changes while it does."""

import json
import math
import shutil
import signal
import subprocess
import threading
import time
from contextlib import ExitStack, closing

import psutil
import pytest

from tests.integration.command import Command, children_of
from tests.integration.hall import ANCHORS, AT_DOOR, DOOR, PRESS, update_alone, write_hall
from tests.integration.rig import Rig, eventually, free_ports
from tests.scenes import still
from zonoveil_services import subscribe
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.network import tls

ALL_ANCHORS = ANCHORS | {"D": (0, 8)}


def start_feed(stack, tmp_path, root):
    """Four anchors hear two tags at the door, whichever of them are listed."""
    feed = stack.enter_context(Command(tmp_path, "feed", root, stdin=subprocess.PIPE, bufsize=0))
    ended = threading.Event()

    def drive():
        feed.stdin.write(b"time_s,tag,anchor,range_m\n")
        while not ended.wait(0.1):
            for tag in ("ann", "bob"):
                for name, place in ALL_ANCHORS.items():
                    line = f"{time.time():.3f},{tag},{name},{math.dist(place, AT_DOOR):.3f}\n"
                    feed.stdin.write(line.encode())

    driver = threading.Thread(target=drive)
    driver.start()
    stack.callback(driver.join)
    stack.callback(ended.set)
    return feed


def first_snapshot(root, condition):
    limit = time.monotonic() + 60
    with closing(subscribe(root)) as snapshots:
        for snapshot in snapshots:
            assert time.monotonic() < limit, "waited in vain"
            if condition(snapshot):
                return snapshot
    return None


def press_is_clear(snapshot):
    return snapshot.zones["press"].verdict == "clear"


@pytest.mark.long
def test_anchors_and_tags_come_and_go_on_a_running_site(zonoveil, tmp_path):
    hall = write_hall(tmp_path / "hall", tags={"ann": still(*AT_DOOR)})
    site = tmp_path / "site"
    flags = "--set=zones", "--key-bits=512", "--file-size=0.002", f"--port={free_ports(6, 21_000)}"
    zonoveil("init", hall, site, *flags)
    with ExitStack() as stack:
        up = stack.enter_context(Command(tmp_path, "up", site, "--listen=127.0.0.1:0"))
        feed = start_feed(stack, tmp_path, site)
        first_time = first_snapshot(site, press_is_clear).time
        assert "another `zonoveil up`" in zonoveil("up", site)[1]
        key = (site / "query" / "paillier-key.json").read_bytes()
        removed = shutil.copytree(site / "sensor-b", tmp_path / "kept-by-its-owner")
        query_address = EntityConfig(removed, "sensor").peers["query"]
        assert tls.is_healthy(removed, "query", query_address)
        before = children_of(up)

        anchors = {name: ALL_ANCHORS[name] for name in "ACD"}
        write_hall(hall, anchors=anchors, tags=dict.fromkeys(["ann", "bob"], still(*AT_DOOR)))
        assert zonoveil("init", hall, site, "--update")[0] == 0
        first_snapshot(
            site, lambda s: press_is_clear(s) and s.estimates["bob"].heard == ("A", "C", "D")
        )
        eventually(lambda: zonoveil("status", site)[0] == 0)
        assert children_of(up).items() > before.items()
        assert (feed.poll(), psutil.pid_exists(before["sensor-b"])) == (None, False)
        assert (site / "query" / "paillier-key.json").read_bytes() == key
        period = f"--since={first_time}", f"--until={first_time}"
        first_step = json.loads(zonoveil("estimates", site, "--json", *period)[1])
        assert first_step["estimates"]["ann"]["zones"]["press"] == "clear"

        # Even if its owner gets hold of the new authority's certificate, which is public.
        shutil.copy(site / "query" / "ca.pem", removed)
        assert not tls.is_healthy(removed, "query", query_address)

        psutil.Process(before["aggregator"]).kill()
        up.says("aggregator was killed by signal 9; starting it again")
        killed_at = time.time()
        first_snapshot(site, lambda s: press_is_clear(s) and s.time > killed_at)
        up.send_signal(signal.SIGINT)
        assert up.wait(20) == 0
        assert not any(map(psutil.pid_exists, children_of(up).values()))


@pytest.mark.long
@pytest.mark.parametrize(
    "order",
    [
        "viewer query aggregator sensor-a feeder-a sensor-b sensor-c feeder-b feeder-c",
        "feeder-a feeder-b feeder-c sensor-c aggregator sensor-b viewer sensor-a query",
    ],
    ids=["from the query node", "from the feeders"],
)
def test_owners_take_up_new_settings_one_by_one(zonoveil, tmp_path, order):
    """The two zones swap places, so a vote that was cast before would be a false `clear`."""
    tags = dict.fromkeys(["ann", "bob"], still(*AT_DOOR))
    hall = write_hall(tmp_path / "hall", tags=tags)
    with Rig(tmp_path / "rig", hall, kind="zones").start() as rig:
        feed = start_feed(rig, tmp_path, rig.root)
        first_snapshot(rig.root, press_is_clear)

        write_hall(
            hall, tags=tags, zones=(DOOR.replace("door", "press"), PRESS.replace("press", "door"))
        )
        for entity in order.split():
            update_alone(zonoveil, rig, entity, hall)
            time.sleep(0.6)
        first_snapshot(rig.root, lambda snapshot: snapshot.zones["door"].verdict == "clear")
        eventually(lambda: zonoveil("status", rig.root)[0] == 0)
        assert (rig.processes.dead(), feed.poll()) == ([], None)
    assert {row["zone_press"] for row in rig.rows()} == {"maybe"}


def test_up_needs_a_service(zonoveil, tmp_path):
    assert "holds no service's folder" in zonoveil("up", tmp_path)[1]
