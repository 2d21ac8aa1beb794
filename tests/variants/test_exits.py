"""A tag that falls silent in an exit is absent. Anywhere else it is missing."""

import math

import pytest

from tests.variants.sites import Deployment
from zonoveil import Estimator, RangeModel
from zonoveil.crypto.paillier.keys import PaillierKey
from zonoveil.models.window import Reading
from zonoveil.roles.voting.muster import Missing, Muster

ANCHORS = {"A": (0, 0), "B": (12, 0), "C": (12, 8), "D": (0, 8), "E": (6, 0)}
OFFICE = {"min": (4, 0), "max": (12, 8)}
YARD = {"min": (0, 0), "max": (4, 8)}
INDOORS, OUTDOORS = (10, 4), (1, 4)
KINDS = ["occupancy", "zones", "grid"]


def site(**changes):
    given = {
        "anchors": ANCHORS,
        "arena_min": (0, 0),
        "arena_max": (12, 8),
        "max_speed": 2,
        "error": (-0.1, 0.1),
        "step": 1,
        "tags": ["ann", "bob"],
        "absent_after": 2,
        "zones": {"office": OFFICE},
        "exits": {"yard": YARD},
    }
    return RangeModel(**given | changes)


class Day:
    """Plays steps in which each named tag stands at its place."""

    def __init__(self, kind="occupancy", key=None, **changes):
        self.deployment = Deployment(site(**changes), kind, key)
        self.step = 0

    def play(self, count, dead=(), lose=None, meanwhile=lambda: None, **places):
        """Return for each step with a result: the verdict, and how many are absent and missing."""
        results = []
        for _ in range(count):
            self.step += 1
            readings = {
                name: [Reading(self.step, (math.dist(at, p),), tag) for tag, p in places.items()]
                for name, at in ANCHORS.items()
            }
            if rows := self.deployment.step(self.step, readings, dead, lose, meanwhile):
                verdict = (
                    "clear" if all(row.zones["office"] == "clear" for row in rows) else "maybe"
                )
                absent = sum(row.absent or row.status == "absent" for row in rows)
                missing = sum(row.missing or row.status == "missing" for row in rows)
                results.append((verdict, absent, missing))
        return results

    def until_ann_is_missing(self):
        """Her badge dies in the office, and bob switches his off in the yard."""
        self.play(4, ann=INDOORS, bob=OUTDOORS)
        assert self.play(4) == [("maybe", 0, 0)] * 2 + [("maybe", 1, 1)] * 2
        return self


@pytest.mark.parametrize("kind", KINDS)
def test_a_badge_that_dies_indoors_is_missing_until_it_is_heard(kind):
    day = Day(kind).until_ann_is_missing()
    assert set(day.play(30)) == {("maybe", 1, 1)}
    assert day.play(1, ann=OUTDOORS) == [("clear", 1, 0)]
    assert day.play(4)[-1] == ("clear", 2, 0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("key", [None, PaillierKey.generate(256)], ids=["plain", "encrypted"])
def test_a_dismissed_tag_is_absent_and_can_go_missing_again(kind, key):
    day = Day(kind, key).until_ann_is_missing()
    assert day.deployment.muster.dismiss().total == 1
    assert day.play(2) == [("clear", 2, 0)] * 2
    day.play(1, ann=INDOORS)
    assert day.play(3)[-1] == ("maybe", 1, 1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("restart", ["restart_aggregator", "restart_query_node"])
def test_a_tag_stays_missing_across_restarts_until_it_is_dismissed(kind, restart):
    day = Day(kind).until_ann_is_missing()
    for _ in range(2):
        getattr(day.deployment, restart)()
        assert set(day.play(5)) == {("maybe", 1, 1)}
    assert set(day.play(3, bob=OUTDOORS)) == {("maybe", 0, 1)}
    day.deployment.muster.dismiss()
    assert day.play(1, bob=OUTDOORS) == [("clear", 1, 0)]


@pytest.mark.parametrize("kind", KINDS)
def test_after_a_restart_nobody_is_missing_once_everyone_is_heard(kind):
    day = Day(kind).until_ann_is_missing()
    day.deployment.restart_query_node()
    day.play(2)
    assert day.play(1, ann=OUTDOORS, bob=OUTDOORS) == [("clear", 0, 0)]
    assert day.play(4)[-1] == ("clear", 2, 0)


@pytest.mark.parametrize("kind", KINDS)
def test_a_badge_that_dies_just_before_a_restart_is_missing(kind):
    day = Day(kind, absent_after=4)
    day.play(6, ann=INDOORS)
    day.play(2)
    day.deployment.restart_aggregator()
    assert day.play(5)[-1] == ("maybe", 1, 1)


@pytest.mark.parametrize("outage", [2, 40])
def test_a_badge_that_comes_in_and_dies_in_lost_steps_is_missing(outage):
    day = Day(absent_after=4, max_speed=10)
    day.play(6, ann=OUTDOORS)
    day.play(1, ann=INDOORS, lose="step")
    day.play(outage, lose="step")
    assert day.play(4)[-1] == ("maybe", 1, 1)


@pytest.mark.parametrize("lost_step", range(4))
def test_a_lost_step_does_not_make_a_tag_that_has_left_missing(lost_step):
    """Her last reading is at step 0."""
    day = Day(absent_after=4)
    day.play(6, ann=OUTDOORS)
    for step in range(6):
        places = {"ann": OUTDOORS} if step == 0 else {}
        results = day.play(1, lose="step" if step == lost_step else None, **places)
    assert results == [("clear", 2, 0)]


def test_nor_does_a_long_outage_that_begins_some_time_after_it_has_left():
    day = Day()
    day.play(4, ann=OUTDOORS)
    day.play(10)
    day.play(33, lose="step")
    assert day.play(2)[-1] == ("clear", 2, 0)


def test_nor_does_a_restart_while_its_last_readings_are_in_use():
    day = Day(absent_after=4, max_age=4)
    day.play(6, ann=OUTDOORS)
    day.play(1)
    day.deployment.restart_aggregator()
    assert day.play(5)[-1] == ("clear", 2, 0)


@pytest.mark.parametrize("kind", KINDS)
def test_a_tag_stays_missing_while_an_anchor_is_dead(kind):
    day = Day(kind).until_ann_is_missing()
    assert day.play(3, dead=["A"]) == [("maybe", 0, 1)] * 3


@pytest.mark.parametrize("kind", KINDS)
def test_a_dismissal_spares_a_tag_that_goes_missing_in_the_step_under_way(kind):
    day = Day(kind)
    day.play(4, ann=INDOORS, bob=INDOORS)
    day.play(1, bob=INDOORS)
    assert day.play(2)[-1] == ("maybe", 0, 1)
    assert day.play(1, meanwhile=day.deployment.muster.dismiss) == [("maybe", 0, 2)]
    assert day.play(2) == [("maybe", 1, 1)] * 2


@pytest.mark.parametrize("how", ["missing", "cut off"])
@pytest.mark.parametrize("key", [None, PaillierKey.generate(256)], ids=["plain", "encrypted"])
def test_anchors_that_are_lacking_do_not_make_an_exit_seem_possible(how, key):
    """She stands 1.5 m inside. The circle of her range from E alone crosses the yard."""
    day = Day(key=key, max_age=0.5)
    day.play(4, ann=(5.5, 4))
    for name in "ABCD" if how == "cut off" else "":
        sensor = day.deployment.sensors[name]
        sensor.note_deafness(until=day.step + 1)
        sensor.logs[name].add = lambda reading: None
    day.play(1, ann=(5.5, 4), dead="ABCD" if how == "missing" else "")
    assert day.play(5)[-1] == ("maybe", 1, 1)


def test_an_anchor_that_is_cut_off_but_has_read_the_tag_is_not_lacking():
    day = Day()
    for sensor in day.deployment.sensors.values():
        sensor.note_deafness(until=4)
    day.play(4, ann=OUTDOORS)
    assert day.play(5)[-1] == ("clear", 2, 0)


def test_with_heard_by_three_a_tag_can_leave_while_two_anchors_are_dead():
    day = Day(heard_by=3)
    day.play(4, ann=OUTDOORS, dead="AB")
    assert day.play(4, dead="AB")[-1] == ("clear", 2, 0)


def test_a_dismissal_outlasts_a_lost_step():
    day = Day().until_ann_is_missing()
    day.deployment.muster.dismiss()
    day.play(1, lose="step")
    assert day.play(1) == [("clear", 2, 0)]


def test_a_badge_that_dies_at_the_wall_to_an_exit_is_missing_if_the_wall_is_known():
    walls = {
        "rooms": {"office": OFFICE, "yard": YARD},
        "doors": {"gate": {"min": (4, 7), "max": (4, 8)}},
    }
    for changes, last in (({}, ("clear", 2, 0)), (walls, ("maybe", 1, 1))):
        day = Day(**changes)
        for x in (8, 8, 8, 6, 4.05):
            day.play(1, ann=(x, 1))
        assert day.play(4)[-1] == last


@pytest.mark.parametrize("kind", KINDS)
def test_with_heard_by_three_two_dead_anchors_bring_nobody_back(kind):
    day = Day(kind, heard_by=3)
    assert day.play(5)[-1] == ("clear", 2, 0)
    assert day.play(3, dead="AB") == [("clear", 2, 0)] * 3
    assert day.play(1, dead="ABC") == [("maybe", 0, 0)]
    day.play(5)

    for name in "AB":
        day.deployment.sensors[name].note_deafness(until=math.inf)
    assert day.play(3) == [("clear", 2, 0)] * 3
    assert day.play(1, dead="C") == [("maybe", 0, 0)]


def test_with_heard_by_three_one_anchor_that_hears_a_tag_is_enough():
    estimator = Estimator(site(heard_by=3), set="occupancy", plain=True)
    last = [estimator.step_tags({"ann": {"C": 3.0}})[""] for _ in range(6)][-1]
    assert (last.absent, last.zones["office"]) == (1, "maybe")


def test_the_library_has_a_column_for_the_missing_and_can_dismiss_them():
    estimator = Estimator(site(), set="occupancy", plain=True)
    ranges = {name: [math.dist(at, INDOORS)] * 4 + [None] * 4 for name, at in ANCHORS.items()}
    table = estimator.run({"ann": ranges})
    assert list(table)[-3:] == ["absent", "unplaced", "missing"]
    assert table["missing"].tolist() == [0] * 6 + [1] * 2
    assert table["count_office_upper"][-1] == 1
    assert estimator.dismiss() == 1
    assert estimator.step_tags({})[""].zones["office"] == "clear"


def test_a_number_from_before_a_change_of_set_makes_every_silent_tag_missing():
    setup = Deployment(site(), "zones").setup
    assert Muster(setup, Missing(unnamed=1)).missing == Missing(("ann", "bob"))
