"""A slow machine, on a clock that the test moves."""

import re
from types import SimpleNamespace

import pytest

from zonoveil_services.entities.backlog import Backlog


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(steady=0.0)
    fake = SimpleNamespace(monotonic=lambda: now.steady)
    monkeypatch.setattr("zonoveil_services.entities.backlog.time", fake)
    return now


def lags(clock, cost, live, outage=0):
    """Steps come ten times a second for a minute, and each takes `cost` seconds."""
    backlog, arrived, found = Backlog(lambda: live), 0, []
    while clock.steady < 60:
        now, clock.steady = clock.steady, arrived / 10
        while clock.steady <= now:
            backlog.put(arrived)
            arrived += 1
            clock.steady = arrived / 10
        clock.steady = now
        if backlog and now >= outage:
            found.append((step := backlog.take()[0], now - step / 10))
        clock.steady += cost
    return dict(found)


def test_a_slow_machine_prefers_the_newest_live_step_and_says_so_once(clock, caplog):
    found = lags(clock, 0.25, live=True)
    assert (max(found.values()) < 2.5, sorted(found.values())[len(found) // 2] < 0.2) == (
        True,
        True,
    )
    assert len(caplog.records) == 1
    assert re.search(r"dropped [1-9]\d* step", caplog.text)


@pytest.mark.parametrize(("cost", "live", "outage"), [(0.25, False, 0), (0.04, True, 20)])
def test_a_replay_and_a_backlog_that_can_be_worked_off_lose_nothing(
    clock, caplog, cost, live, outage
):
    found = lags(clock, cost, live, outage)
    assert (list(found), caplog.text) == (list(range(len(found))), "")
