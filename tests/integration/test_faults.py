import signal
import time

import grpc
import numpy as np
import pytest

from tests.integration.rig import Rig, eventually
from tests.scenes import (
    PRESS,
    TRIANGLE,
    bounds_of,
    holds_the_circle,
    play,
    read_rows,
    still,
    write_cart,
    write_room,
)
from zonoveil import InputError
from zonoveil.crypto.paillier.keys import Paillier
from zonoveil.crypto.shuffle import Shuffle
from zonoveil.roles.families import sensor_for
from zonoveil.variants.choice import variant_for
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.network import messages
from zonoveil_services.v1 import zonoveil_pb2 as pb


@pytest.mark.long
@pytest.mark.parametrize(
    ("protocol", "cipher", "victims"),
    [
        (1, "paillier", ["sensor-a", "aggregator", "query"]),
        (1, "hybrid", ["sensor-a", "aggregator", "query"]),
        (2, "paillier", ["sensor-a", "manager-west", "aggregator", "query"]),
    ],
)
def test_estimates_resume_after_each_entity_is_killed_or_frozen(
    tmp_path, protocol, cipher, victims
):
    room = write_room(tmp_path, anchors=TRIANGLE, steps=3000, top="deadline = 0.3")
    with Rig(tmp_path / "rig", room, protocol, cipher=cipher).start() as rig:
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


@pytest.mark.long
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


@pytest.mark.long
@pytest.mark.parametrize("cipher", ["paillier", "hybrid"])
def test_no_fault_and_no_stranger_turns_a_maybe_into_clear(tmp_path, cipher):
    """Tag a never leaves the zone, and b never comes near it."""
    tags = {"a": still(7, 5), "b": still(1, 1)}
    room = write_room(
        tmp_path, anchors=TRIANGLE, steps=3000, top="deadline = 0.3", zones=PRESS, tags=tags
    )
    with Rig(tmp_path / "rig", room, kind="zones", cipher=cipher).start() as rig:
        assert {path.parent.name[:6] for path in rig.root.glob("*/shuffle.key")} == {"sensor"}
        rig.play_in_real_time()
        for victim in ("sensor-a", "aggregator", "query"):
            eventually(lambda: len(rig.latest().heard) == 3)
            rig.signal(victim, signal.SIGKILL)
            time.sleep(0.6)
            step = len(rig.rows()) // 2
            rig.start(victim)
            eventually(lambda step=step: rig.latest().step > step + 5)

        with rig.stub("sensor-b", "query") as query:
            key = query.GetPublicKey(pb.PublicKeyRequest())
        variant = variant_for(EntityConfig(rig.root / "sensor-b", "sensor").setup)
        stranger = sensor_for(variant, "B", Shuffle())
        report = stranger.report(rig.latest().step + 50)
        report = stranger.encrypt(report, Paillier(int.from_bytes(key.modulus)))
        with (
            rig.stub("sensor-b", "aggregator") as stub,
            pytest.raises(grpc.RpcError, match="another secret"),
        ):
            stub.Submit(pb.Reports(reports=[messages.write(report)]))

        (rig.root / "sensor-b" / "shuffle.key").write_text(Shuffle().secret.hex())
        with pytest.raises(InputError, match="key: is not this deployment's secret"):
            rig.start("sensor-b")
        eventually(lambda: rig.latest().heard == ["A", "C"])
    verdicts = {(row["tag"], row["status"], row["zone_press"]) for row in rig.rows()}
    assert ("b", "ok", "clear") in verdicts
    assert {(tag, status) for tag, status, said in verdicts if said == "clear"} == {("b", "ok")}


@pytest.mark.long
def test_a_restarted_aggregator_bounds_a_plant_with_an_input_at_once(tmp_path):
    cart = write_cart(tmp_path, [3, -3, -1, 1] * 16)
    with Rig(tmp_path / "rig", cart, kind="box").start() as rig:
        rig.feed(60)
        eventually(lambda: rig.latest().step == 59)
        rig.start("aggregator")
        rig.feed(4)
        eventually(lambda: rig.latest().step == 63)
    lower, upper = bounds_of(rig.rows(), ["x1", "x2"])
    truth = [[float(row["x1"]), float(row["x2"])] for row in read_rows(cart / "truth.csv")]
    assert ((lower <= truth) & (truth <= upper)).all()
    assert ((upper - lower)[59:, 1] < 1.5).tolist() == [True, False, True, True, True]
