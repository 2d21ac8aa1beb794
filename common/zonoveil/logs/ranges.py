"""The one reader of range logs: long tables, wide tables, `rostopic echo -p` and DWM1001 shells."""

from collections.abc import Collection, Iterable, Iterator
from functools import cache
from pathlib import PurePath
from statistics import median
from typing import NamedTuple

from zonoveil.errors import InputError
from zonoveil.logs import shell
from zonoveil.logs.columns import LENGTHS, Hints, column, from_text, match_name
from zonoveil.logs.numbers import is_number
from zonoveil.logs.points import position_reader
from zonoveil.logs.table import CUT_SHORT, NOT_A_ROW, SAMPLE, Table, peek
from zonoveil.logs.text import Line, Notes
from zonoveil.logs.times import time_reader
from zonoveil.models.limits import MOST_SENSORS

_NO_ANSWER_MM = frozenset({0, 2**16 - 1, 10 * 2**24, 2**32 - 1})


class Sweep(NamedTuple):
    """The ranges of one line, in metres. `time` is None if the device gives none."""

    line: int
    time: float | None
    ranges: list[tuple[str, float]]


class RangeLog:
    """Reads one file or stream. `known` names the anchors, if they are known from elsewhere.

    `positions` fills with the anchors' positions, where the log carries them. `timed` tells
    whether it has times of its own. A `live` log skips an unknown anchor, and a file refuses it.
    """

    def __init__(
        self,
        source: str,
        known: Collection[str] | None,
        hints: Hints,
        notes: Notes,
        live: bool = False,
    ) -> None:
        self.live = live
        self.source, self.known, self.hints, self.notes = source, known, hints, notes
        self.positions: dict[str, tuple[float, ...]] = {}
        self.timed = True
        self._match = cache(lambda name: name if known is None else match_name(name, known))

    def sweeps(self, lines: Iterable[Line], sample: int = SAMPLE) -> Iterator[Sweep]:
        """Judge the form from the first `sample` lines, and yield every line's ranges."""
        head, lines = peek(lines, sample)
        if any(any(shell.entries(line.text)) for line in head):
            found = self._shell(lines)
        else:
            found = self._table(Table(self.source, lines, self.hints, self.notes, sample))
        for index, sweep in enumerate(found):
            self.notes.rows += 1
            self.timed, rate = sweep.time is not None, self.hints.rate
            yield sweep._replace(time=index / rate) if rate and not self.timed else sweep

    def _shell(self, lines: Iterable[Line]) -> Iterator[Sweep]:
        for line in lines:
            ranges: list[tuple[str, float]] = []
            entries = list(shell.entries(line.text))
            for name, position, value in entries:
                self._keep(ranges, line.number, name, value, position)
            if entries:
                yield Sweep(line.number, None, ranges)
            elif line.text.strip():
                self.notes.skip(NOT_A_ROW if line.complete else CUT_SHORT, self.source, line.number)

    def _table(self, table: Table) -> Iterator[Sweep]:
        self._name_columns(table)
        time, anchor, tag = table.find("time"), table.find("anchor"), table.find("tag")
        time = table.find("date") if time is None else time
        sources = self._range_columns(table)
        read_time = None if time is None else time_reader(table, time)
        readers = [(i, name, table.reader(i)) for i, name in sources.items()]
        per_metre = self._units(table, list(sources))
        read_position = (
            position_reader(table) if self.known is None and anchor is not None else None
        )
        tags: set[str] = set()
        for line, cells in table.rows():
            seconds = read_time(cells) if read_time else None
            if read_time and seconds is None:
                self.notes.skip("no readable time", self.source, line)
                continue
            if tag is not None and (tags := tags | {cells[tag]}) and len(tags) > 1:
                raise table.error(line, "the log has more than one tag. Keep one tag's rows.")
            ranges: list[tuple[str, float]] = []
            for index, name, read in readers:
                value = read(cells[index])
                metres = None if value is None else value / per_metre[index]
                position = read_position(cells) if read_position else None
                self._keep(ranges, line, name or from_text(cells[anchor or 0]), metres, position)
            yield Sweep(line, seconds, ranges)

    def _keep(
        self,
        ranges: list[tuple[str, float]],
        line: int,
        name: str,
        metres: float | None,
        position: tuple[float, ...] | None,
    ) -> None:
        anchor = self._match(name)
        if anchor and position and self.known is None:
            if self.positions.setdefault(anchor, position) != position:
                cause = f'anchor "{anchor}" has moved. Give the positions with --anchors.'
                raise InputError.at(self.source, line, cause)
            if len(self.positions) > MOST_SENSORS:
                raise InputError.at(self.source, line, f"more than {MOST_SENSORS} anchors.")
        if metres is None or not name:
            self.notes.skip("the range is not a number, or has no anchor", self.source, line)
        elif metres < -1 or round(min(metres, 1e9) * 1000, 3) in _NO_ANSWER_MM:
            self.notes.skip("the range means no answer (0, 65535 mm, ...)", self.source, line)
        elif anchor is None and self.live:
            self.notes.skip("the anchor is not in the scenario", self.source, line)
        elif anchor is None:
            known = ", ".join(self.known or ())
            cause = f'anchor "{name:.100}" is not among the anchors (known: {known:.300}).'
            raise InputError.at(self.source, line, cause)
        else:
            ranges.append((anchor, metres))

    def _name_columns(self, table: Table) -> None:
        """Give the table the headings of `--columns`, or those that its cells leave no doubt of."""
        names, known = self.hints.columns, list(self.known or ())
        if names and len(names) != table.width:
            cause = f"--columns names {len(names)} columns, but the table has {table.width}."
            raise table.error(table.sample[0].line, cause)
        if not names and not table.columns:
            second = table.cells(min(1, table.width - 1))
            named = sum(self._match(c) is not None if known else not is_number(c) for c in second)
            if table.width == 3 and 2 * named > len(second):
                names = ("time", "anchor", "range")
            elif known and table.width == len(known) + 1:
                names = ("time", *known)
            else:
                raise table.error(
                    table.sample[0].line,
                    f"there is no header, and these {table.width} columns cannot be told apart. "
                    "Name them with --columns, such as time,anchor,range or time,-,A0,A1 (a dash "
                    "skips one), and give --anchors.",
                )
            self.notes.guess(self.source, f"took the columns as {','.join(names)} (see --columns).")
        if names:
            units = [table.unit(index) for index in range(table.width)]
            given = [column(name) for name in names]
            table.columns = [c._replace(unit=c.unit or unit) for c, unit in zip(given, units)]

    def _range_columns(self, table: Table) -> dict[int, str | None]:
        """Map each column of ranges to its anchor, or to None if another column names that."""
        value, anchor = table.find("range"), table.find("anchor")
        if value is not None and anchor is not None:
            return {value: None}
        found: dict[int, str | None] = {}
        for index, heading in enumerate(table.columns):
            short = [word for word in heading.words if column(word).role not in ("range", "anchor")]
            guesses = [heading.text, *(s.join(w) for w in (heading.words, short) for s in "_ -")]
            guesses += ["".join(heading.words), "".join(short)]
            name = next(filter(None, map(self._match, map(from_text, guesses))), None)
            if self.known and name and index != table.find("time"):
                if name in found.values():
                    raise table.error(table.header_line, f'two columns are for anchor "{name}".')
                found[index] = name
        if not found and value is not None:
            name = PurePath(self.source).stem
            if self.known and self._match(name):
                self.notes.guess(self.source, f'took the anchor, "{name}", from the file\'s name.')
                return {value: name}
        if not found:
            raise table.error(
                table.header_line,
                "found neither columns for anchor and range, nor columns named after the anchors"
                + (f" ({', '.join(self.known):.200})" if self.known else " (give --anchors)")
                + ". Name the columns with --columns in zonoveil import.",
            )
        if rest := [
            heading.text
            for index, heading in enumerate(table.columns)
            if index not in found and heading.words and heading.role is None
        ]:
            self.notes.guess(self.source, f"left out columns of no anchor: {', '.join(rest):.200}.")
        return found

    def _units(self, table: Table, indices: list[int]) -> dict[int, float]:
        """Return how many of each column's units make a metre."""
        stated = {i: table.unit(i) if table.unit(i) in LENGTHS else None for i in indices}
        values = [v for i in indices for v in map(table.reader(i), table.cells(i)) if v and v > 0]
        typical, fallback = median(values or [0.5]), self.hints.range_unit
        if fallback is None and not all(stated.values()):
            if typical > 100 or all(value.is_integer() for value in values or [0.5]):
                raise table.error(
                    table.sample[0].line,
                    f"ranges such as {typical:g} may be millimetres or centimetres. Give "
                    "--range-unit mm, cm or m to zonoveil import, or head the column range_mm.",
                )
            self.notes.guess(self.source, "took the ranges as metres (else give --range-unit).")
        units = {index: LENGTHS[unit or fallback or "m"] for index, unit in stated.items()}
        if values and typical / min(units.values()) < 0.03:
            cause = f"ranges such as {typical:g} are under 3 cm in their unit. Are they metres?"
            raise table.error(table.sample[0].line, cause)
        return units
