import numpy as np
import pytest

from tests.scenes import CORNERS, FLIGHT, VARIANTS, Tap, circle, play, read_rows, widths, write_room
from zonoveil.roles.exchange import Reply
from zonoveil.roles.paper.messages import Report

every_variant = pytest.mark.parametrize(("protocol", "kind"), VARIANTS)


def holds(estimates, track=circle):
    return all(
        e.bounds.contains(track(e.time)) and e.region.contains(track(e.time)) for e in estimates
    )


@every_variant
def test_the_simulated_flight_stays_inside(protocol, kind):
    rows = read_rows(FLIGHT / "truth.csv")
    truth = {float(row["time_s"]): [float(row[f"{a}_m"]) for a in "xyz"] for row in rows}
    assert holds(play(FLIGHT, protocol, kind, steps=100), truth.get)


@every_variant
def test_encrypted_and_plain_runs_agree_to_within_the_blur(tmp_path, key, protocol, kind):
    room = write_room(tmp_path)
    for secret, plain in zip(*(play(room, protocol, kind, key=k) for k in (key, None))):
        tolerance = 0 if kind == "constrained" else 0.02
        assert np.allclose(secret.bounds.lower, plain.bounds.lower, rtol=0, atol=tolerance)
        assert np.allclose(secret.bounds.upper, plain.bounds.upper, rtol=0, atol=tolerance)


def test_constrained_bounds_are_close_to_those_of_the_exact_set(tmp_path):
    room = write_room(tmp_path, steps=1)
    grid = np.mgrid[6.5:7.5:0.002, 3.5:4.5:0.002].reshape(2, -1).T
    for row in read_rows(room / "ranges.csv"):
        distances = np.linalg.norm(grid - CORNERS[row["anchor"]], axis=1)
        grid = grid[abs(distances - float(row["range_m"])) <= 0.1]
    (estimate,) = play(room)
    assert (estimate.bounds.lower <= grid.min(axis=0)).all()
    assert (estimate.bounds.upper >= grid.max(axis=0)).all()
    assert (widths([estimate]) < 1.15 * np.ptp(grid, axis=0)).all()


@pytest.mark.parametrize("gain", ["frobenius", "hull", "random"])
def test_every_gain_gives_the_same_constrained_set(tmp_path, gain):
    usual = play(write_room(tmp_path / "usual"))
    other = play(write_room(tmp_path / "other", top=f'[estimator]\ngain = "{gain}"'))
    assert np.allclose(widths(other), widths(usual), atol=0.01)
    assert holds(other)


@every_variant
def test_one_jump_is_outvoted_even_if_its_row_is_repeated(tmp_path, protocol, kind):
    def jump(time, anchor, reading):
        return reading + 4.5 * (anchor == "B" and time == 1.0)

    room = write_room(tmp_path, alter=jump, ranges="window = 3\noutliers = 1")
    lines = (room / "ranges.csv").read_text().splitlines(keepends=True)
    repeated = [line for line in lines if line.startswith("1.0,B")] * 2
    (room / "ranges.csv").write_text("".join(lines + repeated))
    assert holds(play(room, protocol, kind))


def test_the_bounds_widen_while_anchors_are_away_and_tighten_when_they_return(tmp_path):
    def outage(time, anchor, reading):
        return None if anchor in "BCD" and 1 < time < 4 else reading

    estimates = play(write_room(tmp_path, steps=50, alter=outage))
    before, during, after = widths(estimates).sum(axis=1)[[9, 39, 49]]
    assert during > 5 * max(before, after)
    assert holds(estimates)


@pytest.mark.parametrize(("floor", "mirrored"), [(-4, True), (0, False)])
def test_anchors_at_one_height_leave_the_mirror_image_unless_the_arena_excludes_it(
    tmp_path, floor, mirrored
):
    anchors = {name: (*at, 0) for name, at in CORNERS.items()}
    arena, track = ((0, 0, floor), (10, 8, 4)), lambda time: np.append(circle(time), 3)
    estimates = play(write_room(tmp_path, anchors=anchors, arena=arena, track=track, steps=10))
    assert holds(estimates, track)
    assert estimates[-1].bounds.contains(track(0.9) * [1, 1, -1]) == mirrored


@pytest.mark.parametrize("kind", ["constrained", "zonotope", "box"])
@pytest.mark.parametrize("anchors", [{"A": (0, 4), "B": (3, 4), "C": (10, 4)}, {"A": (1, 1)}])
def test_anchors_in_a_line_or_alone_are_sound(tmp_path, anchors, kind):
    assert holds(play(write_room(tmp_path, anchors=anchors), kind=kind))


@every_variant
def test_map_coordinates_give_the_same_widths(tmp_path, protocol, kind):
    east, north = shift = (500_000, 5_400_000)
    far = write_room(
        tmp_path / "far",
        anchors={name: (x + east, y + north) for name, (x, y) in CORNERS.items()},
        arena=(shift, (east + 10, north + 8)),
        track=lambda time: circle(time) + shift,
    )
    near = write_room(tmp_path / "near")
    assert np.allclose(*(widths(play(room, protocol, kind)) for room in (far, near)), atol=1e-4)


@pytest.mark.parametrize("protocol", [1, 2])
def test_a_broken_promise_is_reported_and_the_run_recovers(tmp_path, protocol):
    room = write_room(tmp_path, alter=lambda t, a, reading: reading - 3 * (a == "A" and t == 1))
    estimates = play(room, protocol)
    assert [e.step for e in estimates if e.status == "inconsistent"] == [10]
    assert estimates[10].bounds is None
    assert holds(estimates[11:])


def test_a_leap_restarts_from_the_readings_alone(tmp_path):
    def track(time):
        return circle(time + 5 * (time >= 1))

    estimates = play(write_room(tmp_path, track=track))
    assert [e.step for e in estimates if e.restarted] == [10]
    assert holds(estimates, track)


def test_the_box_reaches_the_query_node_alone_and_nothing_goes_back(tmp_path):
    play(write_room(tmp_path), kind="box", observer=(tap := Tap()))
    assert {type(message) for message in tap.to["aggregator"]} == {Report, Reply}  # and no prior
    assert {(len(d.secret.widths), d.shapes[0].generators.size) for d in tap.requests} == {(4, 0)}
