"""The lines that a radio prints, perhaps behind a terminal's time stamp."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from zonoveil.errors import InputError
from zonoveil.logs.devices import (
    arduino_dw1000,
    at_range,
    decarange,
    dwm1001,
    dwm3001,
    esp32_links,
    mauwb_json,
    trek1000,
)
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.records import RangeRecord
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.lines import Line
from zonoveil.logs.text.table import CUT_SHORT, GARBLED, NOT_A_ROW
from zonoveil.logs.text.times import Dates, day_first


class Device(NamedTuple):
    """A kind of radio. `read` gives None for a line of another form.

    `other_lines` matches those of its lines that hold no range of ours.
    """

    name: str
    read: Callable[[str], RangeRecord | None]
    other_lines: re.Pattern[str] | None = None


# The first that can read a line wins. An ESP32 may print raw ranges as arduino-dw1000 does, and
# smoothed ones as links. Smoothed ranges lag behind the tag, so the raw ones come first.
DEVICES = (
    Device("DWM1001", dwm1001.read, dwm1001.OTHER_LINES),
    Device("DWM3001", dwm3001.read),
    Device("TREK1000", trek1000.read, trek1000.OTHER_LINES),
    Device("DecaRangeRTLS", decarange.read, decarange.OTHER_LINES),
    Device("AT+RANGE", at_range.read),
    Device("MaUWB JSON", mauwb_json.read),
    Device("arduino-dw1000", arduino_dw1000.read, esp32_links.LINKS),
    Device("ESP32 links", esp32_links.read),
)
_STAMP = re.compile(
    r"\s*[\[(]?\s*(?:(?P<clock>(?:[\w/.-]{1,11}[ T]){0,3}\d{1,2}:\d\d:\d\d(?:[.,:]\d+)?(?: ?[AP]M)?"
    r"(?:Z|[-+]\d\d:?\d\d)?)|(?P<seconds>\d+[.,]\d+|\d{10}(?:\d{3})?))[\s\]):,;>|-]"
)


def without_stamp(text: str) -> str:
    """Take a terminal's time stamp off the start of a line."""
    stamp = _STAMP.match(text)
    return text[stamp.end() :].lstrip(" ->") if stamp else text


def recognise(source: str, head: Sequence[Line]) -> Device | None:
    """Return the device that printed these lines, if one did."""
    for device in DEVICES:
        if any(device.read(line.text) for line in head):
            return device
    for line in head:
        if dwm1001.ONLY_POSITIONS.search(line.text):
            cause = "holds positions and no ranges, as a DWM1001's `lep` does. Use `lec` or `les`."
            raise InputError.at(source, line.number, cause)
    return None


def records(
    device: Device, lines: Iterable[Line], source: str, report: ParseReport
) -> Iterator[tuple[RangeRecord, str]]:
    """Yield the record of each of the device's lines, with that line."""
    for line in lines:
        if record := device.read(line.text):
            if record.garbled:
                report.skip(GARBLED if line.complete else CUT_SHORT, source, line.number)
            yield record._replace(line=line.number), line.text
        elif line.text.strip():
            report.skip(NOT_A_ROW if line.complete else CUT_SHORT, source, line.number)


class _Stamped(NamedTuple):
    record: RangeRecord
    is_in_whole_seconds: bool


def timed(
    records_with_text: Iterable[tuple[RangeRecord, str]],
    head: Sequence[Line],
    source: str,
    options: ParseOptions,
) -> Iterator[RangeRecord]:
    """Give records the terminal's times, which outlast a restart of the device."""
    stamps = (_STAMP.match(line.text) for line in head)
    clocks = [stamp["clock"] for stamp in stamps if stamp and stamp["clock"]]
    dates = Dates(day_first(clocks, options, source, head[0].number))

    def moment(stamped: _Stamped) -> tuple[float | None, bool]:
        return stamped.record.time, stamped.is_in_whole_seconds

    all_stamped = (_stamped(record, text, dates) for record, text in records_with_text)
    for (second, is_in_whole_seconds), group in groupby(all_stamped, moment):
        if second is None or not is_in_whole_seconds:
            yield from (record for record, _ in group)
            continue
        of_second = [record for record, _ in group]
        for index, record in enumerate(of_second):  # spread them over their second
            yield record._replace(time=second + index / len(of_second))


def _stamped(record: RangeRecord, text: str, dates: Dates) -> _Stamped:
    stamp = _STAMP.match(text)
    if not stamp:
        if record.time:  # the device's own may be a time of day
            record = record._replace(time=dates.past_midnight(record.time))
        return _Stamped(record, False)

    if stamp["clock"]:
        clock = re.sub(r"(:\d\d:\d\d):(\d+)", r"\1.\2", stamp["clock"])
        has_fraction = re.search(r":\d\d[.,]\d", clock)
        return _Stamped(record._replace(time=dates.seconds(clock)), not has_fraction)
    seconds = float(stamp["seconds"].replace(",", "."))
    if seconds > 9e11:  # Unix time in milliseconds
        return _Stamped(record._replace(time=seconds / 1000), False)
    return _Stamped(record._replace(time=seconds), stamp["seconds"].isdigit())
