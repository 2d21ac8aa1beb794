"""Finds the date that a live line states, under whatever key and in whatever spelling.

A reading without a date is taken to be of the moment at which it came. So a date that is overlooked
makes an old reading pass for a new one, whereas one that is wrongly believed only makes a new
reading pass for old. Hence every field is searched, the oldest date counts, and a time that cannot
be read is an error.
"""

import re
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from zonoveil.logs.options import ParseOptions
from zonoveil.logs.text.headings import TIMES, Column, cached_column
from zonoveil.logs.text.numbers import number
from zonoveil.logs.text.times import Dates, day_first
from zonoveil.models.clock import is_date

_DAY = 86_400
_MAX_DEPTH = 4
_MAX_COUNTERS = 100_000
_MIN_WATCH = 2.0  # seconds over which a counter's speed is measured, at least
_MAX_WATCH = 20.0

_DATE = r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d? [A-Za-z]{3} \d{4})"
_DATE_ALONE = re.compile(_DATE)
DATE_AND_CLOCK = re.compile(rf"{_DATE}[T_ ,]+\d\d?:\d\d")
_NOT_OF_THE_READING = re.compile(r"boot|start|uptime|elapsed|expir|build|install|first")
_SECONDS = ("sec", "secs", "seconds")
_NANOSECONDS = ("nanosec", "nsec", "nsecs", "nanos", "nanoseconds")


class UnreadableTime(ValueError):
    """A field states a time, and nobody can tell which."""


class _Counter(NamedTuple):
    """A field had this `value` at the Unix time `at`."""

    value: float
    at: float
    is_uptime: bool


class DateFinder:
    def __init__(self, options: ParseOptions) -> None:
        self._options = options
        self._counters: dict[Hashable, _Counter] = {}

    def oldest(self, fields: Mapping[str, Any], sender: Hashable, now: float) -> float | None:
        """Return the oldest date in a line of this `sender`, which came at the Unix time `now`."""
        return min(self._dates(_with_date_joined(fields), sender, now, 0), default=None)

    def _dates(
        self, fields: Mapping[str, Any], sender: Hashable, now: float, depth: int
    ) -> Iterator[float]:
        for key, value in fields.items():
            field = cached_column(key)
            if _NOT_OF_THE_READING.search("".join(field.words)):
                continue
            if isinstance(value, Mapping) and _states_time(field, value):
                value = _seconds_in(value)
            if isinstance(value, Mapping):
                if depth < _MAX_DEPTH:
                    yield from self._dates(value, (sender, key), now, depth + 1)
                continue
            date = self._date(field, value, sender, now)
            if date is not None:
                yield date

    def _date(self, field: Column, value: Any, sender: Hashable, now: float) -> float | None:
        text = str(value).strip()
        count = number(text)
        if count is not None:
            return self._date_of_count(field, count, sender, now)

        is_time = _states_time(field, value)
        if not is_time and not DATE_AND_CLOCK.search(text):
            return None
        date = self._date_of_text(text)
        if _DATE_ALONE.fullmatch(text) and abs(now - _DAY / 2 - date) < _DAY:
            return None  # it says no more than that it is today
        return date

    def _date_of_count(
        self, field: Column, count: float, sender: Hashable, now: float
    ) -> float | None:
        """A small count is an uptime. Under a key that names no time, only a recent date is one."""
        size = next((size for size in TIMES.values() if is_date(count / size)), None)
        if size is None:
            return None
        date = count / size
        names_time = field.role in ("time", "date") or field.mentions_time
        if not names_time and not now - _DAY < date < now + 1:
            return None
        return None if self._is_uptime((sender, field.text), date, now) else date

    def _is_uptime(self, counter: Hashable, count: float, now: float) -> bool:
        """After ten days, `millis()` is as large as a date. But it runs far faster."""
        earlier = self._counters.get(counter)
        is_uptime = False
        if earlier is not None:
            elapsed = now - earlier.at
            lags = ((count - earlier.value) / speed - elapsed for speed in (1e3, 1e6))
            keeps_pace = any(abs(lag) < 0.2 + 0.02 * elapsed for lag in lags)
            is_uptime = keeps_pace and (earlier.is_uptime or elapsed >= _MIN_WATCH)
            if keeps_pace and elapsed < _MAX_WATCH:
                return is_uptime
        if len(self._counters) >= _MAX_COUNTERS:
            self._counters.clear()
        self._counters[counter] = _Counter(count, now, is_uptime)
        return is_uptime

    def _date_of_text(self, text: str) -> float:
        """Read a date, which is UTC unless it says. A bare time of day is none."""
        with suppress(ValueError, OverflowError):
            stated = datetime.fromisoformat(text)
            return stated.replace(tzinfo=stated.tzinfo or UTC).timestamp()
        with suppress(ValueError):  # which includes a day and a month that may be swapped
            seconds = Dates(day_first([text], self._options, "", 0)).seconds(text)
            if seconds is not None and is_date(seconds):
                return seconds
        raise UnreadableTime


def _states_time(field: Column, value: Any) -> bool:
    """A lone `t` may also be a type or a tag. Then it has no digit."""
    if field.words == ("t",):
        return any(map(str.isdigit, str(value)))
    return field.role in ("time", "date")


def _seconds_in(stamp: Mapping[str, Any]) -> float:
    """Read a stamp as ROS and Protocol Buffers write it."""
    parts = {key.casefold().lstrip("_"): number(str(value)) for key, value in stamp.items()}
    seconds = next((parts[key] for key in _SECONDS if key in parts), None)
    nanoseconds = next((parts[key] for key in _NANOSECONDS if key in parts), 0.0)
    if seconds is None or nanoseconds is None:
        raise UnreadableTime
    return seconds + nanoseconds / 1e9


def _with_date_joined(fields: Mapping[str, Any]) -> Mapping[str, Any]:
    """Join a day and a time of day that stand in two fields."""
    key_of_role = {cached_column(key).role: key for key in fields}
    date = key_of_role.get("date")
    time = key_of_role.get("time")
    if date is None or time is None or not re.match(r"\d\d?:\d\d", str(fields[time])):
        return fields
    joined = {key: value for key, value in fields.items() if key != date}
    return joined | {time: f"{fields[date]} {fields[time]}"}
