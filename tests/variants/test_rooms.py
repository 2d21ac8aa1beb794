"""Rooms and doors narrow the answers, and never make one wrong."""

import os
from itertools import pairwise

import numpy as np
import pytest

from tests.variants.sites import Crowd, Deployment
from zonoveil import Estimator, RangeModel
from zonoveil.crypto.paillier.keys import PaillierKey
from zonoveil.errors import InputError
from zonoveil.models.walks import Walks
from zonoveil.models.window import Reading
from zonoveil.variants.voting import rooms

KINDS = ["occupancy", "zones", "grid"]
SEEDS = int(os.environ.get("ZONOVEIL_PLANS", 24))


def disturbed(crowd, kind, steps, cell):
    """Yield each step with its rows, while steps get lost, sensors drop out and servers restart."""
    deployment = Deployment(crowd.model, kind, cell=cell)
    chance = np.random.default_rng(0)
    lost_until = 0
    for step in range(1, steps):
        if chance.random() < 0.03:
            deployment.restart_aggregator()
        if chance.random() < 0.03:
            deployment.restart_query_node()
        if chance.random() < 0.08:
            lost_until = step + chance.choice([1, 1, 2, 4, 10])
        lose = "step" if step < lost_until else chance.choice([None, "last reply"], p=[0.9, 0.1])
        dead = [name for name in crowd.anchors if chance.random() < 0.03]
        yield step, deployment.step(step, crowd.readings(step), dead, lose)


def checked_share_of_clears(seed):
    """Assert that nothing is wrong in this building. Return how many verdicts were "clear"."""
    is_sharp = seed % 2 == 1
    crowd = Crowd(seed, steps=60, has_good_radios=is_sharp)
    verdicts = []
    for step, rows in disturbed(crowd, KINDS[seed % 3], 60, cell=0.5 if is_sharp else 1):
        assert crowd.wrong(rows, step) == [], f"at step {step}"
        assert not any(row.restarted or row.status == "inconsistent" for row in rows), step
        verdicts += [verdict for row in rows for verdict in row.zones.values()]
    return verdicts.count("clear") / len(verdicts)


@pytest.mark.parametrize("seed", range(3))
def test_no_count_box_or_clear_is_wrong_in_a_random_building(seed):
    assert checked_share_of_clears(seed) > 0


@pytest.mark.long
@pytest.mark.parametrize("first", range(3), ids=KINDS)
def test_no_count_box_or_clear_is_wrong_in_many_random_buildings(first):
    assert np.mean([checked_share_of_clears(seed) for seed in range(3 + first, SEEDS, 3)]) > 0.02


def test_the_same_test_catches_walks_that_are_taken_for_too_short(monkeypatch):
    approaches = Walks.approaches
    monkeypatch.setattr(Walks, "approaches", lambda walks, length: approaches(walks, length / 4))
    with pytest.raises(AssertionError, match="at step"):
        checked_share_of_clears(seed=17)


@pytest.mark.parametrize("seed", range(3))
def test_the_encrypted_answers_equal_the_plain_ones(seed):
    runs = []
    for key in (None, PaillierKey.generate(256)):
        crowd = Crowd(seed, steps=12, tag_count=2)
        deployment = Deployment(crowd.model, KINDS[seed], key, cell=1.5)
        rows = [row for k in range(1, 12) for row in deployment.step(k, crowd.readings(k))]
        runs.append([(repr(row), row.zones, row.counts, row.missing) for row in rows])
    assert runs[0] == runs[1] != []


def harm_after_breaches(seed, length):
    """Show a tag in a neighbouring room for `length` steps, again and again.

    Return for each breach after how many steps the last wrong answer came.
    """
    period = 25
    crowd = Crowd(seed, steps=4 * period, is_harsh=False)
    deployment = Deployment(crowd.model, "zones", cell=1)
    harm = np.zeros((4, len(crowd.model.tags)), dtype=int)
    for step in range(1, 4 * period):
        breach, since = divmod(step, period)
        since -= 4 + length
        if since == 1 - length:
            shifts = crowd.random.normal(0, [1.5, 1.5, 1], (len(crowd.model.tags), 3))
        pretend = {}
        if -length < since <= 0:
            pretend = {t: crowd.position(t, step) + s for t, s in zip(crowd.model.tags, shifts)}
        rows = deployment.step(step, crowd.readings(step, pretend))
        for number, row in enumerate(rows):
            if since > 0 and crowd.wrong([row], step):
                harm[breach, number] = since
    return harm.ravel()


def test_one_step_of_wild_readings_leaves_nothing_wrong_afterwards():
    assert not harm_after_breaches(seed=0, length=1).any()


@pytest.mark.long
def test_a_longer_breach_does_harm_seldom_and_briefly():
    """`pytest -s` prints the figures of docs/rooms.md."""
    assert not any(harm_after_breaches(seed, length=1).any() for seed in range(1, 10))
    harm = np.concatenate([harm_after_breaches(seed, length=5) for seed in range(12)])
    lasting = harm[harm > 0]
    print(f"{len(lasting)} of {len(harm)}; median {np.median(lasting)}, most {lasting.max()} steps")
    assert 0 < len(lasting) < 0.1 * len(harm)


ANCHORS = {"A": (0, 0), "B": (10, 0), "C": (10, 8), "D": (0, 8)}
WEST = {"min": (0, 0), "max": (5, 8)}
EAST = {"min": (5, 0), "max": (10, 8)}


def two_rooms(**changes):
    """A wall at x = 5, with its door at the north end. Ranges may be 1.5 m too long."""
    given = {
        "anchors": ANCHORS,
        "arena_min": (0, 0),
        "arena_max": (10, 8),
        "max_speed": 1,
        "error": (-0.1, 1.5),
        "step": 1,
        "zones": {"west": WEST, "east": EAST},
        "rooms": {"west": WEST, "east": EAST},
        "doors": {"door": {"min": (5, 7), "max": (5, 8)}},
    }
    return RangeModel(**given | changes)


def ranges_to(point):
    return {name: np.linalg.norm(np.subtract(at, point)) + 0.7 for name, at in ANCHORS.items()}


def walk(model, points, kind="occupancy", **more):
    estimator = Estimator(model, set=kind, plain=True, **more)
    return [estimator.step(ranges_to(point)) for point in points]


TO_THE_WALL = [(x, 1) for x in (1, 1, 2, 3, 4, 4.9, 4.9, 4.9)]


@pytest.mark.parametrize("kind", KINDS)
def test_a_tag_at_a_wall_is_not_behind_it(kind):
    assert walk(two_rooms(rooms=None, doors=None), TO_THE_WALL, kind)[-1].zones["east"] == "maybe"
    assert walk(two_rooms(), TO_THE_WALL, kind)[-1].zones == {"west": "maybe", "east": "clear"}


def test_a_tag_at_a_slanted_wall_is_not_behind_it():
    """The east room's corner lies on the west room's wall only to a tenth of a millimetre."""
    halves = {
        "west": {"polygon": [[0, 0], [5, 0], [5.9, 8], [0, 8]]},
        "east": {"polygon": [[5, 0], [10, 0], [10, 7], [5.7874, 7]]},
    }
    door = {"door": {"polygon": [[5.675, 6], [5.7875, 7]]}}
    last = walk(two_rooms(zones=halves, rooms=halves, doors=door), TO_THE_WALL)[-1]
    assert last.counts == {"west": (1, 1, 1), "east": (0, 0, 0)}


def test_a_tag_that_goes_through_the_wall_restarts_once_its_old_room_is_impossible():
    estimates = walk(two_rooms(), [(x, 1) for x in (1, 1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 9)])
    assert sum(estimate.restarted for estimate in estimates) == 1
    assert estimates[-1].counts["east"] == (1, 1, 1)


@pytest.mark.parametrize("count", [5, 12])
def test_a_fast_tag_passes_many_doors_in_one_step(count):
    edges = np.linspace(0, 10, count + 1)
    cubicles = {f"{x:.1f}": {"min": (x, 0), "max": (end, 8)} for x, end in pairwise(edges)}
    doors = {f"{x:.1f}": {"min": (x, 0), "max": (x, 2)} for x in edges[1:-1]}
    model = two_rooms(rooms=cubicles, doors=doors, max_speed=9.5, max_age=0.5, error=(0.6, 0.8))
    estimates = walk(model, [(0.3, 1)] * 4 + [(9.7, 1)])
    assert not any(estimate.restarted for estimate in estimates)
    assert estimates[-1].counts["east"] == (1, 1, 1)


def test_an_old_reading_does_not_reach_through_a_wall():
    """With 3 s to walk from (4, 1), the east room is 1 m away, but its door is 6 m away."""
    for model, verdict in (
        (two_rooms(max_age=3, error=(-0.1, 0.1)), "clear"),
        (two_rooms(max_age=3, error=(-0.1, 0.1), rooms=None, doors=None), "maybe"),
    ):
        deployment = Deployment(model, cell=0.5)
        readings = {n: [Reading(0.0, (metres - 0.7,))] for n, metres in ranges_to((4, 1)).items()}
        (first,) = deployment.step(3, readings)  # the servers have no memory yet
        assert first.zones["east"] == verdict


@pytest.mark.parametrize(
    ("lose", "count", "verdict"),
    [("last reply", 1, "clear"), ("step", 2, "clear"), ("step", rooms.MAX_GAP, "maybe")],
)
def test_the_memory_outlasts_lost_steps_up_to_a_limit(lose, count, verdict):
    deployment = Deployment(two_rooms(max_speed=0.5))
    points = [(x / 2, 1) for x in range(2, 10)] + [(4.9, 1)] * (count + 1)
    for step, point in enumerate(points):
        readings = {n: [Reading(step, (metres,))] for n, metres in ranges_to(point).items()}
        rows = deployment.step(step, readings, lose=lose if 8 <= step < 8 + count else None)
    assert rows[0].zones["east"] == verdict


def test_a_slow_kind_has_its_own_speed_and_a_zone_counts_only_its_kinds():
    kinds = {"people": {"tags": ["ann"], "max_speed": 0.1}, "carts": {"tags": ["cart"]}}
    zones = {"west": WEST | {"kinds": ["people"]}, "east": EAST}
    model = two_rooms(kinds=kinds, zones=zones, rooms=None, doors=None, max_speed=3, max_age=2)
    for kind in KINDS:
        estimator = Estimator(model, set=kind, plain=True)
        estimator.step_tags(dict.fromkeys(model.tags, ranges_to((2, 4))))
        estimates = estimator.step_tags({})
        if kind == "occupancy":
            assert [count.upper for count in estimates[""].counts.values()] == [1, 1]
        else:
            assert estimates["ann"].zones == {"west": "maybe", "east": "clear"}
            assert estimates["cart"].zones == {"west": "clear", "east": "maybe"}


@pytest.mark.parametrize(
    ("kind", "cipher"), [("constrained", None), ("zones", "paillier"), ("occupancy", "hybrid")]
)
def test_another_set_does_without_rooms_and_refuses_what_it_cannot_keep(kind, cipher):
    with pytest.warns(UserWarning, match="does without the rooms and doors"):
        assert walk(two_rooms(), TO_THE_WALL, kind, cipher=cipher)[-1].zones["east"] == "maybe"
    people = {"people": {"tags": ["ann"]}}
    for promise, changes in {
        r"\[exits\]": {"exits": {"out": WEST}, "absent_after": 3},
        "`heard_by`": {"heard_by": 2, "absent_after": 3},
        "the `kinds` of zone": {"kinds": people, "zones": {"west": WEST | {"kinds": ["people"]}}},
    }.items():
        with pytest.raises(InputError, match=f"cannot keep {promise}"):
            Estimator(two_rooms(**changes), set=kind, cipher=cipher, plain=True)


def test_every_new_argument_can_be_read_and_assigned_back():
    model = two_rooms(kinds={"people": {"tags": ["ann"]}}, exits={"out": WEST}, absent_after=3)
    for name in ("kinds", "tags", "rooms", "doors", "exits", "heard_by", "zones"):
        setattr(model, name, getattr(model, name))
    assert (model.tags, list(model.doors), list(model.exits)) == (("ann",), ["door"], ["out"])
