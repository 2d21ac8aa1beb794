"""Slow machines, jumping clocks and puzzling devices, on a clock that the test moves."""

import os
import pty
import re
import threading
import time
from types import SimpleNamespace

import pytest

from tests.integration.device import ANCHORS, les
from tests.integration.rig import eventually
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.records import Range, RangeRecord
from zonoveil.logs.report import ParseReport
from zonoveil_services.entities.backlog import Backlog
from zonoveil_services.feeding.gaps import Heard
from zonoveil_services.feeding.listening import Listening
from zonoveil_services.feeding.ports import Port
from zonoveil_services.feeding.timelines import WallTimeline


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(steady=0.0, offset=1.7e9)
    fake = SimpleNamespace(
        monotonic=lambda: now.steady,
        clock_gettime=lambda _: now.steady,
        time=lambda: now.steady + now.offset,
        CLOCK_MONOTONIC=0,
    )
    for module in ("entities.backlog", "feeding.clocks", "feeding.timelines"):
        monkeypatch.setattr(f"zonoveil_services.{module}.time", fake)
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


def test_stamps_do_not_follow_a_jump_of_this_machines_clock(clock):
    timeline = WallTimeline(ParseReport(), "port")
    stamps, troubles = [], []
    for tick in range(30):
        clock.steady = tick / 10
        clock.offset = 1.7e9 + 3600 * (10 <= tick < 20)
        heard = Heard(RangeRecord([Range("A", 3.0)]), clock.steady, False, 1, False)
        stamps.append(timeline.time_of(heard))
        timeline.complete_until()
        troubles.append(timeline.trouble)

    assert stamps == [1.7e9 + tick / 10 for tick in range(30)]
    assert [bool(trouble) for trouble in troubles] == [False] * 10 + [True] * 10 + [False] * 10
    before, after = (time.strftime("%H:%M:%S", time.localtime(1.7e9 + s)) for s in (1, 3601))
    assert re.search(f"jumped from .*{before} to .*{after}", troubles[10])


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (b"", "It is silent. Is it the right port? A DWM1001 needs --send les."),
        (b"\xf8\x80\xfe" * 9, "It speaks no known form. Check --baud"),
        (b"POS,1.00,2.00,0.50,80\r\n", "Use `lec` or `les`"),
        (les((3, 2)).replace(b"0", b"7"), "Are its anchors those of the scenario?"),
    ],
)
def test_a_port_without_ranges_gets_a_hint(monkeypatch, caplog, text, hint):
    monkeypatch.setattr("zonoveil_services.feeding.listening._TIMEOUT", 0.5)
    (device, port), stopping = pty.openpty(), threading.Event()
    listening = Listening(Port(os.ttyname(port), 9600), ANCHORS, ParseOptions(), ParseReport())
    listening.start(stopping)

    def has_hinted():
        os.write(device, text)
        listening.wait(0.05)
        return "no range from" in caplog.text

    eventually(has_hinted, pause=0)
    stopping.set()
    assert hint in caplog.text
