"""`absent_after` with live input: only silence that was listened to makes a tag absent."""

import signal
import time

import numpy as np
import pytest

from tests.integration.command import Command
from tests.integration.device import ANCHORS, Dwm1001
from tests.integration.rig import Rig, eventually
from tests.scenes import PRESS, write_room


@pytest.mark.long
def test_no_restart_stall_or_unplugged_port_makes_a_present_tag_absent(tmp_path):
    """Each fault lasts three times as long as `absent_after`. The tag stands in the zone."""
    room = write_room(
        tmp_path / "room", anchors=ANCHORS, zones=PRESS, target="absent_after = 0.6", steps=2
    )
    port = tmp_path / "port"
    radio = Dwm1001(port, lambda _: np.array([7.0, 5.0]), printing=True)

    def await_placed():
        now = time.time()
        eventually(lambda: (e := rig.latest()).time_s > now + 1 and e.counts["press"].likely == 1)

    with (
        Rig(tmp_path / "rig", room, kind="occupancy").start() as rig,
        Command(tmp_path, "feed", rig.root, "--serial", port) as feed,
    ):
        await_placed()
        radio.pull()
        time.sleep(1.8)
        radio.plug(printing=True)
        await_placed()

        feed.send_signal(signal.SIGSTOP)
        time.sleep(1.8)
        feed.send_signal(signal.SIGCONT)
        await_placed()

        rig.start(*(entity for entity in rig.processes.entities if entity.startswith("sensor")))
        await_placed()
        rows = rig.rows()

        radio.quiet = True
        eventually(lambda: rig.latest().absent == 1)
        radio.quiet = False
        await_placed()
    radio.pull()
    assert {row["zone_press"] for row in rows} == {"maybe"}
    assert {row["absent"] for row in rows if row["status"] == "ok"} == {"0"}
    assert "1" in {row["unplaced"] for row in rows}
