import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis.strategies import integers

from tests.scenes import HIGHWAY, PAPER_VARIANTS, Tap, play, read_rows, widths
from zonoveil import Estimator, LimitError, LinearPlant, LinearSensor, Tuning
from zonoveil.roles.paper.messages import Prior
from zonoveil_services.network import messages

every_variant = pytest.mark.parametrize(("protocol", "kind"), PAPER_VARIANTS)


def line(transition=1.0, **changes):
    """One state, two sensors."""
    usual = {
        "transition": [[transition]],
        "noise_generators": [[0.1]],
        "initial_centre": [0],
        "initial_generators": [[1]],
        "sensors": {name: LinearSensor([[1]], [0.5]) for name in "ab"},
        "magnitude": 1000,
    }
    return LinearPlant(**usual | changes)


def estimator(plant, protocol, kind, **options):
    groups = {name: [name] for name in plant.sensors}
    return Estimator(plant, protocol=protocol, set=kind, groups=groups, plain=True, **options)


@pytest.mark.long
@every_variant
@settings(max_examples=25)
@given(integers(0, 2**32).map(np.random.default_rng))
def test_the_truth_is_inside_at_every_step_of_a_random_observable_plant(protocol, kind, random):
    n = int(random.integers(1, 5))
    transition, noise = random.normal(size=(n, n)), 0.1 * random.normal(size=(n, 2))
    transition *= random.uniform(0.5, 1.05) / abs(np.linalg.eigvals(transition)).max()
    rows = {name: random.normal(size=(random.integers(1, 3), n)) for name in "abc"}
    seen = [h @ np.linalg.matrix_power(transition, k) for h in rows.values() for k in range(n)]
    assume(np.linalg.matrix_rank(np.vstack(seen), 0.1) == n)
    radii = {name: random.uniform(0.01, 0.5, len(h)) for name, h in rows.items()}
    plant = LinearPlant(
        transition=transition,
        noise_generators=noise,
        initial_centre=np.zeros(n),
        initial_generators=np.eye(n),
        sensors={name: LinearSensor(rows[name], radii[name]) for name in rows},
    )

    def extreme(count):
        return random.uniform(-3, 3, count).clip(-1, 1) * (1 - 1e-9)

    order, kept = random.integers(2, 8), random.integers(0, 8)
    tuning = Tuning(order=order, constraints=kept if kind == "constrained" else None)
    tracker, state = estimator(plant, protocol, kind, tuning=tuning), extreme(n)
    for _ in range(20):
        heard = [name for name in rows if random.random() < 0.8]
        estimate = tracker.step(
            {s: rows[s] @ state + radii[s] * extreme(len(radii[s])) for s in heard}
        )
        assert estimate.bounds.contains(state)
        assert estimate.region.contains(state)
        state = transition @ state + noise @ extreme(2)


@pytest.mark.parametrize("protocol", [1, 2])
@pytest.mark.parametrize("steps", [60, pytest.param(2000, marks=pytest.mark.long)])
def test_the_highway_stays_inside_in_messages_that_do_not_grow(protocol, steps):
    truth = [list(map(float, row.values()))[1:] for row in read_rows(HIGHWAY / "truth.csv")]
    mean_widths = {}
    for kind in ("constrained", "zonotope"):
        estimates = play(HIGHWAY, protocol, kind, steps, observer=(tap := Tap()))
        assert sum(e.bounds.contains(state) for e, state in zip(estimates, truth)) == steps
        mean_widths[kind] = widths(estimates).mean()
        for sent in tap.to.values():
            own = [messages.write(message).ByteSize() for message in sent]
            assert max(own[len(own) // 2 :]) <= max(own[: len(own) // 5]) + 8  # the step's digits
    assert mean_widths["constrained"] <= mean_widths["zonotope"]


@every_variant
def test_rows_radii_and_noise_may_change_at_each_step(protocol, kind):
    sensors = {"a": LinearSensor(lambda k: [[k + 1]], lambda k: [0.1 * (k + 1)])}
    plant = line(sensors=sensors, noise_generators=lambda k: [[k + 1]])
    tracker = estimator(plant, protocol, kind)
    for step, state in enumerate([0.5, 1.4, -0.5]):
        assert tracker.step({"a": (step + 1) * state}).bounds.contains([state])
    assert widths([tracker.step({})])[0, 0] == pytest.approx(2 * (0.1 + 3), abs=0.02)


@pytest.mark.parametrize("gain", ["frobenius", "random", "zero"])
@pytest.mark.parametrize("protocol", [1, 2])
def test_an_empty_set_restarts_from_the_readings_and_the_magnitude(protocol, gain):
    tracker = estimator(line(), protocol, "constrained", tuning=Tuning(gain=gain))
    for readings, expected, restarted in [
        ({"a": 0, "b": 0}, (-0.5, 0.5), False),
        ({"a": 300, "b": 300.4}, (299.9, 300.5), True),
        ({"a": 300}, (299.5, 300.5), False),
        ({"b": -7}, (-7.5, -6.5), True),
        ({"a": 1, "b": 3}, None, True),
        ({}, (-1000, 1000), False),
    ]:
        estimate = tracker.step(readings)
        bounds = estimate.bounds and (estimate.bounds.lower[0], estimate.bounds.upper[0])
        assert (bounds, estimate.restarted) == (pytest.approx(expected, abs=1e-4), restarted)


@every_variant
def test_a_set_that_grows_without_bound_gets_a_clear_message(protocol, kind):
    tracker = estimator(line(transition=2.0), protocol, kind)
    with pytest.raises(LimitError, match="outgrown the plant's magnitude"):
        for _ in range(30):
            tracker.step({})


def test_managers_get_no_constraints_since_those_hold_the_other_groups_readings():
    play(HIGHWAY, 2, "constrained", steps=5, observer=(tap := Tap()))
    priors = [message for message in tap.to["manager"] if isinstance(message, Prior)]
    assert [len(prior.regions[0].constraints) for prior in priors] == [0] * 10
