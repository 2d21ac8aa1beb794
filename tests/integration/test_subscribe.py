"""`subscribe`, and `estimates --json`, as a program that guards a zone uses them."""

import json
import math
import signal
import time
from contextlib import closing
from itertools import islice
from urllib.request import urlopen

import pytest

from tests.integration.command import Command
from tests.integration.hall import (
    ANCHORS,
    AT_DOOR,
    AT_PRESS,
    DOOR,
    PRESS,
    Driver,
    update_alone,
    write_hall,
)
from tests.integration.rig import Rig, eventually
from tests.scenes import still
from zonoveil import InputError
from zonoveil_services import ZoneState, subscribe


def first(snapshots, condition):
    return eventually(lambda: next(filter(condition, islice(snapshots, 1)), None), pause=0)


def test_a_snapshot_has_one_verdict_for_each_zone_and_expires_by_itself(zonoveil, tmp_path):
    tags = {"ada": still(*AT_PRESS), "bob": still(6, 1), "cy": still(2.5, 2.5)}
    hall = write_hall(tmp_path / "hall", tags=tags, steps=600)
    with (
        Rig(tmp_path / "rig", hall).start() as rig,
        closing(subscribe(rig.root, stale_after=2)) as snapshots,
    ):
        nothing = next(snapshots)
        assert (nothing.time, nothing.age, nothing.current) == (None, math.inf, False)
        assert nothing.zones["door"] == ZoneState("maybe", count=None, lower=0, upper=3)

        rig.feed(3)
        steps = [first(snapshots, lambda snapshot: snapshot.current), *islice(snapshots, 2)]
        assert [snapshot.time for snapshot in steps] == [0, 0.1, 0.2]
        assert steps[-1].zones == {
            "press": ZoneState("maybe", count=2, lower=2, upper=2),
            "door": ZoneState("clear", count=0, lower=0, upper=0),
        }
        assert steps[-1].estimates["bob"].bounds.contains([6, 1])

        stale = next(snapshots)
        assert (stale.time, stale.current, stale.age >= 2) == (0.2, False, True)
        assert stale.zones["door"] == ZoneState("maybe", count=None, lower=0, upper=3)
        assert stale.estimates["bob"].zones == {"press": "maybe", "door": "maybe"}

        output = zonoveil("estimates", rig.root, "--json", "--tag=bob", "--stale-after=600")[1]
        printed = json.loads(output)
        assert (printed["time"], printed["current"], printed["age"] >= 2) == (0.2, True, True)
        assert printed["zones"]["press"] == {
            "verdict": "maybe",
            "count": 2,
            "lower": 2,
            "upper": 2,
        }
        assert list(printed["estimates"]) == ["bob"]
        assert printed["estimates"]["bob"]["point"] == pytest.approx([6, 1], abs=0.3)


def test_without_a_query_node_every_zone_is_maybe(zonoveil, tmp_path):
    with Rig(tmp_path / "rig", write_hall(tmp_path / "hall")) as rig:
        status, output = zonoveil("estimates", rig.root, "--json")
    printed, complaint = output.splitlines()
    assert (status, "does not answer" in complaint) == (1, True)
    assert json.loads(printed) == {
        "time": None,
        "age": None,
        "current": False,
        "estimates": {},
        "zones": {
            zone: {"verdict": "maybe", "count": None, "lower": 0, "upper": 1}
            for zone in ("press", "door")
        },
    }


def test_a_wrong_folder_or_limit_is_refused_at_the_call(tmp_path):
    with pytest.raises(InputError, match=r"has no entity\.toml"):
        subscribe(tmp_path)
    with pytest.raises(InputError, match="stale_after must be a number above 0"):
        subscribe(tmp_path, stale_after=-1)


@pytest.mark.long
def test_a_slow_or_frozen_subscriber_gets_no_old_step_as_current(tmp_path):
    with Rig(tmp_path / "rig", write_hall(tmp_path / "hall"), kind="zones").start() as rig:
        driver = rig.enter_context(Driver(ANCHORS, lambda _: AT_DOOR))
        rig.enter_context(driver.feed(tmp_path, rig.root))
        with closing(subscribe(rig.root)) as snapshots:
            first(snapshots, lambda snapshot: snapshot.current)
            time.sleep(2)
            woke_at = time.time()
            assert next(snapshots).time > woke_at - 1.5

        flags = "--json", "--follow", "--stale-after=1.5"
        follow = rig.enter_context(Command(tmp_path, "estimates", rig.root, *flags))
        follow.says('"current": true')
        follow.send_signal(signal.SIGSTOP)
        time.sleep(4)
        printed_before = follow.output().count("\n")
        thawed_at = time.time()
        follow.send_signal(signal.SIGCONT)
        eventually(lambda: follow.output().count("\n") > printed_before + 60)

    # The first may have been under way as the process froze.
    lines = follow.output().splitlines()[printed_before + 1 : -1]
    snapshots = [json.loads(line) for line in lines if line.startswith("{")]
    assert min(s["time"] for s in snapshots if s["current"]) > thawed_at - 1.5


@pytest.mark.long
def test_a_subscriber_and_the_page_follow_a_zone_that_is_moved(zonoveil, tmp_path):
    hall = write_hall(tmp_path / "hall")
    with (
        Rig(tmp_path / "rig", hall, kind="zones").start() as rig,
        Driver(ANCHORS, lambda _: AT_DOOR) as driver,
        closing(subscribe(rig.root)) as snapshots,
        Command(tmp_path, "view", rig.root, "--listen=127.0.0.1:0") as view,
    ):
        url = view.says(r"watch at (\S+)")[1]
        with driver.feed(tmp_path, rig.root):
            first(snapshots, lambda snapshot: snapshot.zones["press"].verdict == "clear")
            swapped = DOOR.replace("door", "press"), PRESS.replace("press", "door")
            update_alone(zonoveil, rig, "viewer", write_hall(hall, swapped))
            first(snapshots, lambda snapshot: snapshot.time is None)  # it has read the new settings
            assert not any(snapshot.current for snapshot in islice(snapshots, 6))
            assert not json.load(urlopen(f"{url}state"))["current"]

            assert zonoveil("init", hall, rig.root, "--update")[0] == 0
            snapshot = first(snapshots, lambda snapshot: snapshot.zones["door"].verdict == "clear")
            assert snapshot.zones["press"].verdict == "maybe"
            verdicts = {"press": "maybe", "door": "clear"}
            eventually(lambda: json.load(urlopen(f"{url}state"))["verdicts"] == verdicts)
            assert json.load(urlopen(f"{url}scene"))["zones"][0] == [
                "press",
                [[9, 5], [11, 5], [11, 7], [9, 7]],
            ]
