"""What a feed makes of a real port, and of the times of its lines."""

import os
import pty
import re
import threading
import time
import tty
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from tests.integration.device import Dwm1001, les
from tests.integration.rig import eventually
from tests.scenes import still
from zonoveil.errors import InputError
from zonoveil.logs.options import ParseOptions
from zonoveil_services.feeding.clocks import Now
from zonoveil_services.feeding.events import Arrival
from zonoveil_services.feeding.intake import Intake
from zonoveil_services.feeding.ports import Port
from zonoveil_services.feeding.timelines import (
    DeviceTimeline,
    RecordingTimeline,
    Stamp,
    Untimely,
    WallTimeline,
)

NOW = 1.7e9


@contextmanager
def reading(path, commands=()):
    """Yield a function that returns the lines so far, once there are so many."""
    stopping = threading.Event()
    intake = Intake(Port(str(path), 115200, commands), ParseOptions())
    intake.start(stopping)
    time.sleep(0.1)  # the port is emptied as it is opened
    lines = []

    def take():
        lines.extend(event.line.text for event in intake.events() if isinstance(event, Arrival))
        return lines

    try:
        yield lambda count: eventually(lambda: len(take()) >= count and list(lines))
    finally:
        stopping.set()
        eventually(lambda: take() is lines and intake.is_used_up)


@pytest.fixture
def terminal():
    device, port = pty.openpty()
    tty.setraw(port)
    yield SimpleNamespace(path=os.ttyname(port), print=lambda text: os.write(device, text))
    os.close(device)
    os.close(port)


@pytest.mark.parametrize(("first_line", "is_kept"), [("2.5,4.0", False), ("anchor,range_m", True)])
def test_the_first_line_of_a_port_is_dropped_unless_it_is_a_header(terminal, first_line, is_kept):
    with reading(terminal.path) as lines:
        terminal.print(f"{first_line}\r\n".encode() + 4 * b"A,12.5\r\n")
        assert lines(4 + is_kept) == [first_line] * is_kept + ["A,12.5"] * 4


def test_a_second_program_is_told_that_the_port_is_busy(terminal):
    with reading(terminal.path), pytest.raises(InputError, match="the port is busy"):
        Port(terminal.path, 115200)
    with reading(terminal.path) as lines:  # and it is free again afterwards
        terminal.print(4 * les((3, 2)))
        assert len(lines(3)) == 3


@pytest.mark.long
def test_a_sleeping_device_is_started_and_started_again_after_a_reset(tmp_path, monkeypatch):
    monkeypatch.setattr("zonoveil_services.feeding.device_commands._QUIET", 0.5)
    monkeypatch.setattr("zonoveil_services.feeding.device_commands._FIRST_WAIT", 0.3)
    monkeypatch.setattr("zonoveil_services.feeding.device_commands._MAX_WAIT", 60)
    device = Dwm1001(tmp_path / "tty", still(3, 2))
    device.asleep = True
    with reading(device.path, commands=["les"]) as lines:
        lines(12)
        device.reset()
        time.sleep(0.2)
        lines(len(lines(1)) + 20)
        assert device.printing
    device.pull()


def at(seconds):
    """The steady clock starts at 0, when Unix time is NOW."""
    return Now(seconds, NOW + seconds)


def time_of(timeline, stated, read_at, waited=False):
    return timeline.time_of(Stamp(stated, read_at, waited), at(read_at))


def test_a_devices_steps_have_no_age_until_a_line_has_come_promptly():
    timeline = DeviceTimeline()
    for seconds in range(100, 109):
        time_of(timeline, seconds, 0, waited=True)
    # The driver is dead, so its last line may be of any age.
    assert timeline.present_at(108, at(60)) == -float("inf")

    time_of(timeline, 200, 60)
    assert timeline.trouble == ""
    assert timeline.complete_until(at(64)) == pytest.approx(204, abs=0.11)  # without any line
    assert timeline.present_at(200, at(64)) == pytest.approx(NOW + 60)


def test_a_delay_does_not_pass_for_a_slow_clock_but_a_slow_clock_is_followed():
    timeline = DeviceTimeline()
    for second in range(3601):
        time_of(timeline, 0.999 * second, second)
    assert timeline.present_at(3596.4, at(3600)) == pytest.approx(NOW + 3600, abs=0.11)

    time_of(timeline, 3597.4, 3609)  # it is 8 s late
    assert timeline.present_at(3597.4, at(3609)) == pytest.approx(NOW + 3601, abs=0.2)


def test_a_line_from_the_future_is_dropped_and_both_times_are_named():
    timeline = WallTimeline(at(0))
    with pytest.raises(Untimely):
        time_of(timeline, NOW + 30, 0)
    timeline.complete_until(at(0))
    for seconds in (NOW + 30, NOW):
        assert time.strftime("%H:%M:%S", time.localtime(seconds)) in timeline.trouble

    assert time_of(timeline, NOW - 8, 0, waited=True) == NOW - 8
    timeline.complete_until(at(0))
    assert timeline.trouble == ""


@pytest.mark.parametrize(("start", "age"), [(0, 0), (NOW - 86_400, 0), (NOW - 20, 20)])
def test_a_recording_plays_through_its_pauses_and_a_recent_one_keeps_its_age(start, age):
    timeline = RecordingTimeline()
    time_of(timeline, start, 0)
    assert not timeline.is_due(Stamp(start + 4, 2), at(2))
    assert timeline.complete_until(at(2)) == start + 2
    assert timeline.present_at(start + 2, at(2)) == pytest.approx(NOW + 2 - age, abs=1e-3)


def test_stamps_do_not_follow_a_jump_of_this_machines_clock():
    timeline = WallTimeline(at(0))
    stamps, troubles = [], []
    for tick in range(30):
        now = Now(tick / 10, NOW + tick / 10 + 3600 * (10 <= tick < 20))
        stamps.append(timeline.time_of(Stamp(None, now.steady), now))
        timeline.complete_until(now)
        troubles.append(timeline.trouble)

    assert stamps == [NOW + tick / 10 for tick in range(30)]
    assert [bool(trouble) for trouble in troubles] == [False] * 10 + [True] * 10 + [False] * 10
    before, after = (time.strftime("%H:%M:%S", time.localtime(NOW + s)) for s in (1, 3601))
    assert re.search(f"jumped from .*{before} to .*{after}", troubles[10])
