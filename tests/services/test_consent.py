"""Which updates an owner has to agree to."""

import shutil

import pytest

from tests.integration.hall import DOOR, PRESS
from tests.integration.live_site import CORNERS
from tests.owners import HOSTED, TAGS, files_in, owned_hall
from tests.scenes import circle


def hall_with(**settings):
    return lambda machines: owned_hall(machines.hall, **{"owners": HOSTED} | settings)


def replaced(old, new):
    def change(machines):
        path = machines.hall / "scenario.toml"
        path.write_text(path.read_text().replace(old, new))

    return change


def new_key_of(owner):
    def change(machines):
        shutil.rmtree(machines.identity(owner))
        machines.make_identity(owner)

    return change


VIEWER_AT_CLOUD = {
    "works": HOSTED["works"] | {"runs": ["query"]},
    "cloud": HOSTED["cloud"] | {"runs": ["aggregator", "viewer"]},
}
B_AT_WORKS = {
    "works": HOSTED["works"] | {"anchors": ["A", "B", "C"]},
    "contractor": {"anchors": ["D"]},
}
DESK = "desk = { min = [5, 5], max = [6, 6] }"


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        (hall_with(), ["--set=grid"], "the query node would learn: each tag's box"),
        (hall_with(), ["--set=zones"], "the query node would learn: each tag's verdicts"),
        (hall_with(), ["--plain"], "the aggregator learns everything"),
        (hall_with(zones=(PRESS, DOOR, DESK)), [], 'Zone "desk" is new'),
        (replaced("max = [3, 3]", "max = [2, 2]"), [], 'Zone "press" has another shape'),
        (hall_with(tags=TAGS | {"cid": circle}), [], "More tags are followed: cid"),
        (hall_with(tags={"ann": circle}), [], "Without bob, the counts say more"),
        (hall_with(target="absent_after = 3"), [], "learns of tags that are away"),
        (hall_with(target='absent_after = 3\nbeacons = ["eve"]'), [], "The beacons are now eve."),
        (replaced("step = 0.1", "step = 0.05"), [], "more often, every 0.05 s"),
        (replaced("[owners]", "[estimator]\ncell = 0.1\n[owners]"), [], "[estimator] changes"),
        (hall_with(owners=HOSTED | VIEWER_AT_CLOUD), [], '"cloud" takes over the viewer'),
        (hall_with(owners=HOSTED | B_AT_WORKS), [], '"works" gets the readings of B'),
        (new_key_of("cloud"), [], "can act as the aggregator"),
    ],
)
def test_a_change_that_discloses_more_is_written_only_with_the_flag(machines, change, flags, words):
    change(machines)
    site = machines.site("contractor")
    before = files_in(site)
    # Leaving out --owner must not be a way round the question.
    status, output = machines.zonoveil("init", machines.hall, site, "--update", *flags)
    assert (status, files_in(site)) == (2, before)
    assert words in output.partition("It lets somebody learn more:")[2]
    assert machines.init("contractor", "--update", "--agree", *flags)[0] == 0
    assert files_in(site) != before


@pytest.mark.parametrize(
    ("change", "line"),
    [
        (replaced("max_speed = 1.0", "max_speed = 2"), "target.max_speed: from 1.0 to 2.0"),
        (hall_with(anchors=CORNERS | {"B": (11, 0)}), "ranges.anchors.B: from [12.0, 0.0] to"),
        (hall_with(zones=(PRESS,)), "zones.door.min: removed"),
        (replaced("max = [3, 3]", 'max = [3, 3], reveal = "verdict"'), 'reveal: new, "verdict"'),
        (replaced("works.example", "hq.example"), "the address of query: from"),
        (new_key_of("contractor"), "the key of contractor: from"),
    ],
)
def test_any_other_change_is_shown_and_written(machines, change, line):
    change(machines)
    status, output = machines.init("works", "--update")
    assert (status, line in output, "learn more" in output) == (0, True, False)


def test_a_verdict_on_all_tags_may_not_become_one_on_a_single_tag_unnoticed(machines):
    machines.flags = ["--set=zones"]
    keep_back = replaced("max = [3, 3]", 'max = [3, 3], reveal = "verdict"')
    keep_back(machines)
    machines.update("works")
    hall_with(tags={"ann": circle})(machines)
    keep_back(machines)
    status, output = machines.init("works", "--update")
    assert (status, "Without bob, a verdict on all tags says more" in output) == (2, True)


def test_a_zone_may_not_give_up_its_reserve_unnoticed(machines):
    replaced("max = [3, 3]", 'max = [3, 3], reveal = "verdict"')(machines)
    machines.update("works", flags=())
    hall_with()(machines)
    assert "no longer keeps its counts back" in machines.init("works", "--update")[1]
