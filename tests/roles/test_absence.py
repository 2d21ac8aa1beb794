"""`absent_after`: a tag that has gone home is in no zone, but only listening sensors can tell."""

import numpy as np
import pytest

from tests.feeding.site import hall
from tests.scenes import CORNERS, PRESS, Servers, Tap, plan_of, play, still, write_room
from zonoveil import InputError
from zonoveil.crypto.plain import NoEncryption
from zonoveil.models.window import Reading
from zonoveil.roles.in_process import InProcessProtocol
from zonoveil.roles.presence import BeaconWatch, Presence

SETS = [
    ("constrained", "paillier"),
    ("constrained", "hybrid"),
    ("zones", "paillier"),
    ("zones", "hybrid"),
    ("occupancy", "hybrid"),
]


def away_between(start, end):
    return lambda time: None if start <= time < end else np.array([1.0, 1.0])


def room_with(folder, track, **more):
    tags = {"stays": still(2, 6), "leaves": track}
    return write_room(folder, tags=tags, zones=PRESS, target="absent_after = 0.5", **more)


def absent_steps(estimates):
    return [e.step for e in estimates if e.status == "absent" or e.absent]


@pytest.mark.parametrize(("kind", "cipher"), SETS)
def test_a_tag_is_absent_from_that_long_after_its_last_reading_to_its_next(
    tmp_path, key, kind, cipher
):
    """Its last reading is at 0.9 s, and its next at 2.5 s."""
    estimates = play(room_with(tmp_path, away_between(1, 2.5)), kind=kind, key=key, cipher=cipher)
    assert absent_steps(estimates) == list(range(15, 25))
    meanwhile = [e for e in estimates if 15 <= e.step < 25]
    assert {e.zones["press"] for e in meanwhile} == {"clear"}
    assert all(e.bounds is None and not e.unheard for e in meanwhile if e.tag == "leaves")
    if kind == "constrained":
        assert estimates[-1].bounds.contains([1, 1])


@pytest.mark.parametrize("kind", ["constrained", "zones", "occupancy"])
def test_one_anchors_impossible_reading_keeps_a_tag_present(tmp_path, kind):
    def garbled(time, anchor, reading):
        if time < 1:
            return reading
        return 500 if anchor == "A" else None

    room = room_with(tmp_path, still(1, 1), alter=garbled)
    estimates = play(room, kind=kind)
    assert absent_steps(estimates) == []


@pytest.mark.parametrize("kind", ["constrained", "zones", "occupancy"])
def test_no_tag_is_absent_at_a_step_from_which_a_sensor_is_missing(tmp_path, kind):
    plan = plan_of(room_with(tmp_path, lambda time: None, steps=10), 1, kind)
    protocol = InProcessProtocol(plan.setup, NoEncryption(), tap := Tap())
    for step, batch in plan.batches():
        protocol.step(step, batch)
    for count, absent in ((len(CORNERS), [9]), (len(CORNERS) - 1, [])):
        servers = Servers(protocol.variant, NoEncryption())
        request = servers.request(9, tap.submissions[-count:])
        assert absent_steps(servers.receive(request)) == absent


def heard_at(presence, steps):
    return [step for step in steps if presence.heard(step).all()]


def test_silence_counts_only_that_long_after_a_start_a_gap_a_break_or_a_clock_put_back():
    presence = Presence(["a"], period=1, absent_after=2)
    assert heard_at(presence, range(10, 20)) == [10, 11, 12]
    assert heard_at(presence, range(21, 30)) == [21, 22, 23]
    presence.note_deafness(until=32)
    assert heard_at(presence, range(30, 40)) == [30, 31, 32, 33, 34]
    assert heard_at(presence, range(10)) == [0, 1, 2, 3]


def test_a_late_reading_counts_from_when_it_came_and_a_nan_is_none():
    presence = Presence(["a"], period=1, absent_after=2)
    heard_at(presence, range(10))
    presence.note_reading(Reading(3.0, (5.0,), "a"))
    assert heard_at(presence, range(10, 20)) == [10, 11, 12]
    presence.note_reading(Reading(20.0, (np.nan,), "a"))
    assert heard_at(presence, range(20, 25)) == []


@pytest.mark.parametrize("flag", ["--set=box", "--set=zonotope", "--protocol=2"])
def test_the_other_variants_refuse_it(zonoveil, tmp_path, flag):
    status, output = zonoveil("run", room_with(tmp_path, still(1, 1)), flag)
    assert (status, "`absent_after` works only in Protocol 1" in output) == (2, True)


def heard_with_beacons(beacon_steps, steps=range(30)):
    """Steps last 1 s, and `absent_after` is 4 s. The tag is never heard."""
    watch = BeaconWatch(max_gap=2)
    presence = Presence(("a",), period=1, absent_after=4, beacons=watch)
    heard, lacking = [], []
    for step in steps:
        if step in beacon_steps:
            watch.note_reading(Reading(float(step), (3.0,), "beacon"))
        watch.note_step(step)
        if presence.heard(step).all():
            heard.append(step)
        if watch.is_lacking(step):
            lacking.append(step)
    return heard, lacking


def test_silence_counts_only_up_to_the_newest_beacon():
    assert heard_with_beacons(range(0, 30, 2)) == ([0, 1, 2, 3, 4, 5], [])
    assert heard_with_beacons([]) == (list(range(30)), list(range(3, 30)))


def test_after_a_gap_in_its_beacons_an_anchor_stays_deaf_for_absent_after():
    heard, lacking = heard_with_beacons([*range(10), *range(15, 30)])
    assert heard == [0, 1, 2, 3, 4, *range(12, 20)]
    assert lacking == list(range(12, 19))


@pytest.mark.parametrize("kind", ["constrained", "zones", "occupancy"])
def test_in_a_replay_a_beacon_gets_no_estimate_and_a_deaf_anchor_keeps_a_tag_present(
    tmp_path, kind
):
    def deaf(time, anchor, reading):
        return None if anchor == "A" and time >= 2 else reading

    room = write_room(
        tmp_path,
        tags={"leaves": away_between(1, 9), "pole": still(7, 5)},
        zones=PRESS,
        target='absent_after = 0.5\nbeacons = ["pole"]',
        alter=deaf,
    )
    scenario = room / "scenario.toml"
    scenario.write_text(scenario.read_text().replace('["leaves", "pole"]', '["leaves"]'))
    estimates = play(room, kind=kind)
    assert (len(estimates), absent_steps(estimates)) == (30, list(range(15, 22)))


@pytest.mark.parametrize("spoilt", [",leaves,A,0\n", ",leaves,A,-1.2\n", ",0xLEAVES,A,9.9\n"])
def test_in_a_replay_a_row_that_may_be_hers_keeps_her_present(tmp_path, spoilt):
    room = room_with(tmp_path, away_between(1, 9))
    with (room / "ranges.csv").open("a") as ranges:
        ranges.writelines(f"{step / 10}{spoilt}" for step in range(10, 30))
    assert absent_steps(play(room, kind="zones")) == []


@pytest.mark.parametrize(
    ("names", "message"),
    [({"beacons": ["b"]}, "need `tags`"), ({"tags": ["b"], "beacons": ["B"]}, "among the tags")],
)
def test_a_beacon_must_be_told_from_the_tags(names, message):
    with pytest.raises(InputError, match=message):
        hall(**{"tags": None} | names)
