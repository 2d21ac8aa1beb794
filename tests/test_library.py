"""What a researcher types: state spaces, whole arrays, plots and operators."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure

from tests.scenes import CORNERS, REPOSITORY
from zonoveil import (
    Box,
    ConstrainedZonotope,
    Estimator,
    InputError,
    LinearPlant,
    RangeModel,
    Strips,
    Zonotope,
    plot_bounds,
)

CART = SimpleNamespace(A=[[1, 0.1], [0, 1]], B=[[0.005], [0.1]], C=[[1, 0]], D=[[0]], dt=0.1)
PROMISES = {
    "noise_generators": [[0], [0.01]],
    "initial_centre": [0, 0],
    "initial_generators": np.eye(2),
}
SQUARE = Zonotope([1, 2], np.eye(2))
HALF = ConstrainedZonotope([1, 2], np.eye(2)).intersect_strips(Strips([[1, 1]], [2], [1]))


def cart(**changes):
    system = SimpleNamespace(**vars(CART) | changes)
    return LinearPlant.from_state_space(system, radius=0.2, limit=3, **PROMISES)


def test_the_example_in_the_manual_prints_what_it_says_and_draws(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = re.findall(
        r"```python\n(.*?)```", (REPOSITORY / "docs/library.md").read_text(), re.S
    )[0]
    exec(example, names := {})
    assert capsys.readouterr().out.strip() == re.search(r"print.*# (.*)", example)[1]
    result, truth = names["result"], names["speed"]
    assert ((result["speed_lower"] <= truth) & (truth <= result["speed_upper"])).all()
    assert (tmp_path / "cart.png").stat().st_size > 10_000


def test_a_state_space_gives_its_matrices_step_and_labels():
    plant = cart(state_labels=["p", "v"], input_labels=["pedal"])
    assert (plant.states, plant.sensors, plant.step) == (("p", "v"), ("y1", "pedal"), 0.1)
    assert [own.tolist() for own in plant.drive("pedal", 0)] == [CART.B, [3]]
    assert cart(dt=True).step == 1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"dt": 0}, "discrete"), ({"dt": None}, "discrete"), ({"D": [[1]]}, "D = 0")],
)
def test_a_state_space_that_does_not_fit_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        cart(**changes)


def test_a_whole_array_gives_the_columns_of_the_steps_one_by_one():
    table = np.array([[0.1, 1], [np.nan, -2], [0.15, np.nan], [9, 0]])
    tracker = Estimator(cart(), plain=True)
    steps = [tracker.step({"y1": y, "u1": u}) for y, u in table]
    for readings in (table, table.tolist(), {"y1": table[:, 0], "u1": table[:, 1:]}):
        result = Estimator(cart(), plain=True).run(readings)
        assert {own.shape for own in result.values()} == {(4,)}
        assert result["x2_upper"].tolist() == [estimate.bounds.upper[1] for estimate in steps]
        assert (result["time_s"].tolist(), result["restarted"].tolist()) == (
            [0, 0.1, 0.2, 0.3],
            [0, 0, 0, 1],
        )
    with pytest.raises(InputError, match=r"one length, not \[1, 2\]"):
        tracker.run({"y1": [1, 2], "u1": [1]})
    with pytest.raises(InputError, match=r"shape \(any, 2\)"):
        tracker.run(np.zeros((5, 3)))


def test_tags_run_as_arrays_too():
    room = {"arena_min": (0, 0), "arena_max": (10, 8), "max_speed": 1, "error": (-0.1, 0.1)}
    tracker = Estimator(RangeModel(anchors=CORNERS, step=1, tags=["a", "b"], **room), plain=True)
    result = tracker.run({"a": [[np.hypot(x - 3, y - 2) for x, y in CORNERS.values()]] * 2})
    assert result["tag"].tolist() == ["a", "b"] * 2
    assert (result["x_upper"] - 3).round().tolist() == [0, 7] * 2


@pytest.mark.parametrize("region", [Box([0, 1], [2, 3]), SQUARE, HALF])
def test_every_set_has_support_membership_a_plot_and_a_short_repr(region):
    bounds, points = region.support([[-1, -1], [1, 0]])
    assert (bounds.tolist(), points[0].tolist()) == (pytest.approx([-1, 2]), pytest.approx([0, 1]))
    assert ([0.5, 1.5] in region, [2, 3] in region, [3, 2] in region) == (
        True,
        region is not HALF,
        False,
    )
    corners = region.plot(Figure().subplots(), color="k").get_xy().round(6)
    assert {*map(tuple, corners)} - {(2, 3)} == {(0, 1), (2, 1), (0, 3)}
    assert len(repr(region)) < 80


@pytest.mark.parametrize(("region", "reach"), [(SQUARE, 5), (HALF, 3)])
def test_sets_take_part_in_arithmetic(region, reach):
    results = [np.array([[2, 2]]) @ region, [[2, 2]] @ region, region + SQUARE, SQUARE + region]
    results += [region + HALF, region + Box([0, 0], [1, 2]), np.array([1, 1]) + region]
    found = [result.support(np.ones((1, result.dimension)))[0][0] for result in results]
    assert found == pytest.approx(reach + np.array([reach, reach, 5, 5, 3, 3, 2]))
    with pytest.raises(InputError, match="one dimension"):
        region + np.zeros(3)


def test_a_result_plots_its_band_and_an_estimate_prints_in_a_line():
    tracker = Estimator(cart(), plain=True)
    result = tracker.run({"y1": [0.1, 0.1]})
    band = plot_bounds(Figure().subplots(), result, "x1").get_paths()[0].get_extents()
    assert band.get_points().ravel() == pytest.approx([0, -0.1, 0.1, 0.3], abs=1e-4)
    assert (
        repr(Estimator(cart(), plain=True).step({}))
        == "Estimate(step=0, ok, Box([-1, -1] to [1, 1]))"
    )
    with pytest.raises(InputError, match="known: x1, x2"):
        plot_bounds(None, result, "speed")


def test_the_manuals_own_gain_runs_under_encryption_and_prints_what_it_says(
    capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "savefig", lambda *_: None)
    first, second = re.findall(
        r"```python\n(.*?)```", (REPOSITORY / "docs/library.md").read_text(), re.S
    )
    exec(first, names := {})
    capsys.readouterr()
    exec(second, names)
    assert capsys.readouterr().out.strip() == re.search(r"print.*# (.*)", second)[1]
    result, truth = names["result"], names["position"]
    assert ((result["position_lower"] <= truth) & (truth <= result["position_upper"])).all()


def test_plot_bounds_labels_its_axes():
    result = Estimator(cart(), plain=True).run(np.zeros((3, 2)))
    panel = Figure().subplots()
    for name in ("x1", "x2", "x1"):
        plot_bounds(panel, result, name)
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("time (s)", "x1, x2")


def test_strips_are_bands_that_cross_the_view_and_do_not_widen_it():
    panel = Figure().subplots()
    SQUARE.plot(panel)
    strips = Strips([[1, 1, 0], [0, 2, 0], [1, 0, 1]], [3, 4, 0], [0.5, 1, 1])
    diagonal, level = strips.plot(panel)
    for x, y in np.random.default_rng(0).uniform(-5, 8, (300, 2)):
        assert diagonal.get_path().contains_point((x, y)) == (abs(x + y - 3) < 0.5)
        assert level.get_path().contains_point((x, y)) == (1.5 < y < 2.5)
    assert np.ptp(panel.get_xlim()) < 3
    assert ([1, 2, -1] in strips, [1, 3, -1] in strips) == (True, False)
