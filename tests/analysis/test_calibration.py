import re
import tomllib

import numpy as np
import pytest

from tests.scenes import SIX, blocking, circle, play, still, write_room


def proposal_in(room):
    return tomllib.loads((room / "scenario.toml").read_text())


@pytest.mark.long
def test_the_proposal_finds_scale_bias_and_speed_and_keeps_the_old_file(zonoveil, tmp_path):
    room = write_room(tmp_path, steps=300, alter=lambda time, anchor, r: 1.05 * (r + 0.3))
    before = (room / "scenario.toml").read_text()
    status, output = zonoveil("calibrate", room, "--write")
    assert ("held out" in output, "that the values were chosen on" in output) == (False, True)
    proposal = proposal_in(room)
    assert (status, (room / "scenario.old1.toml").read_text()) == (0, before)
    assert proposal["ranges"]["scale"] == pytest.approx(1.05, abs=0.005)
    assert proposal["ranges"]["error"] == pytest.approx([0.25, 0.35], abs=0.04)
    assert 0.8 <= proposal["target"]["max_speed"] <= 1.1
    assert "100.00 %" in output
    assert all(e.bounds.contains(circle(e.time)) for e in play(room))


@pytest.mark.long
def test_without_truth_it_says_that_this_is_weaker_and_is_still_sound(zonoveil, tmp_path):
    path = write_room(tmp_path, anchors=SIX, steps=200) / "scenario.toml"
    path.write_text(path.read_text().replace('[truth]\nfile = "truth.csv"\n', ""))
    assert "weaker" in zonoveil("calibrate", path, "--write")[1]
    assert all(e.bounds.contains(circle(e.time)) for e in play(tmp_path))


@pytest.mark.long
def test_an_anchor_that_disagrees_is_named(zonoveil, tmp_path):
    room = write_room(tmp_path, anchors=SIX, steps=100, alter=lambda t, a, r: r + (a == "E"))
    assert 'Anchor "E" disagrees' in zonoveil("calibrate", room)[1]


@pytest.mark.long
@pytest.mark.parametrize("start", [3, 18])
def test_a_blockage_in_either_half_is_named_and_allowed_for(zonoveil, tmp_path, start):
    room = write_room(tmp_path, anchors=SIX, steps=300, alter=blocking("E", 0.6, start, start + 8))
    output = zonoveil("calibrate", room, "--write")[1]
    ranges = proposal_in(room)["ranges"]
    assert f'Anchor "E" seems blocked from {start}.0 to {start + 8}.0 s.' in output
    assert (ranges["blocked"], ranges["error"]) == (1, pytest.approx([-0.07, 0.07], abs=0.02))
    assert all(e.bounds.contains(circle(e.time)) for e in play(room))


@pytest.mark.long
def test_errors_that_grow_in_the_second_half_are_fitted_too(zonoveil, tmp_path):
    room = write_room(tmp_path, steps=200, alter=lambda t, a, r: r - 0.3 * (t > 12))
    zonoveil("calibrate", room, "--write")
    assert proposal_in(room)["ranges"]["error"] == pytest.approx([-0.35, 0.05], abs=0.05)
    assert all(e.bounds.contains(circle(e.time)) for e in play(room))


@pytest.mark.long
def test_the_old_values_stay_if_no_proposal_does_as_well(zonoveil, tmp_path):
    """Every anchor reads far too short for a moment, which a fit takes for outliers."""
    room = write_room(tmp_path, steps=200, alter=lambda t, a, r: r - 2 * (15 <= t < 15.8))
    path = room / "scenario.toml"
    path.write_text(before := path.read_text().replace("[-0.1, 0.1]", "[-2.1, 0.1]"))
    assert "so its values are kept" in zonoveil("calibrate", room, "--write")[1]
    assert path.read_text() == before


def test_a_walk_across_a_gap_in_the_truth_counts_towards_the_speed(zonoveil, tmp_path):
    """The tag stands at two spots, and has 2 s for the 4 m between them."""

    def spots(time):
        if 6 < time < 8:
            return None
        return np.array([3 + 4 * (time > 7), 4])

    room = write_room(tmp_path, steps=140, track=spots)
    assert "where its track has a gap" in zonoveil("calibrate", room, "--write")[1]
    assert 2 <= proposal_in(room)["target"]["max_speed"] <= 2.6


def test_a_tag_that_never_moves_keeps_the_speed(zonoveil, tmp_path):
    room = write_room(tmp_path, steps=60, track=still(5, 4))
    assert "max_speed is kept at 1 m/s" in zonoveil("calibrate", room, "--write")[1]
    assert proposal_in(room)["target"]["max_speed"] == 1


def in_turns(time, anchor, reading):
    """Two anchors at a time read 2 m long, and another two each second."""
    return reading + 2 * (anchor in ("AC", "BE", "DF")[int(time) % 3])


@pytest.mark.long
@pytest.mark.parametrize("kind", ["constrained", "zones"])
def test_the_promises_suit_the_set(zonoveil, tmp_path, kind):
    """Only the set constrained can count blocked anchors. The others need a long upper error."""
    room = write_room(tmp_path, anchors=SIX, steps=90, alter=in_turns)
    zonoveil("calibrate", room, "--write", "--set", kind)
    ranges = proposal_in(room)["ranges"]
    if kind == "constrained":
        assert (ranges["blocked"], ranges["error"][1] < 0.1) == (2, True)
    assert all(e.bounds.contains(circle(e.time)) for e in play(room))


def test_it_says_where_the_misses_are(zonoveil, tmp_path):
    room = write_room(tmp_path, steps=150)
    path = room / "truth.csv"
    path.write_text(re.sub(r"\n9\.0,[^,]*", "\n9.0,0.5", path.read_text()))
    assert re.search(r"of 150 steps miss: [^\n]*9\.0", zonoveil("calibrate", room)[1])


def run(zonoveil, room, *options):
    status, output = zonoveil("run", room, "--plain", "--in-process", *options)
    assert status == 0
    return output


def test_swapped_ids_are_named(zonoveil, tmp_path):
    path = write_room(tmp_path, anchors=SIX) / "anchors.csv"
    path.write_text(path.read_text().translate(str.maketrans("AB", "BA")))
    assert '"B" and "A" seem to have their ids swapped' in run(zonoveil, tmp_path)


def test_truth_in_another_frame_gets_a_hint(zonoveil, tmp_path):
    path = write_room(tmp_path) / "truth.csv"
    path.write_text(path.read_text().replace("x_m,y_m", "y_m,x_m"))
    assert "another frame" in run(zonoveil, tmp_path)


@pytest.mark.parametrize(
    ("anchors", "note"),
    [({"A": (1, 1)}, "a single anchor"), ({"A": (0, 4), "B": (3, 4), "C": (9, 4)}, "in a line")],
)
def test_poor_geometry_gets_a_note(zonoveil, tmp_path, anchors, note):
    assert note in run(zonoveil, write_room(tmp_path, anchors=anchors, steps=3))


def test_bounds_as_wide_as_the_arena_point_to_the_constrained_set(zonoveil, tmp_path):
    path = write_room(tmp_path, steps=3, track=lambda time: np.array([5, 4])) / "scenario.toml"
    path.write_text(path.read_text().replace("[-0.1, 0.1]", "[-3, 3]"))
    assert "Try --set grid or constrained" in run(zonoveil, tmp_path, "--set=zonotope")
