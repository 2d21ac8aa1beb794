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
from zonoveil.logs.records import GARBLED, Range, RangeRecord
from zonoveil.logs.text.lines import Line
from zonoveil.logs.text.times import Dates, day_first


class Device(NamedTuple):
    """A kind of radio. Its `parse` gives None for a line of another form.

    `start` matches once in a line of ranges. `other_lines` matches its lines of other kinds.
    """

    name: str
    parse: Callable[[str], RangeRecord | None]
    start: re.Pattern[str]
    other_lines: re.Pattern[str] | None = None

    def read(self, text: str) -> RangeRecord | None:
        """Parse a line. If a line's end was lost, it has run into the next, and one is unread."""
        record = self.parse(text)
        if record is not None and len(self.start.findall(text)) > 1:
            return record._replace(fault=GARBLED)
        return record

    def is_small_talk(self, text: str) -> bool:
        """Tell whether a line that `read` cannot read is known, by its form, to hold no range."""
        text = without_stamp(text)
        start_of_ranges = self.start.search(text, 1)
        return bool(self.other_lines and self.other_lines.match(text) and not start_of_ranges)


# An ESP32 may print raw ranges as arduino-dw1000 does, and smoothed ones as links. Smoothed ranges
# lag behind the tag, so the raw ones come first.
RAW_RANGES = Device("arduino-dw1000", arduino_dw1000.read, arduino_dw1000.START)
SMOOTHED_RANGES = Device("ESP32 links", esp32_links.read, esp32_links.START)

# The first that can read a line wins.
DEVICES = (
    Device("DWM1001", dwm1001.read, dwm1001.START),
    Device("DWM3001", dwm3001.read, dwm3001.START),
    Device("TREK1000", trek1000.read, trek1000.START, trek1000.OTHER_LINES),
    Device("DecaRangeRTLS", decarange.read, decarange.START, decarange.OTHER_LINES),
    Device("AT+RANGE", at_range.read, at_range.START),
    Device("MaUWB JSON", mauwb_json.read, mauwb_json.START),
    RAW_RANGES,
    SMOOTHED_RANGES,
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


def has_day_first(head: Sequence[Line], source: str, options: ParseOptions) -> bool:
    """Tell from these lines how the terminal writes a date."""
    stamps = (_STAMP.match(line.text) for line in head)
    clocks = [stamp["clock"] for stamp in stamps if stamp and stamp["clock"]]
    return day_first(clocks, options, source, head[0].number)


class RadioReader:
    """Reads one device's lines. It prefers the terminal's times, which outlast the device's."""

    def __init__(self, device: Device, day_first: bool) -> None:
        self.device = device
        self._dates = Dates(day_first)

    def read(self, line: Line) -> RangeRecord | None:
        record = self.device.read(line.text)
        if record is None:
            return None
        record = record._replace(line=line.number)
        stamp = _STAMP.match(line.text)
        if not stamp:
            if record.time:  # the device's own may be a time of day
                record = record._replace(time=self._dates.past_midnight(record.time))
            return record

        if stamp["clock"]:
            clock = re.sub(r"(:\d\d:\d\d):(\d+)", r"\1.\2", stamp["clock"])
            has_fraction = re.search(r":\d\d[.,]\d", clock)
            seconds = self._dates.seconds(clock)
            return record._replace(time=seconds, is_in_whole_seconds=not has_fraction)
        count = float(stamp["seconds"].replace(",", "."))
        if count > 9e11:  # Unix time in milliseconds
            return record._replace(time=count / 1000)
        return record._replace(time=count, is_in_whole_seconds=stamp["seconds"].isdigit())


def spread_over_seconds(records: Iterable[RangeRecord]) -> Iterator[RangeRecord]:
    """Spread the records that are stamped with the same whole second evenly over it."""

    def whole_second(record: RangeRecord) -> float | None:
        return record.time if record.is_in_whole_seconds else None

    for second, group in groupby(records, whole_second):
        if second is None:
            yield from group
            continue
        of_second = list(group)
        for index, record in enumerate(of_second):
            yield record._replace(time=second + index / len(of_second), is_in_whole_seconds=False)


def with_ids_as_tags(record: RangeRecord, at_anchor: str | None) -> list[RangeRecord]:
    """In an anchor's own output, a line that names only the other radio names a tag."""
    if at_anchor is None or record.tag is not None or not record.ranges:
        return [record]
    return [
        record._replace(tag=tag, ranges=[Range(at_anchor, metres)])
        for tag, metres, _ in record.ranges
    ]
