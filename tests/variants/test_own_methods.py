"""A user's gain and a user's reduction."""

import numpy as np
import pytest

from tests.scenes import CORNERS, PAPER_VARIANTS, circle
from zonoveil import Estimator, InputError, LinearPlant, LinearSensor, RangeModel, Tuning, Zonotope
from zonoveil.sets import frobenius_gain

pytestmark = pytest.mark.filterwarnings("ignore:A 512-bit key")

TURN = 0.95 * np.array([[0.8, -0.6], [0.6, 0.8]])
PLANT = LinearPlant(
    transition=TURN,
    noise_generators=0.05 * np.eye(2),
    initial_centre=[0, 0],
    initial_generators=4 * np.eye(2),
    sensors={"A": LinearSensor([[1, 0]], [0.2]), "B": LinearSensor([[1, 1]], [0.3])},
)
HALL = RangeModel(
    anchors=CORNERS, arena_min=[0, 0], arena_max=[10, 8], max_speed=1, error=[-0.1, 0.1], step=0.1
)


def track(model, seed=0):
    """Yield each state with its readings. Every error is at its limit, and one step has none."""
    random = np.random.default_rng(seed)
    state = np.array([3.0, -2.0])
    for step in range(8):
        signs = random.choice([-1, 1], 4)
        if model is HALL:
            state = circle(step / 10)
            distances = np.linalg.norm(state - list(CORNERS.values()), axis=1)
            readings = dict(zip(CORNERS, distances + 0.0999 * signs))
        else:
            readings = {"A": state[0] + 0.2 * signs[0], "B": state.sum() + 0.3 * signs[1]}
        yield state, {} if step == 3 else readings
        state = TURN @ state + 0.05 * signs[2:]


def play(model, protocol, kind, seed=0, **tuning):
    groups = {"one": model.sensors[::2], "two": model.sensors[1::2]}
    estimator = Estimator(
        model, protocol=protocol, set=kind, groups=groups, tuning=Tuning(**tuning), key_bits=512
    )
    return [(state, estimator.step(readings)) for state, readings in track(model, seed)]


@pytest.mark.filterwarnings("ignore:`gain` has no effect")
@pytest.mark.parametrize("model", [PLANT, HALL], ids=["plant", "ranges"])
@pytest.mark.parametrize(("protocol", "kind"), PAPER_VARIANTS)
def test_any_gain_is_sound_even_one_that_spoils_its_arguments(model, protocol, kind):
    random = np.random.default_rng(1)

    def wild(generators, normals, radii):
        gain = random.normal(size=normals.T.shape) / (2 * np.abs(normals).sum())
        generators[:] = normals[:] = radii[:] = 0
        return gain

    for state, estimate in play(model, protocol, kind, gain=wild):
        assert estimate.bounds.contains(state)


def test_a_gain_sees_the_same_matrices_whatever_the_readings_and_decides_the_result():
    seen = {0: [], 1: []}
    for seed, calls in seen.items():

        def spy(*matrices, calls=calls):
            calls.append([matrix.tolist() for matrix in matrices])
            return np.array([[1.0, 0.0], [-1.0, 1.0]])  # the inverse of H

        state, estimate = play(PLANT, 1, "zonotope", seed, gain=spy)[-1]
        assert estimate.bounds.half_widths == pytest.approx([0.2, 0.5], abs=1e-4)
        assert estimate.bounds.contains(state)
    assert seen[0] == seen[1] != []


def test_the_papers_gain_as_a_function_gives_what_its_name_does():
    named, given = (
        play(PLANT, 1, "zonotope", gain=g)[-1][1] for g in ("frobenius", frobenius_gain)
    )
    assert given.bounds.lower == pytest.approx(named.bounds.lower)


def by_principal_axes(generators, order):
    axes = np.linalg.svd(generators)[0]
    return axes * np.abs(axes.T @ generators).sum(axis=1)


@pytest.mark.parametrize(("protocol", "kind"), PAPER_VARIANTS)
def test_a_sound_reduction_is_used_and_keeps_the_truth(protocol, kind):
    steps = play(PLANT, protocol, kind, reduction=by_principal_axes)
    assert all(estimate.region.contains(state) for state, estimate in steps)
    usual = play(PLANT, protocol, kind)[-1][1]
    assert steps[-1][1].region.generators.shape[1] < usual.region.generators.shape[1]


def test_a_gain_that_would_never_be_called_gives_a_warning():
    groups = {"west": list(CORNERS)[:2], "east": list(CORNERS)[2:]}
    with pytest.warns(UserWarning, match="`gain` has no effect"):
        Estimator(HALL, protocol=2, groups=groups, tuning=Tuning(gain=frobenius_gain), plain=True)


def test_a_reduction_that_cuts_the_set_is_refused():
    with pytest.raises(InputError, match="does not hold the set"):
        play(PLANT, 1, "zonotope", reduction=lambda generators, order: generators[:, :2])
    # This diamond has the square's bounds, and misses only its corners.
    with pytest.raises(InputError, match="does not hold the set"):
        Zonotope([0, 0], np.eye(2)).reduce(1, lambda *_: [[0.5, 0.5], [0.5, -0.5]])


@pytest.mark.parametrize(
    ("tuning", "cause"),
    [
        ({"gain": np.eye(2)}, "must be a name, or a function"),
        ({"gain": lambda generators: 0}, r"a function of \(generators, normals, radii\)"),
        ({"gain": lambda *_: np.eye(3)}, r"The gain must have shape \(2, 2\), not \(3, 3\)"),
        ({"gain": lambda *_: np.full((2, 2), np.nan)}, "The gain must be finite"),
        ({"reduction": "pca"}, r"a function of \(generators, order\)"),
        ({"reduction": lambda *_: np.eye(3)}, r"result must have shape \(2, any\)"),
    ],
)
def test_a_wrong_function_is_named(tuning, cause):
    with pytest.raises(InputError, match=cause):
        play(PLANT, 1, "zonotope", **tuning)
