"""Ranges in the messages of a bus. Each has a topic, and a number, JSON or a radio's line."""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from zonoveil.errors import InputError
from zonoveil.logs.devices.catalogue import DEVICES
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.records import Range, RangeRecord
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import LENGTHS, TIMES, Column, column
from zonoveil.logs.text.numbers import number
from zonoveil.models.clock import is_date

UNREADABLE = "the message holds no range in a known form"

_PLACEHOLDER = re.compile(r"\{(tag|anchor)\}")
_NUMBER_AND_UNIT = re.compile(rf"(.*?) ?({'|'.join(LENGTHS)})?", re.DOTALL)
_VAGUE_IDS = (("id",), ("name",))  # they may name either radio

_column = lru_cache(1024)(column)


class TopicPattern:
    """A pattern such as `uwb/{tag}/{anchor}`. `subscription` is the same in MQTT's wildcards."""

    def __init__(self, text: str) -> None:
        levels = text.split("/")
        names = _PLACEHOLDER.findall(text)
        has_stray_sign = any(
            re.search(r"[{}+#]", _PLACEHOLDER.sub("", level)) and level not in ("+", "#")
            for level in levels
        )
        is_sound = text.isprintable() and "#" not in levels[:-1] and len(set(names)) == len(names)
        if not 0 < len(text) <= 1000 or has_stray_sign or not is_sound:
            raise InputError(
                "--topic may hold {tag} and {anchor}, once each. A + must be a whole level, and a "
                "# the last, as in 'uwb/+/{tag}/{anchor}'."
            )
        self.subscription = "/".join("+" if "{" in level else level for level in levels)
        self._levels = [_level_pattern(level) for level in levels]

    def names_in(self, topic: str) -> dict[str, str] | None:
        """Return the tag and the anchor that a topic names, or None if it does not fit."""
        names: dict[str, str] = {}
        for pattern, level in zip(self._levels, topic.split("/")):
            match = pattern.fullmatch(level)
            if match is None:
                return None
            names |= match.groupdict()
        return names


def _level_pattern(level: str) -> re.Pattern[str]:
    if level in ("+", "#"):
        return re.compile(".*")
    return re.compile(re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>.+)", re.escape(level)))


class MessageReader:
    """What the topic says of the tag and the anchor counts before what the payload says."""

    def __init__(
        self,
        source: str,
        options: ParseOptions,
        report: ParseReport,
        is_anchor: Callable[[str], bool],
    ) -> None:
        self._source = source
        self._options = options
        self._report = report
        self._is_anchor = is_anchor

    def records(self, names: Mapping[str, str], payload: str, line: int) -> list[RangeRecord]:
        """Return at least one record. `names` are those in the topic."""
        if self._options.at_anchor is not None:
            names = {"anchor": self._options.at_anchor, **names}
        records = list(self._read(names, payload.strip()))
        if not records:
            self._report.skip(UNREADABLE, self._source, line)
            records = [RangeRecord([], garbled=True)]
        return [record._replace(line=line) for record in records]

    def _read(self, names: Mapping[str, str], payload: str) -> Iterator[RangeRecord]:
        for device in DEVICES:
            record = device.read(payload)
            if record is not None:
                yield from _of_radio(names, record)
                return
        if any(d.other_lines and d.other_lines.match(payload) for d in DEVICES):
            yield RangeRecord([])
            return

        try:
            content = json.loads(payload)
        except (ValueError, RecursionError):
            content = payload
        for item in content if isinstance(content, list) else [content]:
            if isinstance(item, dict):
                yield from self._of_object(names, item)
            elif "anchor" in names and not isinstance(content, list):
                metres = self._metres(item, None)
                if not math.isnan(metres):
                    yield RangeRecord([Range(names["anchor"], metres)], names.get("tag"))

    def _of_object(self, names: Mapping[str, str], item: dict[str, Any]) -> Iterator[RangeRecord]:
        fields = sorted(map(_column, item), key=lambda field: field.rank)
        tag, anchor = _ends(names, fields, item)
        time = next((_unix_time(item[f.text]) for f in fields if f.role == "time"), None)
        value = next((field for field in fields if field.role == "range"), None)
        if value is not None and anchor is not None:
            metres = self._metres(item[value.text], value.unit)
            is_garbled = math.isnan(metres) and item[value.text] is not None
            yield RangeRecord([Range(anchor, metres)], tag, time, garbled=is_garbled)
            return
        ranges = [Range(key, self._metres(item[key], None)) for key in item if self._is_anchor(key)]
        if ranges:
            yield RangeRecord(ranges, tag, time)

    def _metres(self, value: object, unit: str | None) -> float:
        """Return NaN for what is no number. The value may end in its unit."""
        match = _NUMBER_AND_UNIT.fullmatch(str(value))
        assert match is not None, "every text matches"
        mark = self._options.decimal or ("," if "," in match[1] else ".")
        length = number(match[1], mark)
        if length is None:
            return math.nan
        unit = match[2] or (unit if unit in LENGTHS else None) or self._options.range_unit
        if unit is None:
            self._report.guess(self._source, "took the ranges as metres (else give --range-unit).")
        return length / LENGTHS[unit or "m"]


def _of_radio(names: Mapping[str, str], record: RangeRecord) -> Iterator[RangeRecord]:
    """A radio's own clock is of no use here. If the radio is an anchor, its ids are tags."""
    record = record._replace(time=None, tag=names.get("tag", record.tag))
    if "anchor" not in names or not record.ranges:
        yield record
    elif record.tag is None:
        for tag, metres, _ in record.ranges:
            yield record._replace(tag=tag, ranges=[Range(names["anchor"], metres)])
    elif len(record.ranges) == 1:
        yield record._replace(ranges=[Range(names["anchor"], record.ranges[0].metres)])
    else:
        yield record


def _ends(
    names: Mapping[str, str], fields: list[Column], item: Mapping[str, Any]
) -> tuple[str | None, str | None]:
    """Return the tag and the anchor. A field such as `id` names whichever is still open."""
    ends = dict(names)
    others = []
    for field in fields:
        name = item[field.text]
        if not isinstance(name, str | int | float):
            continue
        if field.words in _VAGUE_IDS or field.role == "caller":
            others.append(str(name))
        elif field.role in ("tag", "anchor"):
            ends.setdefault(field.role, str(name))
    if others:
        ends.setdefault("tag" if "anchor" in ends else "anchor", others[0])
    return ends.get("tag"), ends.get("anchor")


def _unix_time(value: object) -> float | None:
    """Read a date, in any unit. A device's time since its start gives None."""
    count = number(str(value))
    if count is not None:
        return next((count / size for size in TIMES.values() if is_date(count / size)), None)
    with suppress(ValueError):
        date = datetime.fromisoformat(str(value))
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    return None
