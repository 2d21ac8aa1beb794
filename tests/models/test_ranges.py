import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import integers

from zonoveil import InputError, RangeModel
from zonoveil.models.clock import step_of
from zonoveil.models.window import Reading, intervals

seeds = integers(0, 2**32).map(np.random.default_rng)


def model(**changes):
    usual = {"anchors": {"A": (0, 0)}, "arena_min": (0, 0), "arena_max": (6, 8)}
    return RangeModel(**usual | {"max_speed": 1, "error": (-0.1, 0.3), "step": 0.1} | changes)


def interval(model, sensor, window, now):
    """Return one tag's interval, or None if its readings say nothing."""
    every = intervals(model, sensor, [[], window], now)
    return every._make(field[1] for field in every) if every.is_known[1] else None


def readings(*pairs):
    return [Reading(time, (value,)) for time, value in pairs]


@given(seeds)
def test_the_lift_is_exact(random):
    at, point = random.uniform(-9, 9, (2, 2))
    anchor, local = model(anchors={"A": at}).anchors["A"], point - (3, 4)
    lifted = anchor.normal @ np.append(local, local @ local) + anchor.offset
    assert lifted == pytest.approx(np.square(point - at).sum())


@given(seeds)
def test_the_interval_holds_the_distance_whatever_the_outliers_are(random):
    times = np.sort(random.uniform(-1, 0, 5))
    distances = 5 + random.choice([-1, 1]) * times
    values = 1.07 * (distances + random.choice([-0.0999, 0.2999], 5))
    values[random.choice(5, 2)] = random.uniform(0, 10, 2)
    found = interval(model(window=5, outliers=2, scale=1.07), "A", readings(*zip(times, values)), 0)
    assert found.lower <= 5 <= found.upper


def test_a_reading_widens_with_age_and_then_expires():
    assert interval(model(), "A", readings((0, 5)), 0.5)[:2] == pytest.approx((4.2, 5.6))
    assert interval(model(), "A", readings((0, 5)), 1.1) is None


def test_the_interval_ends_at_zero_and_at_the_farthest_corner():
    assert interval(model(), "A", readings((0, 0.1)), 0).lower == 0
    assert interval(model(), "A", readings((0, 10.2)), 0).upper == 10


def test_too_few_or_contradictory_readings_say_nothing():
    assert interval(model(window=3, outliers=1), "A", readings((0, 5)), 0) is None
    assert interval(model(window=2), "A", readings((0, 5), (0.1, 9)), 0.1) is None


def test_an_anchor_may_have_bounds_of_its_own():
    own = model(anchor_error={"A": (0, 0.05)})
    assert interval(own, "A", readings((0, 5)), 0)[:2] == pytest.approx((4.95, 5))


@pytest.mark.parametrize(
    ("time", "step"), [(0.3, 3), (0.301, 4), (-0.05, 0), (1_732_085_150.3, 17_320_851_503)]
)
def test_a_reading_on_the_instant_of_a_step_belongs_to_it(time, step):
    assert step_of(time, 0.1) == step


@pytest.mark.parametrize(
    "changes",
    [
        {"error": (0.3, 0.1)},
        {"arena_max": (6, -1)},
        {"arena_max": (0, 0)},
        {"blocked": -1},
        {"faults": 0.5},
        {"max_speed": np.nan},
        {"outliers": 1},
        {"anchor_error": {"B": (0, 1)}},
        {"anchors": {str(i): (i, 0) for i in range(257)}},
    ],
)
def test_a_senseless_promise_is_refused_by_name(changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        model(**changes)
