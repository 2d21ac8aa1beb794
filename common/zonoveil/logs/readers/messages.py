"""Ranges in the messages of a bus. Each has a topic, and a number, JSON or a radio's line.

A message stands alone, so there is no header to say what its keys mean. A JSON object is *long* if
it has one range and names its anchor, and *wide* if it has a key for each anchor. One that could be
read in two ways is not read at all.
"""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from zonoveil.errors import InputError
from zonoveil.logs.devices.catalogue import (
    DEVICES,
    Device,
    RadioReader,
    has_day_first,
    with_ids_as_tags,
)
from zonoveil.logs.markers import is_word_for_nothing
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.dates import DateFinder, UnreadableTime
from zonoveil.logs.readers.envelopes import with_envelope
from zonoveil.logs.records import NO_TIME, NOT_A_RANGE, Range, RangeRecord
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import LENGTHS, UNIT_OF, Column, cached_column
from zonoveil.logs.text.lines import Line
from zonoveil.logs.text.numbers import is_number, number

UNREADABLE = "the message holds no range in a known form"
AMBIGUOUS = "the message can be read in two ways"
_UNCLEAR_MARK = "the range may have a decimal mark or a thousands separator (give --decimal)"
_UNCLEAR_UNIT = "the unit of the range is unknown, or is stated in two ways"

_NUMBER_AND_WORD = re.compile(r"((?!,).*?\d) ?([A-Za-z]*)", re.DOTALL)
_MAY_BE_THOUSANDS = {
    "mm": re.compile(r"[1-9]\d{0,2},\d{3}|[1-9]\d?\.\d{3}"),
    "cm": re.compile(r"[1-9]\d{0,2},\d{3}"),
}
_VAGUE_IDS = (("id",), ("name",))  # they may name either radio


class _Unreadable(Exception):
    """Its text is the fault of the record."""


class MessageReader:
    """What the topic says of the tag and the anchor counts before what the payload says."""

    def __init__(
        self,
        source: str,
        options: ParseOptions,
        report: ParseReport,
        anchor_named: Callable[[str], str | None],
    ) -> None:
        self._source = source
        self._options = options
        self._report = report
        self._anchor_named = anchor_named
        self._dates = DateFinder(options)

    def records(self, names: Mapping[str, str], payload: Line, now: float) -> list[RangeRecord]:
        """Return a message's records, of which small talk has none.

        `names` are those in the topic, and `now` is the Unix time at which the message came.
        """
        if self._options.at_anchor is not None:
            names = {"anchor": self._options.at_anchor, **names}
        try:
            records = list(self._read(names, payload._replace(text=payload.text.strip()), now))
        except _Unreadable as fault:
            records = [RangeRecord([], fault=str(fault))]
        except UnreadableTime:
            records = [RangeRecord([], fault=NO_TIME)]
        return [record._replace(line=payload.number) for record in records]

    def _read(self, names: Mapping[str, str], payload: Line, now: float) -> Iterator[RangeRecord]:
        for device in DEVICES:
            if device.read(payload.text) is not None:
                yield from self._of_radio(names, device, payload, now)
                return
        if any(device.is_small_talk(payload.text) for device in DEVICES):
            return

        try:
            content = json.loads(payload.text)
        except (ValueError, RecursionError):
            content = payload.text
        if isinstance(content, dict):
            yield self._of_object(names, content, now)
        elif isinstance(content, list) and content and all(isinstance(i, dict) for i in content):
            yield from (self._of_object(names, item, now) for item in content)
        elif "anchor" in names and not isinstance(content, list):
            yield RangeRecord([Range(names["anchor"], self._metres(content))], names.get("tag"))
        else:
            raise _Unreadable(UNREADABLE)

    def _of_radio(
        self, names: Mapping[str, str], device: Device, payload: Line, now: float
    ) -> list[RangeRecord]:
        """A radio's own clock is of no use here. If the radio is an anchor, its ids are tags."""
        try:
            day_first = has_day_first([payload], self._source, self._options)
        except InputError:
            raise UnreadableTime from None
        record = RadioReader(device, day_first).read(payload)
        assert record is not None, "the device has just read this line"
        record = with_envelope(record, payload.text, self._dates, tuple(names.values()), now)
        record = record._replace(time=record.date, is_in_whole_seconds=False)
        if "tag" in names:
            aliases = (*record.aliases, *filter(None, [record.tag]))
            record = record._replace(tag=names["tag"], aliases=aliases)
        if "anchor" in names and record.tag is not None and len(record.ranges) == 1:
            return [record._replace(ranges=[Range(names["anchor"], record.ranges[0].metres)])]
        return with_ids_as_tags(record, names.get("anchor"))

    def _of_object(self, names: Mapping[str, str], item: dict[str, Any], now: float) -> RangeRecord:
        fields = sorted(map(cached_column, item), key=lambda field: field.rank)
        value = next((field for field in fields if field.role == "range"), None)
        anchor_keys = [key for key in item if self._anchor_named(key)]
        tag, anchor = _ends(names, fields, item, has_anchor=False)
        unit = _stated_unit(fields, item)

        if value is not None and anchor is not None and self._is_long(value, anchor, anchor_keys):
            self._check_anchor(anchor, fields, item)
            metres = self._metres(item[value.text], value.unit, unit)
            record = RangeRecord([Range(anchor, metres)], tag)
        else:
            tag, _ = _ends(names, fields, item, has_anchor=True)
            record = self._of_wide_object(item, anchor_keys, unit)._replace(tag=tag)
            if not record.ranges and (value or "anchor" in names or not record.strays):
                raise _Unreadable(UNREADABLE)

        time = self._dates.oldest(item, (record.tag, anchor), now)
        return record._replace(time=time, aliases=_aliases(fields, item, anchor))

    def _is_long(self, value: Column, anchor: str, anchor_keys: list[str]) -> bool:
        """The key of the range may be an anchor's name as well, as D and R are."""
        named = self._anchor_named(anchor)
        if named is None:
            return not anchor_keys
        if value.text not in anchor_keys:
            return True
        keyed = self._anchor_named(value.text)
        if len(anchor_keys) > 1 or (keyed == value.text and keyed != named):
            if self._options.at_anchor is not None and named == self._options.at_anchor:
                return False  # it is the flag that names an anchor, and not the message
            raise _Unreadable(AMBIGUOUS)
        return True

    def _check_anchor(self, anchor: str, fields: list[Column], item: Mapping[str, Any]) -> None:
        """Refuse a payload that names another of our anchors than the topic does."""
        for field in fields:
            if field.role == "anchor" and field.words[0].startswith("anc"):
                stated = self._anchor_named(str(item[field.text]))
                if stated not in (None, self._anchor_named(anchor)):
                    raise _Unreadable(AMBIGUOUS)

    def _of_wide_object(
        self, item: Mapping[str, Any], anchor_keys: list[str], unit: str | None
    ) -> RangeRecord:
        ranges = [Range(key, self._metres(item[key], unit)) for key in anchor_keys]
        strays = [
            key
            for key, value in item.items()
            if key not in anchor_keys
            and cached_column(key).role in (None, "range")
            and not cached_column(key).mentions_time
            and re.search(r"\d", str(value))
        ]
        return RangeRecord(ranges, strays=tuple(strays))

    def _metres(self, value: object, *stated_units: str | None) -> float:
        """Read a range, which may end in its unit or lie in an object. NaN is no answer."""
        if isinstance(value, dict):
            fields = sorted(map(cached_column, value), key=lambda field: field.rank)
            inner = next((field for field in fields if field.role == "range"), None)
            if inner is None or isinstance(value[inner.text], dict):
                raise _Unreadable(NOT_A_RANGE)
            units = (*stated_units, inner.unit, _stated_unit(fields, value))
            return self._metres(value[inner.text], *units)
        if is_word_for_nothing(str(value)):
            return math.nan

        match = _NUMBER_AND_WORD.fullmatch(str(value).strip())
        if match is None or not is_number(match[1]):
            raise _Unreadable(NOT_A_RANGE if isinstance(value, bool | list) else UNREADABLE)
        unit = self._unit([*stated_units, match[2].casefold()])
        mark = self._decimal_mark(match[1], unit) if isinstance(value, str) else "."
        length = number(match[1], mark)
        if length is None:
            raise _Unreadable(NOT_A_RANGE)
        return length / LENGTHS[unit]

    def _unit(self, stated: list[str | None]) -> str:
        units = {UNIT_OF.get(word, word) for word in stated if word}
        if len(units) > 1 or not units <= LENGTHS.keys():
            raise _Unreadable(_UNCLEAR_UNIT)
        if not units and self._options.range_unit is None:
            self._report.guess(self._source, "took the ranges as metres (else give --range-unit).")
        return units.pop() if units else self._options.range_unit or "m"

    def _decimal_mark(self, text: str, unit: str) -> str:
        """Nobody counts metres in thousands, but 3,250 mm may well be over three metres."""
        if self._options.decimal:
            return self._options.decimal
        if unit in _MAY_BE_THOUSANDS and _MAY_BE_THOUSANDS[unit].fullmatch(text):
            raise _Unreadable(_UNCLEAR_MARK)
        return "," if text.rfind(",") > text.rfind(".") else "."


def _stated_unit(fields: list[Column], item: Mapping[str, Any]) -> str | None:
    """Return what a field such as `unit` or `distance_unit` says."""
    for field in fields:
        if field.names_unit and cached_column(" ".join(field.words[:-1]) or "d").role == "range":
            return str(item[field.text]).strip().casefold()
    return None


def _ends(
    names: Mapping[str, str], fields: list[Column], item: Mapping[str, Any], has_anchor: bool
) -> tuple[str | None, str | None]:
    """Return the tag and the anchor. A field such as `id` names whichever is still open.

    A wide object `has_anchor` in its keys, so there every name is the tag's.
    """
    ends = dict(names)
    others = []
    for field in fields:
        name = item[field.text]
        if field.role not in ("tag", "anchor", "caller") or isinstance(name, dict | list):
            continue
        if (
            field.words in _VAGUE_IDS
            or field.role == "caller"
            or (field.role == "anchor" and has_anchor and "frame" not in field.words)
        ):
            others.append(str(name))
        else:
            ends.setdefault(field.role, str(name))
    if others:
        ends.setdefault("tag" if has_anchor or "anchor" in ends else "anchor", others[0])
    return ends.get("tag"), ends.get("anchor")


def _aliases(fields: list[Column], item: Mapping[str, Any], anchor: str | None) -> tuple[str, ...]:
    """Return the values that might name a tag: any word, and a number under a tag's key."""
    aliases = []
    for field in fields:
        value = item[field.text]
        is_word = isinstance(value, str) and not is_number(value)
        if (is_word or field.role == "tag") and str(value) != anchor:
            aliases.append(str(value))
    return tuple(aliases)
