"""Real recordings, made by others. They are found through $ZONOVEIL_DATA."""

import json
import re
import shutil
import tomllib

import numpy as np
import pytest

from tests.exact_set import looseness
from tests.scenes import bounds_of, play, read_rows, widths
from zonoveil.scenario import nesl
from zonoveil.scenario.file import load_scenario

RANGES = ("nesl", "trolley", "plaza", "outdoor", "labyrinth")


def numbers(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def inside_or_not(folder, estimates):
    """Score against the truth file, without the project's own reader and scorer."""
    truth = numbers(folder / "truth.csv")
    inside = []
    for estimate in estimates:
        after = np.searchsorted(truth[:, 0], estimate.time)
        if 0 < after < len(truth) and np.ptp(truth[after - 1 : after + 1, 0]) <= 0.25:
            around = truth[after - 1 : after + 1].T
            at = [np.interp(estimate.time, around[0], axis) for axis in around[1:]]
            inside.append(bool(estimate.bounds) and estimate.bounds.contains(at))
    assert inside
    return inside


def contained(folder, estimates):
    """Return the share among the steps that have bounds."""
    inside = inside_or_not(folder, [estimate for estimate in estimates if estimate.bounds])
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
@pytest.mark.parametrize("name", RANGES)
def test_the_default_set_is_at_most_a_tenth_wider_than_the_exact_one(recordings, name):
    estimates = [estimate for estimate in play(recordings / name) if estimate.bounds]
    ratio = looseness(recordings / name, estimates[:: 1 + len(estimates) // 150])
    print(f"looseness {ratio:.2f}")
    assert ratio <= 1.1


@pytest.mark.long
@pytest.mark.parametrize("name", ["nesl", "trolley", "plaza", "labyrinth"])
def test_the_grid_holds_the_truth_and_is_nearly_as_tight_as_the_exact_set(recordings, name):
    estimates = play(recordings / name, kind="grid", cipher="joint")
    assert np.mean(inside_or_not(recordings / name, estimates)) >= 0.995
    estimates = [estimate for estimate in estimates if estimate.bounds]
    assert looseness(recordings / name, estimates[:: 1 + len(estimates) // 150]) <= 1.15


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
    assert contained(tmp_path, play(tmp_path, kind="grid", steps=700, cipher="joint")) >= 0.995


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
@pytest.mark.parametrize("name", ["plaza", "labyrinth", "outdoor"])
def test_calibrated_bounds_hold_the_truth(zonoveil, recordings, tmp_path, name):
    status, output = zonoveil("calibrate", recordings / name, "--out=scenario.toml")
    assert status == 0
    assert float(re.search(r"proposed +([\d.]+) %", output)[1]) >= 99
    if name == "plaza":
        ranges = tomllib.loads((tmp_path / "scenario.toml").read_text())["ranges"]
        assert ranges["scale"] == pytest.approx(1.07, rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "flags", "width_by_hand"),
    [("ghent", ["--height=1.5"], 6.56), ("office", ["--height=1.4"], 8.17), ("trento", [], 20.65)],
)
def test_a_site_imports_and_calibrates_with_no_edit(
    zonoveil, recordings, tmp_path, name, flags, width_by_hand
):
    """`width_by_hand` is the mean width under the scenario that comes with the recording."""
    folder = recordings / name
    files = ("--anchors", folder / "anchors.csv", "--truth", folder / "truth.csv")
    assert (
        "Warning" not in zonoveil("import", folder / "ranges.csv", *files, *flags, "--out=new")[1]
    )
    assert zonoveil("calibrate", "new", "--write")[0] == 0
    estimates = play(tmp_path / "new")
    assert np.mean(inside_or_not(folder, estimates)) >= 0.99
    assert widths([e for e in estimates if e.bounds])[:, :2].mean() <= 1.25 * width_by_hand


def test_the_survey_of_trento_is_near_the_measured_positions(zonoveil, recordings, tmp_path):
    folder = recordings / "trento"
    zonoveil("survey", folder / "pairs.tsv", "--known", folder / "known.csv", "--out=found.csv")
    errors = np.linalg.norm(
        numbers(tmp_path / "found.csv") - numbers(folder / "anchors.csv"), axis=1
    )
    assert np.median(errors) <= 0.4
    assert errors.max() <= 1.5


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
        ("rostopic_echo_p_uwb_driver.csv", "", 39),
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


TWO_TAGS = (
    "--anchors={0}/bags/two_tags_anchors.csv --truth-topic=n_5=/vrpn_client_node/uwb_01/pose "
    "--truth-topic=n_6=/vrpn_client_node/uwb_02/pose"
)


@pytest.mark.long
@pytest.mark.parametrize(
    ("log", "flags", "count"),
    [
        ("bags/drone.bag", "--truth-topic=/vicon_xb/viconPoseTopic", "1,444 ranges from 4 anchors"),
        (
            "logs/tum/uwb.txt",
            "--anchors={0}/logs/tum/anchor.txt --truth={0}/logs/tum/imu_pose.txt",
            "1,499 ranges",
        ),
        ("bags/two_tags.bag", TWO_TAGS, "4 anchors to 2 tags"),
    ],
    ids=["drone", "tum", "two tags"],
)
def test_a_real_log_imports_and_holds_its_truth_with_no_edit(
    zonoveil, recordings, tmp_path, log, flags, count
):
    output = zonoveil(
        "import", recordings / log, *(f.format(recordings) for f in flags.split()), "--out=new"
    )[1]
    assert (count in output, "Warning" in output) == (True, False), output
    assert zonoveil("run", "new", "--plain", "--in-process", "--out=run")[0] == 0
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    for scores in summary.get("tags", {"": summary["scores"]}).values():
        assert (
            scores["contained"] * scores["scored"]
            >= 0.99 * scores["scored"]
            > 0.9 * scores["steps"]
        )


@pytest.mark.long
def test_the_ros_2_copy_of_a_bag_gives_the_same_ranges(zonoveil, recordings, tmp_path):
    for name in ("two_tags.bag", "two_tags_ros2"):
        zonoveil(
            "import",
            recordings / "bags" / name,
            TWO_TAGS.split()[0].format(recordings),
            "--out",
            name,
        )
    first, second = (
        read_rows(tmp_path / name / "ranges.csv") for name in ("two_tags.bag", "two_tags_ros2")
    )
    assert first == second
    assert (first[0]["tag"], first[0]["anchor"], first[0]["range_m"][:6]) == (
        "n_5",
        "n_1",
        "2.5515",
    )


@pytest.mark.long
@pytest.mark.parametrize("name", ["decarange_clear.txt", "decarange_blocked.txt"])
def test_a_decarange_log_holds_the_tags_spot(zonoveil, recordings, tmp_path, name):
    zonoveil(
        "import",
        recordings / "logs" / name,
        "--anchors",
        recordings / "logs/decarange_anchors.csv",
        "--out=new",
    )
    assert (
        np.mean([bool(e.bounds) and (2, 4.5, 1.3) in e.bounds for e in play(tmp_path / "new")])
        >= 0.99
    )


def test_every_anchor_that_the_survey_of_the_cellar_mirrors_is_called_uncertain(
    zonoveil, recordings, tmp_path
):
    folder = recordings / "cellar"
    flags = "--known", folder / "known.csv", "--out=found.csv"
    lines = zonoveil("survey", folder / "pairs.csv", *flags)[1].splitlines()
    surveyed, true = (
        {row["anchor"]: float(row["x_m"]) for row in read_rows(path)}
        for path in (tmp_path / "found.csv", folder / "anchors.csv")
    )
    uncertain = {line.split()[0] for line in lines if "or mirrored" in line}
    assert uncertain == {"DW0038", "DW4984", "DW4814", "DW1632"}  # those on the east wall
    assert all(abs(surveyed[name] - true[name]) < 1.1 for name in true.keys() - uncertain)


def test_the_summary_of_the_authors_run_claims_no_more_than_the_audit(zonoveil, recordings):
    run = recordings / "authors-run", "--set=zonotope"
    summary = zonoveil("run", *run, "--steps=5", "--in-process", "--key-bits=512")[1]
    assert ("gets less" in summary, "`zonoveil audit` shows" in summary) == (False, True)


@pytest.mark.long
def test_rooms_make_the_counts_in_a_real_flat_sharper(zonoveil, recordings, tmp_path):
    shutil.copytree(recordings / "flat", tmp_path / "flat", copy_function=shutil.copyfile)
    scenario = tmp_path / "flat/rooms.toml"
    with_rooms = scenario.read_text()
    mean_widths = []
    for text in (with_rooms, with_rooms.partition("[rooms]")[0]):
        scenario.write_text(f"{text}\n[estimator]\ncell = 0.4\n")
        flags = "--set=occupancy", "--plain", "--in-process", "--out=run", "--force"
        assert zonoveil("run", scenario, *flags)[0] == 0
        zones = json.loads((tmp_path / "run/summary.json").read_text())["zones"].values()
        assert [zone["wrong_counts"] + zone["false_clears"] for zone in zones] == [0] * 5
        mean_widths.append(np.mean([zone["width"] for zone in zones]))
    assert mean_widths[0] < 0.9 * mean_widths[1]
