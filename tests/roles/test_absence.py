"""`absent_after`: a tag that has gone home is in no zone, but only listening sensors can tell."""

import numpy as np
import pytest

from tests.scenes import CORNERS, PRESS, Tap, plan_of, play, still, write_room
from zonoveil.crypto.plain import NoEncryption
from zonoveil.models.window import Reading
from zonoveil.roles.aggregator import Aggregator
from zonoveil.roles.in_process import InProcessProtocol
from zonoveil.roles.presence import Presence
from zonoveil.roles.query import QueryNode
from zonoveil.variants.choice import variant_for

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
        query = QueryNode(variant_for(protocol.variant.setup), NoEncryption())
        aggregator = Aggregator(protocol.variant, NoEncryption())
        delivery = aggregator.fuse(9, query.prior(), tap.to["aggregator"][-count:])
        assert absent_steps(query.receive(delivery)) == absent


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
