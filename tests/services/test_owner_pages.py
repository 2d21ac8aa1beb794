"""What `audit` says of each owner."""

import re

import pytest

from tests.integration.hall import PRESS
from tests.owners import THREE, WORKS, owned_hall, with_owners
from tests.scenes import SIX, still, write_room


def pages_of(zonoveil, hall, *flags):
    status, output = zonoveil("audit", hall, "--owners", *flags)
    assert status == 0, output
    parts = re.split(r"What (\S+) can learn\n=+", output)[1:]
    return {owner: " ".join(page.split()) for owner, page in zip(parts[::2], parts[1::2])}


def own_error(page):
    return float(re.search(r"Their own anchors hear .*? within ([\d.]+) m", page)[1])


def test_the_audit_measures_how_well_each_owners_anchors_place_a_tag(zonoveil, tmp_path):
    """Ranges within 5 cm fix a tag that well. One anchor leaves an arc that is metres long."""
    owners = THREE | {"works": WORKS | {"anchors": list("ABCDE")}, "contractor": {"anchors": ["F"]}}
    hall = with_owners(write_room(tmp_path / "hall", anchors=SIX, zones=PRESS, steps=160), owners)
    pages = pages_of(zonoveil, hall, "--set=zones")
    assert own_error(pages["works"]) < 0.05
    assert 1 < own_error(pages["contractor"]) < 6
    assert "recorded, against the truth" in pages["works"]
    assert "Their own anchors" not in pages["cloud"]
    assert [owner for owner in pages if "They see the answer" in pages[owner]] == ["works"]
    assert "With cloud, the two servers are in one hand" in pages["works"]
    assert "With cloud and works, the two" in pages["contractor"]


def test_two_anchors_along_a_wall_place_a_tag_and_two_across_the_hall_do_not(zonoveil, tmp_path):
    """The mirror image of a tag lies outside the hall for the first, and inside for the second."""
    owners = THREE | {
        "works": WORKS | {"anchors": ["A", "B"]},
        "contractor": {"anchors": ["E", "F"]},
    }
    anchors = {name: SIX[name] for name in "ABEF"}
    hall = write_room(tmp_path / "hall", anchors=anchors, zones=PRESS, track=still(2, 4))
    pages = pages_of(zonoveil, with_owners(hall, owners), "--set=zones")
    assert (own_error(pages["works"]) < 0.15, own_error(pages["contractor"]) > 1) == (True, True)


@pytest.mark.parametrize(
    ("left_out", "basis"),
    [
        ('[truth]\nfile = "truth.csv"', "all anchors give together"),
        ('file = "ranges.csv"', "simulated"),
    ],
)
def test_without_a_truth_or_a_recording_the_audit_says_what_it_measured(
    zonoveil, tmp_path, left_out, basis
):
    path = owned_hall(tmp_path / "hall") / "scenario.toml"
    path.write_text(path.read_text().replace(left_out, ""))
    assert basis in pages_of(zonoveil, path)["works"]


def test_a_page_says_what_another_cipher_or_protocol_gives_away(zonoveil, tmp_path):
    hall = owned_hall(tmp_path / "hall")
    shuffled = pages_of(zonoveil, hall, "--set=zones", "--cipher=hybrid")
    assert "lets their query node follow every tag" in shuffled["works"]
    assert "They manage their own group" in pages_of(zonoveil, hall, "--protocol=2")["contractor"]


@pytest.mark.parametrize("kind", ["constrained", "occupancy"])
def test_the_plain_audit_says_that_anchors_alone_place_a_tag(zonoveil, tmp_path, kind):
    output = zonoveil("audit", owned_hall(tmp_path / "hall"), f"--set={kind}", "--steps=3")[1]
    assert "an owner of several anchors can place the tags" in output
