"""Files in the forms that people bring. The tag is at (2, 2), and each anchor reads 20 times."""

import json
import math
import random

import numpy as np
import pytest

from tests.scenes import read_rows, write_room
from zonoveil import Estimator
from zonoveil.scenario.file import load_scenario

HALL = {"A": (0, 0), "B": (8, 0), "C": (8, 6), "D": (0, 6)}
RANGES = {name: round(math.dist(place, (2, 2)), 2) for name, place in HALL.items()}
TIMES = [k / 2 for k in range(20)]
ROWS = [(time, name, metres) for time in TIMES for name, metres in RANGES.items()]
TOPIC = "--topic=espresense/devices/{tag}/{anchor}"


def lines(header, row):
    return "\n".join([*filter(None, [header]), *(row(*cells) for cells in ROWS), ""])


def by_time(header, row):
    return "\n".join([header, *map(row, TIMES), ""])


def captured(time, name, payload, **more):
    topic = f"espresense/devices/ann/{name}"
    return json.dumps({"tst": 1.7e9 + time, "topic": topic, "payload": payload} | more)


@pytest.fixture
def bring(zonoveil, tmp_path):
    def run(text, *flags, anchors=HALL):
        (tmp_path / "log.txt").write_text(text)
        table = "".join(f"{name},{x},{y}\n" for name, (x, y) in anchors.items())
        (tmp_path / "anchors.csv").write_text(f"anchor,x_m,y_m\n{table}")
        return zonoveil("import", "log.txt", "--anchors=anchors.csv", "--out=site", *flags)

    return run


def imported(tmp_path):
    rows = read_rows(tmp_path / "site" / "ranges.csv")
    start = float(rows[0]["time_s"])
    return [(float(r["time_s"]) - start, r["anchor"], float(r["range_m"])) for r in rows]


LISTS = list(RANGES), list(RANGES.values())
FORMS = {
    "ids that look like anchors": lines(
        "time_s,id_a,id_b,range_m", lambda t, a, r: f"{t},1,{a},{r}"
    ),
    "the anchor at either end": lines(
        "time_s,node1,node2,range_m",
        lambda t, a, r: f"{t},{a},7,{r}" if t % 1 else f"{t},7,{a},{r}",
    ),
    "an unknown heading": lines("time_s,mac_address,distance", lambda t, a, r: f"{t},{a},{r}"),
    "an id that is the tag's": lines("time_s,id,peer,distance", lambda t, a, r: f"{t},ann,{a},{r}"),
    "rows without their last cells": lines(
        "time_s,mac,distance,azimuth,elevation",
        lambda t, a, r: f"{t},{a},{r}" + ",3,4" * (a == "A"),
    ),
    "rows that all lack them": lines("time_s,anchor,range_m,note", lambda t, a, r: f"{t},{a},{r}"),
    "lists": by_time("time_s,anchor_ids,ranges", lambda t: f'{t},"{LISTS[0]}","{LISTS[1]}"'),
    "numpy's lists": by_time(
        "time_s;anchors;distances",
        lambda t: f"{t};['A' 'B' 'C' 'D'];[{', '.join(f'np.float64({r})' for r in LISTS[1])}]",
    ),
    "an anchor D beside a word for range": by_time(
        "time_s," + ",".join(f"{name} RTT(m)" for name in HALL),
        lambda t: ",".join(map(str, [t, *LISTS[1]])),
    ),
}
CAPTURES = {
    "%J": lines("", lambda t, a, r: captured(t, a.lower(), {"id": "ann", "distance": r})),
    "%j": lines("", lambda t, a, r: captured(t, a, json.dumps({"distance": r}))),
    "%I %t %p": lines(
        "", lambda t, a, r: f"2026-03-01T10:00:0{t}+0100 espresense/devices/ann/{a} {r}"
    ),
    "-v": lines("", lambda t, a, r: f'espresense/devices/ann/{a} {{"distance": {r}}}'),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_ranges(bring, tmp_path, form):
    status, output = bring(FORMS[form])
    assert status == 0, output
    assert imported(tmp_path) == ROWS


@pytest.mark.parametrize("form", CAPTURES)
def test_saved_mqtt_messages_are_read_with_their_topic(bring, tmp_path, form):
    assert "--topic" in bring(CAPTURES[form])[1]
    others = captured(0, "A", {"distance": 9}, retain=1) + "\nespresense/rooms/A/status online\n"
    status, output = bring(others + CAPTURES[form], TOPIC, "--rate=2")
    assert (status, "retained" in output) == (0, True), output
    assert imported(tmp_path) == ROWS


def test_a_dw1000_may_print_commas(bring, tmp_path):
    text = lines("", lambda _, a, r: f"from: {a}, Range: {r:.2f}m\t RX power: -70.10 dBm")
    assert bring(text, "--rate=2")[0] == 0
    assert imported(tmp_path) == ROWS


def test_a_few_short_rows_are_damage_and_lists_of_two_lengths_too(bring, tmp_path):
    text = by_time("time_s,A,B,C,D", lambda t: f"{t},2.83,6.32" + ",7.21,4.47" * (t != 3))
    assert "Skipped 1: not a row" in bring(text)[1]
    (tmp_path / "site").rename(tmp_path / "first")
    assert "Skipped 1: not a row" in bring(FORMS["lists"].replace("2.83, ", "", 1))[1]


def test_a_log_without_times_that_holds_its_own_truth_gives_both_one_clock(bring, tmp_path):
    spots = [(2.0, 2), (3.0, 4), (6.5, 1)] * 3
    rows = [[*spot, *(round(1000 * math.dist(spot, at)) for at in HALL.values())] for spot in spots]
    header = "X,Y," + ",".join(f"{name} RTT(mm)" for name in HALL)
    text = "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])
    assert bring(text, "--truth-columns=x,y")[0] == 0
    truth = {
        r["time_s"]: (float(r["x_m"]), float(r["y_m"]))
        for r in read_rows(tmp_path / "site/truth.csv")
    }
    ranges = read_rows(tmp_path / "site" / "ranges.csv")
    assert len(ranges) == 36
    for row in ranges:
        distance = math.dist(truth[row["time_s"]], HALL[row["anchor"]])
        assert float(row["range_m"]) == pytest.approx(distance, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "flags", "kind"),
    [
        (lines("time_s,anchor,rssi_dbm", lambda t, a, r: f"{t},{a},{-60 - int(r)}"), [], "signal"),
        (lines("", lambda t, a, r: f"{t},{a},{-60 - int(r)}"), ["--range-unit=m"], "signal"),
        (lines("t,anchor_a,anchor_b,difference_m", lambda t, a, r: f"{t},A,{a},{r}"), [], "differ"),
        (
            lines("t,id,tdoa", lambda t, a, r: f"{t},{a},{r}"),
            ["--columns=t,anchor,range"],
            "differ",
        ),
        (lines("time_s,anchor,azimuth_deg", lambda t, a, r: f"{t},{a},{r}"), [], "angles"),
        (by_time("time_s,x_m,y_m", lambda t: f"{t},2.1,2.2"), [], "finished positions"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_what_is_no_range_is_called_by_its_name(bring, text, flags, kind):
    status, output = bring(text, *flags)
    assert (status, kind in output, "does not read" in output) == (2, True, True)
    assert "--columns" not in output


def test_ranges_that_read_short_are_imported_with_a_truth_and_a_warning(bring, tmp_path):
    noise = random.Random(1)
    text = lines(
        "time_s,anchor,range_m", lambda t, a, r: f"{t},{a},{r * noise.uniform(0.2, 0.5):.2f}"
    )
    status, output = bring(text)
    assert (status, "give --truth" in output, "hexadecimal" in output) == (2, True, False)
    (tmp_path / "truth.csv").write_text(by_time("time_s,x_m,y_m", lambda t: f"{t},2.0,2.0"))
    status, output = bring(text, "--truth=truth.csv")
    assert (status, "Warning: the ranges are too short" in output) == (0, True)
    assert load_scenario(tmp_path / "site" / "scenario.toml").model.arena.contains([2, 2])


def proposal(zonoveil, room, *flags):
    status, output = zonoveil("calibrate", room, "--write", *flags)
    assert status == 0, output
    return load_scenario(room / "scenario.toml").model


def test_a_truth_at_three_hertz_serves_to_calibrate(zonoveil, tmp_path):
    """The tag goes round at 0.8 m/s, and its ranges are good to 5 cm."""
    room = write_room(tmp_path / "room", steps=120)
    path = room / "scenario.toml"
    path.write_text(path.read_text().replace("[-0.1, 0.1]", "[-1, 1]"))
    rows = (
        f"{t},{5 + 2 * math.cos(0.4 * t)},{4 + 2 * math.sin(0.4 * t)}"
        for t in (k / 3 - 0.013 for k in range(38))
    )
    (room / "truth.csv").write_text("\n".join(["time_s,x_m,y_m", *rows, ""]))
    model = proposal(zonoveil, room, "--set=grid")
    assert 0.8 < model.max_speed < 1.3
    assert -0.12 < model.error[0] < -0.05 < 0.05 < model.error[1] < 0.12


@pytest.mark.parametrize("kind", ["grid", pytest.param("constrained", marks=pytest.mark.long)])
def test_a_few_ranges_that_are_far_too_short_are_put_down_to_a_fault(zonoveil, tmp_path, kind):
    """The tag is quick and its ranges are a second apart, so a window of three would cost much."""
    noise = random.Random(2)
    anchors = {f"a{k}": (20 + 25 * math.cos(k), 20 + 25 * math.sin(k)) for k in range(6)}

    def track(time):
        return 20 + 10 * math.cos(time / 4), 20 + 10 * math.sin(time / 4)

    def short_now_and_then(time, anchor, metres):
        is_due = round(10 * time) % 20 == 0 and anchor == f"a{round(time / 2) % 6}"
        return max(metres - noise.uniform(3, 30), 0.5) if is_due else metres

    room = write_room(
        tmp_path / "room",
        anchors=anchors,
        arena=((0, 0), (40, 40)),
        steps=300,
        track=lambda time: np.array(track(10 * time)),
        alter=short_now_and_then,
    )
    for name in ("ranges.csv", "truth.csv"):
        header, *rows = (room / name).read_text().splitlines()
        slowed = (f"{round(10 * float(t))},{rest}" for t, rest in (r.split(",", 1) for r in rows))
        (room / name).write_text("\n".join([header, *slowed, ""]))
    path = room / "scenario.toml"
    path.write_text(path.read_text().replace("step = 0.1", "step = 1"))
    model = proposal(zonoveil, room, f"--set={kind}")
    assert (model.faults, model.window, model.error[0] > -0.2) == (1, 1, True)


COMPANION = """\
mqtt:
  password: !secret hunter2
floors:
  - id: ground
    name: Ground Floor
    bounds: [[0, 0, 0], [8, 6, 2.5]]
    rooms:
      - {name: Den, points: [[0, 0], [4, 0], [4, 6], [0, 6], [0, 0]]}
      - {name: Bath, points: [[6, 0], [8, 0], [8, 6], [6, 6]]}
  - id: upper
    bounds: [[0, 0, 2.5], [8, 6, 5]]
    rooms:
      - {name: Bath, points: [[0, 0], [3, 0], [3, 3]]}
nodes:
  - {name: Front Hall, point: [0, 0, 1], floors: [ground]}
  - {name: Second, id: B, point: [8, 0, 1]}
  - {name: C, point: [8, 6, 1]}
  - {name: D, point: [0, 6, 1]}
  - {name: Robot, point: [1, 1, 0], stationary: false}
"""


def test_a_companions_configuration_gives_anchors_zones_and_storeys(zonoveil, tmp_path):
    (tmp_path / "config.yaml").write_text(COMPANION)
    text = lines("time_s,anchor,range_m", lambda t, a, r: f"{t},{a.replace('A', 'front_hall')},{r}")
    (tmp_path / "log.csv").write_text(text)
    status, output = zonoveil("import", "log.csv", "--anchors=config.yaml", "--out=site")
    assert (status, 'left out "Robot"' in output) == (0, True), output
    scenario = load_scenario(tmp_path / "site" / "scenario.toml")
    model = scenario.model
    assert (model.sensors, len(imported(tmp_path))) == (("Front Hall", "B", "C", "D"), 80)
    assert (model.arena.upper.tolist(), len(scenario.storeys)) == ([8, 6, 5], 2)
    assert {name: zone.box.lower.tolist() for name, zone in model.zones.items()} == {
        "Den": [0, 0, 0],
        "Ground Floor Bath": [6, 0, 0],
        "upper Bath": [0, 0, 2.5],
    }
    assert "hunter2" not in output + (tmp_path / "site" / "scenario.toml").read_text()

    zonoveil("import", "log.csv", "--anchors=config.yaml", "--out=level", "--height=1")
    assert zonoveil("run", "level", "--set=zones", "--plain", "--in-process", "--out=run")[0] == 0
    last = read_rows(tmp_path / "run" / "estimates.csv")[-1]
    assert (last["zone_Den"], last["zone_Ground Floor Bath"]) == ("maybe", "clear")


LOW_FLOORS = """\
floors:
  - id: ground
    bounds: [[0, 0, 0], [7, 6, 1.5]]
    rooms: [{name: Den, points: [[0, 0], [8, 0], [8, 6], [0, 6]]}]
  - id: upper
    bounds: [[0, 0, 2.2], [8, 6, 3.7]]
    rooms: [{name: Loft, points: [[0, 0], [8, 0], [8, 6], [0, 6]]}]
  - id: garden
    bounds: [[-5, -5, -1], [15, 15, 9]]
nodes:
"""


def test_a_companions_low_floor_is_not_clear_of_a_tag_at_head_height(zonoveil, tmp_path):
    anchors = {"A": (0, 0, 0), "B": (8, 0, 4), "C": (8, 6, 0), "D": (0, 6, 4), "E": (7, 3, 0)}
    nodes = "".join(f"  - {{name: {name}, point: {list(at)}}}\n" for name, at in anchors.items())
    (tmp_path / "config.yaml").write_text(LOW_FLOORS + nodes)
    (tmp_path / "log.csv").write_text(FORMS["an unknown heading"])
    status, output = zonoveil("import", "log.csv", "--anchors=config.yaml", "--out=site")
    assert (status, 'grew floor "ground"' in output) == (0, True), output

    scenario = load_scenario(tmp_path / "site" / "scenario.toml")
    assert [storey[:3] for storey in scenario.storeys] == [("ground", 0, 2.2), ("upper", 2.2, 4.7)]
    model = scenario.model
    model.outliers, model.window, model.blocked, model.error = 0, 1, 0, (-0.01, 0.01)
    ranges = {name: math.dist(at, (7.5, 3, 1.8)) for name, at in anchors.items()}
    estimate = Estimator(model, plain=True).step(ranges)
    assert estimate.zones == {"Den": "maybe", "Loft": "clear"}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[8, 6, 1]", "[8, 6,5, 1]", "line 17: needs 3 numbers"),
        ("id: upper", "name: Ground Floor", 'line 10: two floors are named "Ground Floor"'),
    ],
)
def test_a_mistake_of_a_companion_is_named_with_its_line(zonoveil, tmp_path, old, new, cause):
    (tmp_path / "config.yaml").write_text(COMPANION.replace(old, new))
    (tmp_path / "log.csv").write_text(FORMS["an unknown heading"])
    output = zonoveil("import", "log.csv", "--anchors=config.yaml", "--out=site")[1]
    assert f"config.yaml, {cause}" in output
