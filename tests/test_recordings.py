"""Real recordings, made by others. They are found through $ZONOVEIL_DATA."""

import re
import shutil
import tomllib

import numpy as np
import pytest

from tests.scenes import bounds_of, play, read_rows, widths
from zonoveil.scenario import nesl
from zonoveil.scenario.file import load_scenario

RANGES = ("nesl", "trolley", "plaza", "outdoor", "labyrinth")


def numbers(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def contained(folder, estimates):
    """Score against the truth file, without the project's own reader and scorer."""
    truth = numbers(folder / "truth.csv")
    inside = []
    for estimate in estimates:
        after = np.searchsorted(truth[:, 0], estimate.time)
        if (
            estimate.bounds
            and 0 < after < len(truth)
            and np.ptp(truth[after - 1 : after + 1, 0]) <= 0.25
        ):
            around = truth[after - 1 : after + 1].T
            at = [np.interp(estimate.time, around[0], axis) for axis in around[1:]]
            inside.append(estimate.bounds.contains(at))
    assert len(inside) > len(estimates) / 2
    return np.mean(inside)


@pytest.mark.parametrize("kind", ["constrained", "zonotope", "box"])
def test_the_truth_is_inside_at_the_start_of_the_papers_recording(recordings, kind):
    assert contained(recordings / "nesl", play(recordings / "nesl", kind=kind, steps=200)) == 1


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "protocol", "kind"),
    [
        *((name, 1, kind) for name in RANGES for kind in ("constrained", "box")),
        *((name, 1, "zonotope") for name in RANGES[:3]),
        *((name, 2, kind) for name in RANGES[:2] for kind in ("constrained", "zonotope")),
    ],
)
def test_the_truth_is_inside(recordings, name, protocol, kind):
    estimates = play(recordings / name, protocol, kind)
    assert contained(recordings / name, estimates) >= (1 if name == "labyrinth" else 0.995)
    assert np.mean([estimate.status == "ok" for estimate in estimates]) >= 0.98


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "key", "metres"),
    [("trolley", "blocked", 0.6), ("nesl", "blocked", 1.5), ("trolley", "faults", -0.6)],
)
def test_a_simulated_fault_in_a_real_recording_is_survived_and_named(
    recordings, tmp_path, name, key, metres
):
    for file in ("anchors.csv", "truth.csv"):
        shutil.copyfile(recordings / name / file, tmp_path / file)
    text = (recordings / name / "scenario.toml").read_text()
    (tmp_path / "scenario.toml").write_text(text.replace("[ranges]", f"[ranges]\n{key} = 1"))
    rows = numbers(recordings / name / "ranges.csv")
    rows[:, 2] += metres * ((rows[:, 1] == 2) & (abs(rows[:, 0] - 40) <= 20))
    np.savetxt(
        tmp_path / "ranges.csv", rows, "%.6f,%d,%.4f", header="time_s,anchor,range_m", comments=""
    )
    estimates = play(tmp_path, steps=700)
    assert contained(tmp_path, estimates) >= 0.995
    assert np.mean([e.disagreeing == ("2",) for e in estimates if 21 < e.time < 60]) > 0.7
    assert not any(e.disagreeing for e in estimates if e.time < 20)


@pytest.mark.long
def test_the_zonotope_gives_the_authors_stored_bounds_over_the_network(
    zonoveil, recordings, tmp_path
):
    folder = recordings / "authors-run"
    assert zonoveil("run", folder, "--set=zonotope", "--out=run")[0] == 0
    ours = bounds_of(read_rows(tmp_path / "run" / "estimates.csv"), "xyz")
    theirs = bounds_of(read_rows(folder / "predicted_bounds.csv"), "xyz")
    assert ours.shape == (2, 1200, 3)
    assert abs(ours + np.reshape([-0.1, 0.1], (2, 1, 1)) - theirs).max() < 1e-4


@pytest.mark.long
def test_the_constrained_set_stays_within_the_authors_strips(recordings):
    estimates = play(recordings / "authors-run")
    for row in read_rows(recordings / "authors-run" / "readings.csv"):
        axis, value = "xyz".index(row["sensor"]), float(row["value"])
        bounds, radius = estimates[int(row["time_s"])].bounds, [0.2, 0.4, 0.2][axis] + 1e-4
        assert value - radius <= bounds.lower[axis] <= bounds.upper[axis] <= value + radius


def test_the_converter_gives_the_published_ranges_to_a_millimetre(recordings, tmp_path):
    nesl.convert(recordings / "nesl" / "original", tmp_path)
    for name in ("ranges.csv", "anchors.csv", "truth.csv"):
        assert abs(numbers(tmp_path / name) - numbers(recordings / "nesl" / name)).max() < 1e-3
    ours, theirs = (load_scenario(f / "scenario.toml") for f in (tmp_path, recordings / "nesl"))
    assert ours.public | {"ranges": {"scale": 1.0} | ours.public["ranges"]} == theirs.public


@pytest.mark.long
@pytest.mark.parametrize("name", RANGES)
def test_calibration_holds_on_the_half_that_it_has_not_seen(zonoveil, recordings, tmp_path, name):
    status, output = zonoveil("calibrate", recordings / name, "--out=scenario.toml")
    assert status == 0
    assert float(re.search(r"proposed +([\d.]+) %", output)[1]) >= 99
    if name == "plaza":
        ranges = tomllib.loads((tmp_path / "scenario.toml").read_text())["ranges"]
        assert ranges["scale"] == pytest.approx(1.07, rel=0.01)
    if name == "nesl":
        before, after = np.array(re.findall(r"±([\d.]+)", output)[:6], dtype=float).reshape(2, 3)
        assert after.sum() < before.sum()


def test_the_dwm1001_sample_gives_bounds_around_the_tag(zonoveil, recordings, tmp_path):
    assert zonoveil("import", recordings / "logs" / "dwm1001_les.txt", "--out=rig")[0] == 0
    estimates = play(tmp_path / "rig")
    assert all(estimate.bounds.contains([2, 2, 0]) for estimate in estimates)
    assert widths(estimates)[5:, :2].max() < 2.5


@pytest.mark.parametrize(
    ("name", "flags", "count"),
    [
        ("dwm1001_lec_one_line.txt", "", 3),
        ("rostopic_echo_p.csv", "", 100),
        ("wide_metres_no_header.csv", "--anchors=anchors.csv --columns=time,A" + ",-" * 23, 100),
        (
            "wide_trek1000_mm.tsv",
            "--anchors=anchors.csv --columns=time,-,A,B,-,- --time-unit=ms --range-unit=mm",
            806,
        ),
    ],
)
def test_the_other_samples_import(zonoveil, recordings, tmp_path, name, flags, count):
    (tmp_path / "anchors.csv").write_text("anchor,x_m,y_m\nA,0,0\nB,20,0\n")
    assert zonoveil("import", recordings / "logs" / name, "--out=rig", *flags.split())[0] == 0
    assert len(read_rows(tmp_path / "rig" / "ranges.csv")) == count
    assert play(tmp_path / "rig", steps=1)[0].status == "ok"
