import tomllib

import numpy as np
import pytest

from tests.scenes import SIX, blocking, circle, play, write_room


def test_the_proposal_finds_scale_bias_and_speed_and_keeps_the_old_file(zonoveil, tmp_path):
    room = write_room(tmp_path, steps=300, alter=lambda time, anchor, r: 1.05 * (r + 0.3))
    before = (room / "scenario.toml").read_text()
    status, output = zonoveil("calibrate", room, "--write")
    proposal = tomllib.loads((room / "scenario.toml").read_text())
    assert (status, (room / "scenario.old1.toml").read_text()) == (0, before)
    assert proposal["ranges"]["scale"] == pytest.approx(1.05, abs=0.005)
    assert proposal["ranges"]["error"] == pytest.approx([0.25, 0.35], abs=0.04)
    assert 0.8 <= proposal["target"]["max_speed"] <= 1.1
    assert "100.00 %" in output
    assert all(e.bounds.contains(circle(e.time)) for e in play(room))


def test_without_truth_it_says_that_this_is_weaker_and_is_still_sound(zonoveil, tmp_path):
    path = write_room(tmp_path, anchors=SIX, steps=200) / "scenario.toml"
    path.write_text(path.read_text().replace('[truth]\nfile = "truth.csv"\n', ""))
    assert "weaker" in zonoveil("calibrate", path, "--write")[1]
    assert all(e.bounds.contains(circle(e.time)) for e in play(tmp_path))


def test_an_anchor_that_disagrees_is_named(zonoveil, tmp_path):
    room = write_room(tmp_path, anchors=SIX, steps=100, alter=lambda t, a, r: r + (a == "E"))
    assert 'Anchor "E" disagrees' in zonoveil("calibrate", room)[1]


@pytest.mark.parametrize("start", [3, 18])
def test_a_blockage_in_either_half_is_named_and_allowed_for(zonoveil, tmp_path, start):
    room = write_room(tmp_path, anchors=SIX, steps=300, alter=blocking("E", 0.6, start, start + 8))
    output = zonoveil("calibrate", room, "--write")[1]
    ranges = tomllib.loads((room / "scenario.toml").read_text())["ranges"]
    assert f'Anchor "E" seems blocked from {start}.0 to {start + 8}.0 s.' in output
    assert ('the values above are those "with blocked = 1"' in output) == (start == 18)
    assert (ranges["blocked"], ranges["error"]) == (1, pytest.approx([-0.07, 0.07], abs=0.02))
    assert all(e.bounds.contains(circle(e.time)) for e in play(room))


def test_errors_that_grow_in_the_second_half_are_fitted_too(zonoveil, tmp_path):
    room = write_room(tmp_path, steps=200, alter=lambda t, a, r: r - 0.3 * (t > 12))
    assert '"fitted on both halves"' in zonoveil("calibrate", room, "--write")[1]
    assert all(e.bounds.contains(circle(e.time)) for e in play(room))


def test_the_old_values_stay_if_no_proposal_does_as_well(zonoveil, tmp_path):
    """Every anchor reads far too short for a moment, which a fit takes for outliers."""
    room = write_room(tmp_path, steps=200, alter=lambda t, a, r: r - 2 * (15 <= t < 15.8))
    path = room / "scenario.toml"
    path.write_text(before := path.read_text().replace("[-0.1, 0.1]", "[-2.1, 0.1]"))
    assert "so its values are kept" in zonoveil("calibrate", room, "--write")[1]
    assert path.read_text() == before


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
    assert "Try --set constrained" in run(zonoveil, tmp_path, "--set=zonotope")
