"""Ways in which a deployment could give a wrong or an old answer, although every promise holds."""

import json
import re
import signal
import subprocess
import time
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
    metres,
    update_alone,
    write_hall,
)
from tests.integration.rig import Rig, eventually
from tests.scenes import bounds_of
from zonoveil_services.v1 import zonoveil_pb2 as pb

CLEAR = pb.Estimate.VERDICT_CLEAR
CART = """step = 1
readings.file = "readings.csv"
sensors.radar = { rows = [[1, 0]], radius = [0.3] }
groups.road = ["radar"]
[plant]
transition = [[1, 1], [0, 1]]
noise_generators = [[0.001], [0.001]]
initial_centre = [0, 1]
initial_generators = [[0.5, 0], [0, 0.05]]
"""


def write_plant(folder, outputs=()):
    """A cart that starts at 0 ± 0.5, with a speed of 1 ± 0.05."""
    folder.mkdir(exist_ok=True)
    (folder / "readings.csv").write_text("time_s,sensor,value\n0,radar,0\n1,radar,1\n")
    (folder / "scenario.toml").write_text("\n".join([CART, "[outputs]", *outputs]))
    return folder


def refusal_at_start(rig, entity):
    for name in rig.processes.entities:
        rig.processes.start(name)
    log = rig.root / "logs" / f"{entity}.log"
    eventually(lambda: "Waiting until they agree" in log.read_text())
    assert rig.processes.dead() == []
    return log.read_text()


@pytest.mark.long
def test_an_owner_whose_zones_are_in_another_order_is_refused_by_that_name(zonoveil, tmp_path):
    with Rig(tmp_path / "rig", write_hall(tmp_path / "hall"), kind="zones") as rig:
        copy = write_hall(tmp_path / "copy", zones=(DOOR, PRESS))
        remark = update_alone(zonoveil, rig, "sensor-a", copy)
        refusal = refusal_at_start(rig, "sensor-a")
        assert 'the order of the zones is ["press", "door"], not ["door", "press"]' in refusal
        assert "the order of the zones" in remark
        assert "The settings differ at sensor-a." in zonoveil("status", rig.root)[1]


def test_an_owner_whose_outputs_are_in_another_order_is_refused_by_that_name(zonoveil, tmp_path):
    outputs = ["position = [1, 0]", "speed = [0, 1]"]
    with Rig(tmp_path / "rig", write_plant(tmp_path / "cart", outputs), kind="box") as rig:
        update_alone(zonoveil, rig, "aggregator", write_plant(tmp_path / "copy", outputs[::-1]))
        assert "the order of the outputs" in refusal_at_start(rig, "aggregator")


@pytest.mark.long
@pytest.mark.parametrize(
    "start_of_clock",
    [pytest.param(0, id="Unix time"), pytest.param(1.79e9, id="own clock", marks=pytest.mark.long)],
)
def test_a_feed_catches_up_with_a_backlog_at_once(zonoveil, tmp_path, start_of_clock):
    def track(unix):
        """It walked to the press while nothing read the pipe."""
        share = min(max((unix - arrived_at + 10) / 10, 0), 1)
        return [door + share * (press - door) for door, press in zip(AT_DOOR, AT_PRESS)]

    with Rig(tmp_path / "rig", write_hall(tmp_path / "hall"), kind="zones").start() as rig:
        arrived_at = time.time()
        driver = Driver(ANCHORS, track, lambda unix: unix - start_of_clock, backlog=30)
        with driver, driver.feed(tmp_path, rig.root):
            eventually(lambda: zonoveil("status", rig.root)[0] == 0, pause=0.2)
            called_current_at = time.time()
            latest = rig.latest()
            eventually(lambda: rig.latest().zones["door"] == CLEAR)

    assert latest.zones["press"] != CLEAR
    assert latest.time_s + start_of_clock > called_current_at - 3


@pytest.mark.long
@pytest.mark.parametrize("loss", ["stall", "garbled lines"])
def test_readings_from_before_and_after_a_gap_never_vote_together(tmp_path, loss):
    """Every third reading is an outlier, and puts the tag at the door."""

    def send(*positions, garble=False):
        for position in positions:
            line = ",".join(str(metres(anchor, position)) for anchor in ANCHORS)
            feed.stdin.write(b"\xfe\n" if garble else f"{line}\n".encode())
            feed.stdin.flush()
            time.sleep(0.1)

    def door_is_clear():
        send(AT_PRESS)
        return rig.latest().zones.get("door") == CLEAR

    hall = write_hall(tmp_path / "hall", ranges="window = 3\noutliers = 1\nmax_age = 3")
    with Rig(tmp_path / "rig", hall, kind="zones").start() as rig:
        feed = rig.enter_context(Command(tmp_path, "feed", rig.root, stdin=subprocess.PIPE))
        feed.stdin.write(b"A,B,C\n")
        eventually(door_is_clear, pause=0)

        send(AT_PRESS, AT_PRESS, AT_DOOR)
        if loss == "stall":
            feed.send_signal(signal.SIGSTOP)
            send(AT_PRESS, AT_PRESS)
            time.sleep(0.2)
            feed.send_signal(signal.SIGCONT)
        else:
            send(AT_PRESS, AT_PRESS, garble=True)
        time.sleep(0.5)
        send(AT_DOOR)
        time.sleep(0.3)
        recovered_from = time.time()
        eventually(lambda: door_is_clear() and rig.latest().time_s > recovered_from, pause=0)

    assert {row["zone_press"] for row in rig.rows()} == {"maybe"}


@pytest.mark.parametrize(
    ("protocol", "kind"),
    [
        (1, "zonotope"),
        *(
            pytest.param(*variant, marks=pytest.mark.long)
            for variant in [(1, "constrained"), (1, "box"), (2, "zonotope"), (2, "constrained")]
        ),
    ],
)
def test_a_plants_initial_set_holds_at_its_first_reading(tmp_path, protocol, kind):
    with Rig(tmp_path / "rig", write_plant(tmp_path / "cart"), protocol, kind).start() as rig:
        with rig.stub("feeder-radar", "sensor-radar") as sensor:
            for step in range(98, 120):
                readings = [pb.Reading(time_s=step, values=[step - 100])] if step >= 100 else []
                sensor.Feed(pb.Readings(readings=readings, first_step=step, last_step=step))
        eventually(lambda: rig.latest().step == 119)

    lower, upper = bounds_of(rig.rows()[2:], ["x1", "x2"])
    truth = [[position, 1] for position in range(20)]
    assert (lower <= truth).all()
    assert (upper >= truth).all()
    assert upper[0, 1] - lower[0, 1] < 0.11  # only the initial set knows the speed by then


@pytest.mark.long
@pytest.mark.parametrize(("protocol", "kind"), [(1, "zonotope"), (1, "box"), (2, "constrained")])
def test_a_running_plant_is_not_back_in_its_initial_set_after_a_change(
    zonoveil, tmp_path, protocol, kind
):
    def feed(steps):
        with rig.stub("feeder-radar", "sensor-radar") as sensor:
            for step in steps:
                readings = [pb.Reading(time_s=step, values=[step])]
                sensor.Feed(pb.Readings(readings=readings, first_step=step, last_step=step))
        eventually(lambda: str(steps[-1]) in [row["step"] for row in rig.rows()])

    def times_ready(entity):
        return (rig.root / "logs" / f"{entity}.log").read_text().count("ready on")

    cart = write_plant(tmp_path / "cart", ["position = [1, 0]"])
    with Rig(tmp_path / "rig", cart, protocol, kind).start() as rig:
        feed(range(10))
        zonoveil(
            "init", write_plant(cart, ["position = [1, 0]", "speed = [0, 1]"]), rig.root, "--update"
        )
        eventually(lambda: min(map(times_ready, rig.processes.entities)) >= 2)
        feed(range(10, 15))

    lower, upper = bounds_of(rig.rows(), ["position"])
    assert (lower[:, 0] <= range(10, 15)).all()
    assert (upper[:, 0] >= range(10, 15)).all()


@pytest.mark.long
def test_rows_of_a_zone_that_has_moved_are_not_shown_under_the_new_one(zonoveil, tmp_path):
    with Rig(tmp_path / "rig", write_hall(tmp_path / "hall"), kind="zones").start() as rig:
        rig.feed(3)
        eventually(lambda: rig.latest().step == 2)
        assert zonoveil("estimates", rig.root / "viewer", "--latest")[1].endswith("maybe,clear\n")

        moved = write_hall(tmp_path / "hall", zones=(PRESS, PRESS.replace("press", "door")))
        assert zonoveil("init", moved, rig.root, "--update")[0] == 0
        eventually(lambda: (rig.root / "query" / "estimates.old1.csv").exists())
        eventually(lambda: rig.processes.is_healthy("query"))
        status, output = zonoveil("estimates", rig.root / "viewer", "--latest")

    assert (status, "clear" in output) == (0, False)
    assert (rig.root / "query" / "estimates.old1.csv").read_text().count("maybe,clear\n") == 3


def write_history(rig, seconds, ending_at):
    """Store the rows of an earlier life of the query node, in which both zones were clear."""
    header = "step,time_s,status,x,x_lower,x_upper,y,y_lower,y_upper,restarted,zone_press,zone_door"
    last = int(ending_at * 10)
    rows = (
        f"{step},{step / 10},ok,,,,,,,0,clear,clear" for step in range(last - 10 * seconds, last)
    )
    (rig.root / "query" / "estimates.csv").write_text("\n".join([header, *rows, ""]))


def test_stored_rows_never_pass_for_the_present(zonoveil, tmp_path):
    """The file was written just now, but its last row is half a minute old."""
    with Rig(tmp_path / "rig", write_hall(tmp_path / "hall"), kind="zones") as rig:
        view = Command(tmp_path, "view", rig.root / "viewer", "--listen=127.0.0.1:0")
        url = rig.enter_context(view).says(r"watch at (\S+)")[1]
        write_history(rig, seconds=20_000, ending_at=time.time() - 30)
        rig.start("query")

        def page_with_history():
            state = json.load(urlopen(f"{url}state"))
            assert not state["current"]
            return state["history"] and state

        status = json.loads(zonoveil("status", rig.root, "--json")[1].partition("zonoveil:")[0])
        assert (status["current"], status["age_s"] >= 30) == (False, True)
        state = eventually(page_with_history)
        assert (state["age"] >= 30, set(state["verdicts"].values())) == (True, {"maybe"})

        snapshot = json.loads(zonoveil("estimates", rig.root, "--json")[1])
        assert (snapshot["current"], snapshot["age"] >= 30) == (False, True)
        assert "clear" not in json.dumps(snapshot)


@pytest.mark.long
def test_rows_that_waited_for_the_query_node_are_not_called_current(tmp_path):
    with Rig(tmp_path / "rig", write_hall(tmp_path / "hall"), kind="zones").start() as rig:
        driver = rig.enter_context(Driver(ANCHORS, lambda _: AT_DOOR))
        feed = rig.enter_context(driver.feed(tmp_path, rig.root))
        eventually(lambda: rig.latest().time_s > time.time() - 0.5)
        follow = rig.enter_context(Command(tmp_path, "estimates", rig.root / "viewer", "--follow"))
        follow.says("clear,maybe")
        time.sleep(2)  # it tells of the age in a second call, which must have seen a step too

        # Steps pile up at the aggregator. Then the feed dies too, and no new ones come.
        rig.signal("query", signal.SIGKILL)
        killed_at = time.time()
        time.sleep(3)
        feed.kill()
        time.sleep(4)
        rig.start("query")
        eventually(lambda: rig.latest().time_s > killed_at + 2)
        time.sleep(1.5)

    assert "current again" not in follow.output().rpartition("clear,maybe")[2]
    news = re.findall(r"estimates: (The newest estimate|Estimates are current)", follow.output())
    assert news[-1] == "The newest estimate"
    assert news.count("The newest estimate") == 1
