"""The joint cipher between real servers, which are killed, frozen and cut off in mid-step."""

import random
import signal
import time
from contextlib import closing

import pytest

from tests.integration.proxy import Proxy
from tests.integration.rig import Rig, eventually
from tests.scenes import PRESS, still, write_room
from zonoveil_services.config.entity import EntityConfig

# Each anchor alone clears the door, since a restarted aggregator may get only some of a step.
ZONES = PRESS + "\ndoor = { min = [0, 3], max = [1, 4] }"


def rig_with_a_slow_link(tmp_path, kind, cipher="joint", steps=3000):
    """With 10 ms each way, the servers are in the middle of a step for most of the time."""
    room = write_room(tmp_path / "room", track=still(7, 5), zones=ZONES, steps=steps)
    rig = Rig(tmp_path / "site", room, kind=kind, cipher=cipher)
    address = rig.processes.addresses["query"]
    proxy = rig.enter_context(closing(Proxy(address, delay=0.01)))
    settings = rig.root / "aggregator" / "entity.toml"
    settings.write_text(settings.read_text().replace(address, proxy.address))
    return rig, proxy


def results(rig):
    return {(row["status"], row["zone_press"], row["zone_door"]) for row in rig.rows()}


@pytest.mark.long
def test_a_step_is_lost_or_right_and_the_site_recovers_by_itself(tmp_path):
    faults = 30
    rig, proxy = rig_with_a_slow_link(tmp_path, "zones")
    chance = random.Random(faults)

    def kill(server):
        rig.signal(server, signal.SIGKILL)
        rig.start(server)

    def freeze(server):
        rig.signal(server, signal.SIGSTOP)
        time.sleep(0.3)
        rig.signal(server, signal.SIGCONT)

    def cut_off(_):
        cuts, proxy.cut_after = proxy.cuts, chance.randrange(3000)
        eventually(lambda: proxy.cuts > cuts)

    with rig:
        rig.start()
        for number in range(faults):
            rig.feed(12)
            time.sleep(chance.uniform(0, 0.2))
            fault = [cut_off, kill, freeze, kill][number % 4]
            fault(["query", "aggregator"][(number // 3 + number // 12) % 2])
            rig.feed(3)
            last_step = 15 * number + 14
            eventually(lambda last_step=last_step: rig.latest().step == last_step)
        assert results(rig) == {("ok", "maybe", "clear"), ("lost", "maybe", "maybe")}


@pytest.mark.long
def test_a_site_moves_to_the_joint_cipher_while_it_runs_and_keeps_its_history(zonoveil, tmp_path):
    room = write_room(tmp_path / "room", track=still(7, 5), zones=ZONES, steps=200)
    with Rig(tmp_path / "site", room, kind="occupancy", cipher="hybrid").start() as rig:
        rig.feed(5)
        eventually(lambda: rig.latest().step == 4)
        assert zonoveil("init", room, rig.root, "--update", "--cipher=joint")[0] == 0
        assert EntityConfig(rig.root / "query", "query").options.cipher == "joint"
        rig.reconnect()
        rig.play_in_real_time()
        eventually(lambda: rig.latest().step > 12)
        counts = {int(row["step"]): row["count_press"] for row in rig.rows()}
    assert (counts[0], counts[4], counts[max(counts)]) == ("1", "1", "1")
