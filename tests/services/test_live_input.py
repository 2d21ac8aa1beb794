"""What a feed makes of a port or a pipe, line by line."""

import os
import pty
import threading
import time
import tty
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from tests.integration.device import ANCHORS, Dwm1001, les
from tests.integration.rig import eventually
from tests.scenes import still
from zonoveil.errors import InputError
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.records import Range, RangeRecord
from zonoveil.logs.report import ParseReport
from zonoveil_services.feeding.gaps import Heard
from zonoveil_services.feeding.listening import Listening
from zonoveil_services.feeding.ports import Port
from zonoveil_services.feeding.timelines import DeviceTimeline, RecordingTimeline, WallTimeline

NOW = 1.7e9


@contextmanager
def listening_to(path, known=ANCHORS, hints=ParseOptions(), commands=(), ours=None):  # noqa: B008
    stopping = threading.Event()
    listening = Listening(Port(str(path), 115200, commands), known, hints, ParseReport(), ours)
    listening.start(stopping)
    time.sleep(0.1)  # the port is emptied as it is opened
    try:
        yield listening
    finally:
        stopping.set()
        eventually(lambda: listening.has_ended)


@pytest.fixture
def terminal():
    device, port = pty.openpty()
    tty.setraw(port)
    yield SimpleNamespace(path=os.ttyname(port), print=lambda text: os.write(device, text))
    os.close(device)
    os.close(port)


def records_of(listening, count):
    eventually(lambda: len(listening.waiting) >= count)
    return list(listening.waiting)


@pytest.mark.parametrize(
    ("first_line", "columns"), [(b"2.5,4.0\r\n", ("A", "B")), (b"anchor,range_m\r\n", None)]
)
def test_the_first_line_of_a_port_is_dropped_unless_it_is_a_header(terminal, first_line, columns):
    line = b"12.5,4.0\r\n" if columns else b"A,12.5\r\n"
    with listening_to(terminal.path, ["A", "B"], ParseOptions(columns=columns)) as listening:
        terminal.print(first_line + 4 * line)
        heard = records_of(listening, 4)
    assert [record.ranges[0][:2] for record, *_ in heard] == [("A", 12.5)] * 4


def test_a_second_program_is_told_that_the_port_is_busy(terminal):
    with listening_to(terminal.path), pytest.raises(InputError, match="the port is busy"):
        Port(terminal.path, 115200)
    with listening_to(terminal.path) as listening:  # and it is free again afterwards
        terminal.print(4 * les((3, 2)))
        assert len(records_of(listening, 3)) == 3


def test_a_sleeping_device_is_started_and_started_again_after_a_reset(tmp_path, monkeypatch):
    monkeypatch.setattr("zonoveil_services.feeding.starter._QUIET", 0.5)
    monkeypatch.setattr("zonoveil_services.feeding.starter._FIRST_WAIT", 0.3)
    monkeypatch.setattr("zonoveil_services.feeding.starter._MAX_WAIT", 60)
    device = Dwm1001(tmp_path / "tty", still(3, 2))
    device.asleep = True
    with listening_to(device.path, commands=["les"]) as listening:
        records_of(listening, 5)
        device.reset()
        time.sleep(0.2)
        records_of(listening, len(listening.waiting) + 15)
        assert device.printing
    device.pull()


LEC = b"DIST,2,AN0,0A1F,0.00,0.00,0.00,3.61,AN1,C0DE,10.00,0.00,0.00,7.28\r\n"


@pytest.mark.parametrize(
    ("between", "gaps"),
    [
        (b"", [False] * 4),
        (b"DIST,0\r\n", [False] * 4),
        (b"battery 3.71 V\r\n", [True, True, False, False]),
        (b"T,2,AN0,0A\r\n", [True] * 4),
        (b"\xfe\x80\r\n", [True] * 4),
    ],
    ids=["nothing", "no ranges", "small talk", "a fragment", "noise"],
)
def test_a_line_that_may_have_held_a_range_is_a_gap(terminal, between, gaps):
    with listening_to(terminal.path) as listening:
        terminal.print(4 * LEC)
        records_of(listening, 3)
        listening.waiting.clear()
        terminal.print(4 * (between + LEC))
        eventually(
            lambda: sum(bool(heard.record.ranges) for heard in listening.waiting.copy()) == 4
        )

    follows_gap, found = False, []
    for heard in listening.waiting:
        follows_gap |= heard.follows_gap
        if heard.record.ranges:
            found.append(follows_gap)
            follows_gap = False
    assert found == gaps


def test_a_line_with_bytes_lost_is_counted_and_is_a_gap(terminal):
    with listening_to(terminal.path) as listening:
        terminal.print(6 * LEC + LEC.replace(b"10.00,0.00,0.00,7", b"10.00,0.07") + LEC)
        *_, garbled, good = records_of(listening, 7)
    assert (garbled.record.ranges, garbled.follows_gap, len(good.record.ranges)) == ([], True, 2)
    assert listening.report.skipped.total() == 1


@pytest.mark.parametrize("tag", [b"7D00", b"C0DE"], ids=["unknown id", "another anchor's id"])
def test_an_anchors_own_output_gets_a_hint_at_the_flag(terminal, monkeypatch, caplog, tag):
    monkeypatch.setattr("zonoveil_services.feeding.listening._TIMEOUT", 0.5)
    with listening_to(terminal.path, ours=["0A1F"]) as listening:

        def has_hinted():
            terminal.print(b"from: %b\t Range: 4.10 m\t RX power: -71.20 dBm\r\n" % tag)
            time.sleep(0.05)
            listening.waiting.clear()
            listening.wait(0)
            return "no range from" in caplog.text

        eventually(has_hinted, pause=0)
    assert "add --at-anchor" in caplog.text.partition("no range from")[2]


def test_raw_ranges_are_taken_live_although_smoothed_ones_come_between(terminal):
    links = b'{"links":[{"A":"0A1F","R":"0.5"},{"A":"C0DE","R":"0.9"}]}\r\n'
    raw = b"from: 0A1F\t Range: 3.61 m\t RX power: -71.20 dBm\r\n"
    with listening_to(terminal.path) as listening:
        terminal.print(b"boot\r\n" + 3 * (links + 2 * raw))
        heard = records_of(listening, 6)
    assert [record.ranges for record, *_ in heard] == [[Range("0A1F", 3.61)]] * 6
    assert not any(record.follows_gap for record in heard)


@pytest.fixture
def clock(monkeypatch):
    """The steady clock starts at 0, when Unix time is NOW."""
    now = SimpleNamespace(steady=0.0)
    fake = SimpleNamespace(
        clock_gettime=lambda _: now.steady, time=lambda: NOW + now.steady, CLOCK_MONOTONIC=0
    )
    for module in ("feeding.clocks", "feeding.timelines", "network.ages"):
        monkeypatch.setattr(f"zonoveil_services.{module}.time", fake)
    return now


def line(clock, seconds, waited=False):
    return Heard(RangeRecord([Range("A", 3.0)], time=seconds), clock.steady, waited, 1, False)


def test_a_devices_steps_have_no_age_until_a_line_has_come_promptly(clock):
    timeline = DeviceTimeline(ParseReport(), "pipe")
    for seconds in range(100, 109):
        timeline.time_of(line(clock, seconds, waited=True))
    clock.steady = 60  # the driver is dead, so its last line may be of any age
    assert timeline.present_at(108) == -float("inf")

    timeline.time_of(line(clock, 200))
    assert timeline.trouble == ""
    clock.steady = 64  # the steps go on without any line
    assert timeline.complete_until() == pytest.approx(204, abs=0.11)
    assert timeline.present_at(200) == pytest.approx(NOW + 60)


def test_a_delay_does_not_pass_for_a_slow_clock_but_a_slow_clock_is_followed(clock):
    timeline = DeviceTimeline(ParseReport(), "pipe")
    for second in range(3601):
        clock.steady = second
        timeline.time_of(line(clock, 0.999 * second))
    assert timeline.present_at(3596.4) == pytest.approx(NOW + 3600, abs=0.11)

    clock.steady = 3609  # the next line is 8 s late
    timeline.time_of(line(clock, 3597.4))
    assert timeline.present_at(3597.4) == pytest.approx(NOW + 3601, abs=0.2)


def test_a_line_from_the_future_is_dropped_and_both_times_are_named(clock):
    timeline = WallTimeline(ParseReport(), "pipe")
    assert timeline.time_of(line(clock, NOW + 30)) is None
    timeline.complete_until()
    for seconds in (NOW + 30, NOW):
        assert time.strftime("%H:%M:%S", time.localtime(seconds)) in timeline.trouble

    assert timeline.time_of(line(clock, NOW - 8, waited=True)) == NOW - 8
    timeline.complete_until()
    assert timeline.trouble == ""


@pytest.mark.parametrize(("start", "age"), [(0, 0), (NOW - 86_400, 0), (NOW - 20, 20)])
def test_a_recording_plays_through_its_pauses_and_a_recent_one_keeps_its_age(clock, start, age):
    timeline = RecordingTimeline(ParseReport(), "pipe")
    timeline.time_of(line(clock, start))
    clock.steady = 2
    assert not timeline.is_due(line(clock, start + 4))
    assert timeline.complete_until() == start + 2
    assert timeline.present_at(start + 2) == pytest.approx(NOW + 2 - age, abs=1e-3)


def test_a_start_with_only_other_anchors_is_remarked_on_at_once(terminal):
    with listening_to(terminal.path, ours=["0A1F"]) as listening:
        terminal.print(25 * b"from: C0DE\t Range: 4.10 m\t RX power: -71.20 dBm\r\n")
        records_of(listening, 24)
    assert "add --at-anchor" in listening.summary()
