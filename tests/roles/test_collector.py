import pytest

from zonoveil.errors import FarAhead, Repeated, Stale
from zonoveil.roles.collector import Collector


@pytest.fixture
def collector():
    """Three senders, a step of 0.1 s and a deadline of 1 s. Step 0 closed at time 0."""
    made = Collector("abc", period=0.1, deadline=1.0)
    answer(made, "abc", 0, now=0)
    assert made.close(0).step == 0
    return made


def answer(collector, senders, step, now):
    for sender in senders:
        collector.add(sender, step, f"{sender}{step}", now)


def test_a_step_closes_as_soon_as_all_have_answered(collector):
    answer(collector, "ab", 1, now=0.1)
    assert collector.close(0.2) is None
    answer(collector, "c", 1, now=0.2)
    assert collector.close(0.2).messages == {"a": "a1", "b": "b1", "c": "c1"}


def test_a_missing_sender_costs_one_deadline_and_is_awaited_again_once_heard(collector):
    answer(collector, "ab", 1, now=0.1)
    assert collector.close(1.09) is None
    assert set(collector.close(1.1).messages) == {"a", "b"}
    answer(collector, "ab", 2, now=1.2)
    assert collector.close(1.2).step == 2
    with pytest.raises(Stale):
        answer(collector, "c", 2, now=1.3)
    answer(collector, "ab", 3, now=1.3)
    assert collector.close(1.3) is None


def test_a_repeat_does_not_replace_the_first_message(collector):
    answer(collector, "a", 1, now=0)
    with pytest.raises(Repeated):
        collector.add("a", 1, "forged", 0)
    assert collector.close(9).messages == {"a": "a1"}


def test_one_sender_far_ahead_is_refused_and_hurries_nobody(collector):
    with pytest.raises(FarAhead):
        answer(collector, "a", 10**9, now=0)
    answer(collector, "bc", 1, now=0.1)
    assert collector.close(0.1).step == 1


def test_a_majority_may_leap_ahead_together(collector):
    for sender in "ab":
        with pytest.raises(FarAhead):
            answer(collector, sender, 50_000, now=1)
    answer(collector, "abc", 50_001, now=1.1)
    assert collector.close(1.1).step == 50_001
