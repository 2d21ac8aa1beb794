"""Columns of times: seconds, smaller units, or dates."""

import re
import shlex
from collections.abc import Callable
from datetime import UTC, datetime
from functools import lru_cache
from itertools import pairwise
from statistics import median

from zonoveil.errors import InputError
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.text.headings import TIMES
from zonoveil.logs.text.numbers import is_number, number
from zonoveil.logs.text.table import Table

TimeReader = Callable[[list[str]], float | None]

_DAY = 86_400.0
_1970 = 25_569  # in a spreadsheet's days
_CLOCK = re.compile(
    r"(?P<date>.*?)[T_ ,]*(?P<h>\d{1,2}):(?P<m>\d\d):(?P<s>\d\d(?:[.,]\d+)?)\s*(?P<half>[ap]m)?\s*"
    r"(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?",
    re.IGNORECASE,
)
_DURATION = re.compile(r"(?:(\d{1,5}) days?,? )?(\d{1,7}):(\d\d):(\d\d(?:[.,]\d+)?)")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2\d{2,4}\b")


def time_column(table: Table, flag: str = "--columns") -> int | None:
    """Return the column of the time or, without one, that of the date.

    Failing both, take the one column that looks like a time. If several do, ask for `flag`.
    """
    for role in ("time", "date"):
        index = table.find(role)
        if index is not None:
            return index
    if table.options.rate is not None:
        return None

    likely = [index for index in range(len(table.columns)) if _looks_like_time(table, index)]
    if not likely:
        return None
    headings = " and ".join(f'"{table.columns[index].text:.60}"' for index in likely)
    if len(likely) > 1:
        names = [heading.text.replace(",", " ") or "-" for heading in table.columns]
        for index in likely:
            names[index] = "-"
        names[likely[0]] = "time"
        raise table.error(
            table.header_line,
            f"{headings:.200} each look like the time. Say which is, as with {flag} "
            f"{shlex.quote(','.join(names)):.300}.",
        )
    table.report.guess(table.source, f"took {headings} as the time (else give {flag}).")
    return likely[0]


def _looks_like_time(table: Table, index: int) -> bool:
    """Judge a column without a role by its heading, and by whether its cells count upwards."""
    heading = table.columns[index]
    if heading.role is not None or not heading.words:
        return False
    cells = [cell for cell in table.cells(index) if cell]
    if 2 * sum(_CLOCK.fullmatch(cell) is not None for cell in cells) > len(cells):
        return True

    values = [value for value in (number(cell.replace(",", ".")) for cell in cells) if value]
    changes = [after - before for before, after in pairwise(values) if after != before]
    is_rising = sum(change > 0 for change in changes) >= 0.8 * len(changes)
    if heading.mentions_time:
        return bool(values) and (is_rising or _is_unix_time(median(values)))
    if len(changes) < 3 or not is_rising:
        return False
    return table.unit(index) in TIMES or _is_unix_time(median(values))


def _is_unix_time(value: float) -> bool:
    return any(_is_unix_seconds(value / per_second) for per_second in TIMES.values())


def _is_unix_seconds(seconds: float) -> bool:
    return 9e8 < seconds < 4.2e9


def time_reader(table: Table, index: int, whole_seconds: bool = False) -> TimeReader:
    """Return the function that takes a row's cells to seconds, or to None if it has no time.

    With `whole_seconds`, small whole numbers without a unit are seconds too.
    """
    cells = table.cells(index)
    if 2 * sum(map(is_number, cells)) <= len(cells):
        date = table.find("date")
        if date is None or date == index:
            return _date_reader(table, [index])
        return _date_reader(table, [date, index])

    read = table.reader(index)
    values = [value for value in map(read, cells) if value is not None]
    unit = table.unit(index) if table.unit(index) in TIMES else table.options.time_unit
    are_days = unit is None and not whole_seconds and _are_serial_dates(values)
    if are_days:
        table.report.guess(table.source, "took the times as a spreadsheet's dates, in days.")
    elif unit is None:
        unit = _guess_unit(table, values, whole_seconds)
    per_second = TIMES[unit or "s"]

    def read_time(row: list[str]) -> float | None:
        value = read(row[index])
        if value is None:
            return None
        if are_days:
            return round((value - _1970) * _DAY, 4)
        return value / per_second

    return read_time


def _gap(values: list[float]) -> float:
    return median([b - a for a, b in pairwise(sorted(set(values)))] or [0.0])


def _are_serial_dates(values: list[float]) -> bool:
    """As seconds, they would be too close together for any radio."""
    return 30_000 < median(values) < 80_000 and 0 < _gap(values) < 5 / _DAY


def _guess_unit(table: Table, values: list[float], whole_seconds: bool) -> str:
    typical = median(values)
    gap = _gap(values)
    for unit, per_second in TIMES.items():
        # A count since power-on can be as large as a date; its gaps then give it away.
        if _is_unix_seconds(typical / per_second) and gap / per_second < 5:
            table.report.guess(table.source, f"took the times as Unix time in {unit}.")
            return unit
    if whole_seconds or (gap < 5 and not all(value.is_integer() for value in values)):
        table.report.guess(table.source, "took the times as seconds (else give --time-unit).")
        return "s"
    raise table.error(
        table.sample[0].line,
        f"the unit of times such as {typical:.15g} is not stated. Give --time-unit "
        f"{'|'.join(TIMES)} to zonoveil import, or head the column time_s, time_ms and so on.",
    )


def _date_reader(table: Table, indices: list[int]) -> TimeReader:
    texts = [" ".join(row.cells[i] for i in indices) for row in table.sample]
    if not any(map(_CLOCK.fullmatch, texts)):
        raise table.error(
            table.sample[0].line,
            f'"{texts[0]:.40}" is not a time. Use a number, or a date with hours:minutes:seconds.',
        )
    dates = Dates(day_first(texts, table.options, table.source, table.sample[0].line))
    return lambda row: dates.seconds(" ".join(row[i] for i in indices))


class Dates:
    """Reads dates with a time, durations, or bare times of day, which may pass midnight."""

    def __init__(self, day_first: bool) -> None:
        self._day_first = day_first
        self._last = 0.0

    def seconds(self, text: str) -> float | None:
        duration = _DURATION.fullmatch(text)
        if duration:
            days, hours, minutes = (int(part or 0) for part in duration.groups()[:3])
            whole_minutes = _DAY * days + 3600 * hours + 60 * minutes
            return self.past_midnight(whole_minutes + float(duration[4].replace(",", ".")))

        match = _CLOCK.fullmatch(text)
        if not match:
            return None
        hours = int(match["h"])
        if match["half"]:
            hours %= 12
            if match["half"].lower() == "pm":
                hours += 12
        seconds = 3600 * hours + 60 * int(match["m"]) + float(match["s"].replace(",", "."))
        if match["sign"]:
            zone = 3600 * int(match["zone_h"]) + 60 * int(match["zone_m"] or 0)
            seconds -= zone if match["sign"] == "+" else -zone

        if not match["date"]:
            return self.past_midnight(seconds)
        midnight = _midnight(match["date"], self._day_first)
        return None if midnight is None else midnight + seconds

    def past_midnight(self, seconds: float) -> float:
        """Count on if a time of day falls back by about a whole day."""
        days = round((self._last - seconds) / _DAY)
        if days > 0 and abs(self._last - seconds - days * _DAY) < _DAY / 4:
            seconds += days * _DAY
        self._last = seconds
        return self._last


def day_first(texts: list[str], options: ParseOptions, source: str, line: int) -> bool:
    """Tell whether these dates have the day before the month."""
    if options.date_order:
        return options.date_order == "dmy"
    dates = [match for match in map(_YEAR_LAST.match, texts) if match]
    if any(int(date[1]) > 12 or date[2] == "." for date in dates):
        return True
    if any(int(date[3]) > 12 for date in dates) or all(date[1] == date[3] for date in dates):
        return False
    raise InputError.at(
        source,
        line,
        f'"{dates[0][0]}" may have the day or the month first. Give --date-order dmy or mdy to '
        "zonoveil import.",
    )


@lru_cache(maxsize=64)
def _midnight(date: str, day_first: bool) -> float | None:
    from dateutil import parser  # here, since few logs need it

    try:
        day = parser.parse(
            date, default=datetime(2000, 1, 1), dayfirst=day_first and not date[:4].isdigit()
        )
    except (ValueError, OverflowError):
        return None
    return day.replace(tzinfo=UTC).timestamp()
