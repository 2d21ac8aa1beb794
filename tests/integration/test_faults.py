import signal
import time

import numpy as np
import pytest

from tests.integration.rig import Rig, eventually
from tests.scenes import TRIANGLE, bounds_of, holds_the_circle, play, write_room
from zonoveil_services.v1 import zonoveil_pb2 as pb


@pytest.mark.parametrize(
    ("protocol", "victims"),
    [
        (1, ["sensor-a", "aggregator", "query"]),
        (2, ["sensor-a", "manager-west", "aggregator", "query"]),
    ],
)
def test_estimates_resume_after_each_entity_is_killed_or_frozen(tmp_path, protocol, victims):
    room = write_room(tmp_path, anchors=TRIANGLE, steps=3000, top="deadline = 0.3")
    with Rig(tmp_path / "rig", room, protocol).start() as rig:
        key = (rig.root / "query" / "paillier-key.json").read_bytes()
        rig.play_in_real_time()
        began = time.monotonic()

        def await_estimate(heard):
            """Wait for a step that has not been fed yet, with exactly these sensors in it."""
            now = (time.monotonic() - began) / 0.1 + 1
            eventually(lambda: (e := rig.latest()).step > now and set(e.heard) == set(heard))

        await_estimate("ABC")
        for victim in victims:
            for fault in (signal.SIGKILL, signal.SIGSTOP):
                rig.signal(victim, fault)
                if rest := {"sensor-a": "BC", "manager-west": "B"}.get(victim):
                    await_estimate(rest)
                else:
                    time.sleep(0.7)
                if fault == signal.SIGKILL:
                    rig.start(victim)
                else:
                    rig.signal(victim, signal.SIGCONT)
                await_estimate("ABC")
        for process in rig.processes.running.values():
            process.terminate()
        assert {process.wait(20) for process in rig.processes.running.values()} == {0}
    rows = rig.rows()
    assert [int(row["step"]) for row in rows] == list(range(len(rows)))
    assert all(row["restarted"] == "0" and None not in row for row in rows)
    assert holds_the_circle(rows)
    assert (rig.root / "query" / "paillier-key.json").read_bytes() == key
    assert not any("Traceback" in log.read_text() for log in (rig.root / "logs").iterdir())


def test_the_box_delivers_every_estimate_after_100_steps_without_the_query_node(tmp_path):
    room = write_room(tmp_path, anchors=TRIANGLE, steps=110, top="deadline = 30")
    with Rig(tmp_path / "rig", room, kind="box").start() as rig:
        rig.feed(10)
        eventually(lambda: rig.latest().step == 9)
        rig.signal("query", signal.SIGTERM)
        assert rig.processes.running["query"].wait(20) == 0
        rig.feed(100)
        rig.start("query")
        with rig.stub("viewer", "query") as query:
            stream = query.Watch(pb.WatchRequest(), timeout=60)
            assert [next(stream).step for _ in range(110)] == list(range(110))
        with rig.stub("aggregator", "query") as query:
            assert query.GetPrior(pb.PriorRequest()) == pb.Prior(last_step=109)
    expected = [estimate.bounds.lower for estimate in play(room, kind="box")]
    assert np.allclose(bounds_of(rig.rows())[0], expected, atol=0.003)


def test_a_viewer_that_reads_nothing_holds_up_nobody(tmp_path):
    room = write_room(tmp_path, anchors={"A": (0, 0)}, steps=500)
    with (
        Rig(tmp_path / "rig", room, kind="box").start() as rig,
        rig.stub("viewer", "query") as query,
    ):
        idle = query.Watch(pb.WatchRequest(), timeout=90)
        rig.feed(500)
        eventually(lambda: rig.latest().step == 499)
        assert [next(idle).step for _ in range(500)] == list(range(500))
