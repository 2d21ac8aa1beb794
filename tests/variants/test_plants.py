"""Inputs, outputs, the box and the longer memory of the constrained set, on linear plants."""

import json
import shutil

import numpy as np
import pytest

from tests.scenes import HIGHWAY, VARIANTS, Tap, play, read_rows, widths
from zonoveil import (
    Estimator,
    InputError,
    LimitError,
    LinearInput,
    LinearPlant,
    LinearSensor,
    Tuning,
)
from zonoveil.roles.exchange import Reply
from zonoveil.roles.paper.messages import Report
from zonoveil_services.network import messages

every_variant = pytest.mark.parametrize(("protocol", "kind"), VARIANTS)


def tank(**changes):
    """A level that a pump raises by twice its input, of at most 3."""
    usual = {
        "transition": [[1]],
        "noise_generators": [[0.1]],
        "initial_centre": [0],
        "initial_generators": [[1]],
        "sensors": {"gauge": LinearSensor([[1]], [0.5])},
        "inputs": {"pump": LinearInput([[2]], [3])},
        "magnitude": 1000,
    }
    return LinearPlant(**usual | changes)


def estimator(plant, protocol=1, kind="constrained", **options):
    options = {"groups": {"all": plant.sensors}, "plain": True} | options
    return Estimator(plant, protocol=protocol, set=kind, **options)


def ends(estimate):
    return pytest.approx((estimate.bounds.lower[0], estimate.bounds.upper[0]), abs=1e-3)


@every_variant
@pytest.mark.filterwarnings("ignore:A 512-bit key")
def test_an_input_leads_to_the_next_step_and_a_missing_one_counts_as_noise(protocol, kind):
    tracker = estimator(tank(), protocol, kind, plain=False, key_bits=512)
    assert ends(tracker.step({"pump": 2.5})) == (-1, 1)
    assert ends(tracker.step({"pump": None})) == (5 - 1.1, 5 + 1.1)
    assert ends(tracker.step({"pump": -3})) == (5 - 7.2, 5 + 7.2)
    assert ends(tracker.step({})) == (-1 - 7.3, -1 + 7.3)


@every_variant
def test_the_transition_and_the_inputs_matrix_may_change_at_each_step(protocol, kind):
    plant = tank(
        transition=lambda k: [[k + 2]], inputs={"pump": LinearInput(lambda k: [[10**k]], [3])}
    )
    tracker = estimator(plant, protocol, kind)
    *_, last = (tracker.step({"pump": 1}) for _ in range(3))
    assert ends(last) == (13 - 6.4, 13 + 6.4)


def test_an_input_that_only_another_group_knows_counts_as_noise_for_this_one():
    tracker = estimator(tank(), 2, groups={"g": ["gauge"], "h": ["pump"]})
    tracker.step({"pump": 2})
    assert ends(tracker.step({"gauge": 5.2})) == (4.7, 5.1)


def test_an_input_beyond_its_limit_is_refused_without_being_named():
    with pytest.raises(InputError, match='input "pump" is beyond its limit') as error:
        estimator(tank()).step({"pump": 3.25})
    assert "3.25" not in str(error.value)


@every_variant
@pytest.mark.parametrize("nothing", [None, np.nan, [np.nan, np.nan], [0.3, np.nan]])
def test_a_reading_of_none_or_nan_is_no_reading(protocol, kind, nothing):
    plant = tank(sensors={"gauge": LinearSensor([[1], [1]], [0.5, 0.5])})
    assert ends(estimator(plant, protocol, kind).step({"gauge": nothing})) == (-1, 1)


@pytest.mark.parametrize("protocol", [1, 2])
@pytest.mark.parametrize("turn", [0, 0.05])
def test_readings_never_leave_two_carts_wider_than_silence_would(protocol, turn):
    """With `turn`, a spring makes each cart swing."""
    carts = LinearPlant(
        transition=np.kron(np.eye(2), [[1, 0.01], [-turn, 1]]),
        noise_generators=np.kron(np.eye(2), [[5e-5], [0.01]]),
        initial_centre=np.zeros(4),
        initial_generators=np.eye(4),
        sensors={
            "a": LinearSensor([[1, 0, 0, 0]], [0.5]),
            "b": LinearSensor([[0, 0, 1, 0]], [0.5]),
        },
    )
    heard, silent = (
        widths([tracker.step(readings) for _ in range(60)])
        for tracker, readings in (
            (estimator(carts, protocol), own) for own in ({"a": 0, "b": 0}, {})
        )
    )
    assert (heard <= silent + 1e-4).all()
    assert turn or silent[-1, 1] == pytest.approx(2 * 1.59, abs=1e-4)


@every_variant
def test_outputs_get_bounds_and_the_box_gives_nothing_else(protocol, kind):
    plant = tank(outputs={"litres": [-10]}, inputs={})
    estimate = estimator(plant, protocol, kind).step({})
    assert estimate.outputs["litres"] == pytest.approx((0, -10, 10), abs=1e-3)
    assert (estimate.status, estimate.bounds is None) == ("ok", kind == "box")


def test_the_box_forgets_what_is_beyond_its_horizon():
    tracker = estimator(tank(inputs={}), kind="box", tuning=Tuning(horizon=3))
    found = [tracker.step(readings) for readings in ({"gauge": 0.2}, {}, {}, {})]
    assert [ends(one) for one in found] == [(-0.3, 0.7), (-0.4, 0.8), (-0.5, 0.9), (-1000, 1000)]


def test_a_zonotope_that_diverges_between_half_blind_groups_names_the_remedy():
    plant = LinearPlant(
        transition=3 * np.eye(2),
        noise_generators=0.1 * np.eye(2),
        initial_centre=[0, 0],
        initial_generators=np.eye(2),
        sensors={"x": LinearSensor([[1, 0]], [0.1]), "y": LinearSensor([[0, 1]], [0.1])},
    )
    groups, readings = {"g": ["x"], "h": ["y"]}, np.zeros((60, 2))
    with pytest.raises(LimitError, match=r"only a part of the state \(g, h\).*set constrained"):
        estimator(plant, 2, "zonotope", groups=groups).run(readings)
    assert estimator(plant, 2, "constrained", groups=groups).run(readings)["x1_upper"].max() < 0.11


def highway(folder, extra="", missing=0.0):
    road = shutil.copytree(HIGHWAY, folder / "road")
    (road / "scenario.toml").write_text((road / "scenario.toml").read_text() + extra)
    header, *rows = (road / "readings.csv").read_text().splitlines(True)
    kept = np.random.default_rng(3).random(len(rows)) >= missing
    (road / "readings.csv").write_text("".join([header, *np.array(rows)[kept]]))
    return road


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("steps", [120, pytest.param(2000, marks=pytest.mark.long)])
def test_the_box_holds_the_highway_with_no_way_back_and_no_growth(tmp_path, missing, steps):
    truth = [list(map(float, row.values()))[1:] for row in read_rows(HIGHWAY / "truth.csv")]
    estimates = play(
        highway(tmp_path, missing=missing), kind="box", steps=steps, observer=(tap := Tap())
    )
    assert sum(state in e.bounds for e, state in zip(estimates, truth)) == steps
    assert np.median(widths(estimates)) < 2.1
    assert {type(message) for message in tap.to["aggregator"]} == {Report, Reply}  # and no prior
    sizes = [messages.write(message).ByteSize() for message in tap.requests]
    assert max(sizes[60:]) <= max(sizes[:60]) + 30  # the step's digits, and a silent sensor's name


@pytest.mark.long
def test_a_run_with_outputs_has_their_columns_scores_and_audit(zonoveil, tmp_path):
    road = highway(
        tmp_path, "[outputs]\ngap = [1, 0, 0, 0, -1, 0, 0, 0]\n[estimator]\nblur = 0.01\n"
    )
    status, output = zonoveil("run", road, "--set=box", "--steps=20", "--key-bits=512", "--out=run")
    rows = read_rows(tmp_path / "run" / "estimates.csv")
    assert (status, list(rows[0])[-4:]) == (0, ["restarted", "gap", "gap_lower", "gap_upper"])
    assert {(row["status"], row["position1"]) for row in rows} == {("ok", "")}
    assert float(rows[-1]["gap_upper"]) - float(rows[-1]["gap"]) == pytest.approx(0.71, abs=0.001)
    assert "100 % (20 of 20 steps with truth)" in output
    assert "<h2>Outputs</h2>" in (tmp_path / "run" / "report.html").read_text()

    hidden, shown = (
        zonoveil("audit", own, "--set=box", "--steps=30")[1] for own in (road, HIGHWAY)
    )
    assert ("exposed 100 %" in shown, " %" in hidden) == (True, False)
    assert (
        "exposed 100 %"
        in zonoveil("audit", road, "--set=box", "--steps=30", "--collude=radar_2")[1]
    )


def test_a_scenario_names_the_line_of_a_bad_input_or_output(zonoveil, tmp_path):
    road = highway(tmp_path)
    text = (road / "scenario.toml").read_text()
    for extra, cause in [
        (
            "[inputs]\npedal = { matrix = [[1]], limit = [3] }",
            'input "pedal": matrix must have shape (8, 1)',
        ),
        ("[outputs]\ngap = [1, -1]", 'output "gap" must have shape (8)'),
    ]:
        (road / "scenario.toml").write_text(f"{text}{extra}\n")
        assert f"line {text.count(chr(10)) + 2}: {cause}" in zonoveil("run", road)[1]


LIMITS = {  # of the mean ratio of widths to the exact ones: constrained, box
    "alamo": (1.1, 1.2),
    "rego": (1.2, 1.6),
    "side_slip_2": (1.25, 1.45),
    "side_slip_6": (1.35, 1.7),
    "pedestrian": (1.6, 1.7),
    "tanks": (1.5, 6),
}


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:A 512-bit key")
@every_variant
@pytest.mark.parametrize("name", LIMITS)
def test_published_plants_are_bounded_soundly_and_tightly(recordings, name, protocol, kind):
    given = json.loads((recordings / "plants" / f"{name}.json").read_text())
    plant = LinearPlant(
        **{
            k: given[k]
            for k in ("transition", "noise_generators", "initial_centre", "initial_generators")
        },
        sensors={"y": LinearSensor(given["rows"], given["radius"])},
        inputs={"u": LinearInput(given["input_matrix"], np.abs(given["inputs"]).max(axis=0))},
    )
    tracker = estimator(plant, protocol, kind, plain=False, key_bits=512)
    result, ratios = tracker.run({"y": given["readings"], "u": given["inputs"]}), []
    for step, exact in given["exact"].items():
        lower, upper = (
            np.array([result[f"{x}_{end}"][int(step)] for x in plant.states]) for end in exact
        )
        assert (lower - 1e-5 <= exact["lower"]).all() and (upper + 1e-5 >= exact["upper"]).all()
        ratios.append((upper - lower) / np.subtract(exact["upper"], exact["lower"]))
    assert kind == "zonotope" or np.mean(ratios) <= LIMITS[name][kind == "box"]
