"""A table of cells, whatever its separator, with or without a header or lines of other text."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import NamedTuple

from zonoveil.errors import InputError
from zonoveil.logs.containers import objects
from zonoveil.logs.text.headings import LENGTHS, TIMES, UNIT_OF, Column, ParseOptions, column
from zonoveil.logs.text.lines import Line, ParseReport
from zonoveil.logs.text.numbers import decimals, is_number, number, proved_mark

SAMPLE = 300  # lines from which a file's form is judged
NOT_A_ROW = "not a row of the table"
GARBLED = "the line is garbled"
CUT_SHORT = "the last line is cut short"

_SUMS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}
_SUMS |= {"mean", "average", "avg", "median", "mittelwert"}
_SEPARATORS = ("\t", ";", "|", ",", " ")
_DATE_THEN_TIME = re.compile(r"(\d[-/.]\d{1,4}) (\d{1,2}:\d\d)")
_CLOCK = re.compile(r"\d:\d\d")
_WITH_UNIT = re.compile(rf"[-+]?\d+(?:[.,]\d+\s?|\s)({'|'.join([*LENGTHS, *TIMES])})")


class Row(NamedTuple):
    line: int
    cells: list[str]


class _Form(NamedTuple):
    separator: str
    header: Row | None
    width: int
    rows: list[Row]


def peek(lines: Iterable[Line], count: int) -> tuple[list[Line], Iterator[Line]]:
    """Return the first lines, up to the `count`-th with a digit, and all the lines again."""
    rest, head = iter(lines), []
    for line in rest:
        if line.text.strip(" \t,;|"):
            head.append(line)
            count -= any(character.isdigit() for character in line.text)
        if count <= 0 or len(head) >= 10 * SAMPLE:
            break
    return head, chain(head, rest)


class Table:
    """`columns` is empty if there is no header. `sample` holds the first rows.

    In a `ragged` table, a row may leave out empty cells at its end, after the third.
    """

    def __init__(
        self,
        source: str,
        lines: Iterable[Line],
        hints: ParseOptions,
        notes: ParseReport,
        sample: int = SAMPLE,
        ragged: bool = False,
    ) -> None:
        self.source, self.hints, self.notes = source, hints, notes
        self._ragged = ragged
        head, self._lines = peek(lines, sample)
        if converted := objects.as_table(head, self._lines):
            head, self._lines = peek(converted, sample)
        forms = [form for separator in _SEPARATORS if (form := _form(head, separator, ragged))]
        if not forms:
            raise self.error(None, "no table of numbers found." if head else "the file is empty.")
        most = max(len(form.rows) for form in forms)
        forms = [form for form in forms if 2 * len(form.rows) > most]
        self._separator, header, self.width, self.sample = max(forms, key=_named)
        self.header_line = header.line if header else None
        self.columns: list[Column] = [column(cell) for cell in header.cells] if header else []
        self._first_line = (header.line if header else 0) + 1
        if header:
            self._read_units(next(line for line in head if line.number > header.line))
        elif named := [line for line in head if _is_header(_split(line.text, self._separator))]:
            self._refuse_header(named[0])
        self._cell_units = {i: u for i in range(self.width) if (u := _unit_in(self.cells(i)))}
        self.sample = [self._row(*row) for row in self.sample]
        while len(self.sample) > 1 and _summary_word(self.sample[-1].cells):
            self.sample.pop()

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError.at(self.source, line, cause)

    def find(self, role: str) -> int | None:
        """Return the column with this role that has the surest name."""
        found = sorted((c.rank, i) for i, c in enumerate(self.columns) if c.role == role)
        twice = len(found) > 1 and self.columns[found[0][1]].text == self.columns[found[1][1]].text
        if twice:
            raise self.error(self.header_line, f"there are two columns for the {role}.")
        return found[0][1] if found else None

    def describe(self, taken: Mapping[str, int | None]) -> None:
        """Note which column is taken for what, and which are left."""
        used = {index: role for role, index in taken.items() if index is not None}
        names = [f'"{heading.text:.60}"' for heading in self.columns]
        roles = ", ".join(f"{names[index]} as {role}" for index, role in sorted(used.items()))
        left = ", ".join(n for i, n in enumerate(names) if i not in used and self.columns[i].words)
        self.notes.forms[self.source] = (
            f"took {roles:.600}" + f"; left {left:.400}" * bool(left) + "."
        )

    def cells(self, index: int) -> list[str]:
        """Return a column of the sample."""
        return [row.cells[index] for row in self.sample]

    def unit(self, index: int) -> str | None:
        return self._cell_units.get(index, self.columns[index].unit if self.columns else None)

    def reader(self, index: int) -> Callable[[str], float | None]:
        """Return the function that reads this column's numbers."""
        mark = self.hints.decimal or proved_mark(self.cells(index)) or self._likely_mark(index)
        return partial(number, mark=mark)

    def _likely_mark(self, index: int) -> str:
        """Settle a column whose marks, as in 1.234 or 1,234, might separate thousands."""
        cells, unit = self.cells(index), self.unit(index)
        example = next((cell for cell in cells if number(cell) != number(cell, ",")), "")
        written = "," if "," in example else "."
        if not example or unit in ("m", "s"):  # nobody counts those in thousands
            return written
        if elsewhere := proved_mark(cell for row in self.sample for cell in row.cells):
            return elsewhere
        if written == "," or (unit in ("mm", "cm", "ms", "us", "ns") and self._separator != ","):
            raise self.error(
                self.sample[cells.index(example)].line,
                f'"{example}" may have a decimal mark or a thousands separator. Give '
                "--decimal , or --decimal . to zonoveil import.",
            )
        return written

    def rows(self, strict: bool = False) -> Iterator[Row]:
        """Yield each row of the right width. Skip the others, or refuse them if `strict`.

        Skip rows such as `Total` at the end too, unless that word has been a name further up.
        """
        names: set[str] = set()
        held: list[tuple[str, Row]] = []
        for row in self._rows(strict):
            if (word := _summary_word(row.cells)) and word not in names:
                held.append((word, row))
                continue
            names.update(word for word, _ in held)
            yield from (earlier for _, earlier in held)
            yield row
            held.clear()
        for _, row in held:
            self.notes.skip("a total or a mean under the table", self.source, row.line)

    def _rows(self, strict: bool) -> Iterator[Row]:
        for line in self._lines:
            if line.number < self._first_line or line.text.lstrip().startswith("#"):
                continue
            cells = _split(line.text, self._separator)
            if not any(cells):
                continue
            if self._ragged and line.complete:
                cells = _padded(cells, self.width)
            if len(cells) >= self.width and not any(cells[self.width :]):
                if line.complete or strict or not self._is_cut(cells):
                    yield self._row(line.number, cells)
                    continue
            elif strict and sum(map(is_number, cells)) > 0 and len(cells) > 1:
                raise self.error(
                    line.number, f"{len(cells)} cells, but the table has {self.width}."
                )
            self.notes.skip(NOT_A_ROW if line.complete else CUT_SHORT, self.source, line.number)

    def _row(self, line: int, cells: list[str]) -> Row:
        """Take a column's unit off its cell. A cell in another unit stays unreadable."""
        for index, unit in self._cell_units.items():
            cells[index] = cells[index].removesuffix(unit).rstrip()
        return Row(line, cells)

    def _is_cut(self, cells: list[str]) -> bool:
        """Tell whether the last number of a line without an ending lacks its usual digits."""
        others = [cell for cell in self.cells(self.width - 1) if is_number(cell)]
        if len(cells) > self.width or not is_number(cells[-1]):
            return False
        size = decimals if any(map(decimals, others)) else len
        return sum(size(other) > size(cells[-1]) for other in others) > 0.75 * len(others)

    def _read_units(self, line: Line) -> None:
        """Take the units from a row of their own, under the header. Dashes stand for none."""
        cells = [cell.strip("()[]").casefold() for cell in _split(line.text, self._separator)]
        if all(cell in UNIT_OF or not cell.strip("-") for cell in cells):
            units = [UNIT_OF.get(cell) for cell in cells] + [None] * self.width
            self.columns = [c._replace(unit=u or c.unit) for c, u in zip(self.columns, units)]
            self._first_line = line.number + 1

    def _refuse_header(self, line: Line) -> None:
        cells = _split(line.text, self._separator)
        if sum(column(cell).role is not None for cell in cells) > 1 and not self.hints.columns:
            raise self.error(
                self.sample[0].line,
                f"{self.width} cells, but the header on line {line.number} has {len(cells)}. "
                "Decimal commas need another separator, such as a semicolon.",
            )


def _split(text: str, separator: str) -> list[str]:
    if separator == " ":
        text = " ".join(_DATE_THEN_TIME.sub(r"\1T\2", text).split())
    if '"' not in text:
        return [cell.strip() for cell in text.split(separator)]
    try:
        return [
            c.strip() for c in next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [text]


def _summary_word(cells: list[str]) -> str | None:
    first = next((cell for cell in cells if cell), "")  # so not a row that starts with its time
    return word if first[:1].isalpha() and (word := first.rstrip(":").casefold()) in _SUMS else None


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells)) if len(cells) > 2 else cells


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_CLOCK.search(cell) or _WITH_UNIT.fullmatch(cell))


def _unit_in(cells: list[str]) -> str | None:
    """Return the unit that most of these cells end in, as in `1.25 m`."""
    units = Counter(found[1] for cell in cells if (found := _WITH_UNIT.fullmatch(cell)))
    return next((unit for unit, count in units.items() if 2 * count > len(cells)), None)


def _is_header(cells: list[str]) -> bool:
    """A header has no numbers, unless they are anchors' names after the heading of the time."""
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 and (
        column(filled[0]).role in ("time", "date") or not any(map(_is_value, filled))
    )


def may_be_header(text: str) -> bool:
    """Tell whether a line names columns, under some separator, and so holds no values."""
    rows = [_split(text, separator) for separator in _SEPARATORS]
    return any(_is_header(cells) and _roles(Row(0, cells)) for cells in rows)


def _form(head: list[Line], separator: str, ragged: bool) -> _Form | None:
    """Read the first lines with this separator, and return None if they make no table."""
    rows, headers = [], []
    for line in head:
        cells = _split(line.text.lstrip("#% "), separator)
        if _is_header(cells):
            headers.append(Row(line.number, _trimmed(cells)))
        elif len(cells) > 1 and any(map(_is_value, cells)) and not line.text.startswith("#"):
            rows.append(Row(line.number, cells))
    if not rows:
        return None
    if ragged:
        longest = max(len(row.cells) for row in rows + headers)
        rows = [Row(row.line, _padded(row.cells, longest)) for row in rows]
    count = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    rows = [row for row in rows if len(row.cells) == count]
    filled = Counter(len(_trimmed(row.cells)) for row in reversed(rows)).most_common(1)[0][0]
    middle = rows[len(rows) // 2].line
    fitting = [h for h in headers if filled <= len(h.cells) <= count and h.line < middle]
    if not fitting:
        return _Form(separator, None, max(len(_trimmed(row.cells)) for row in rows), rows)
    # The best-named line wins. Among equals: the nearest above the first row, else the first.
    first = rows[0].line
    header = max(fitting, key=lambda h: (_roles(h), h.line < first, -abs(first - h.line)))
    if header.line > first and not _roles(header):
        return _Form(separator, None, filled, rows)
    return _Form(separator, header, len(header.cells), [r for r in rows if r.line > header.line])


def _roles(header: Row) -> int:
    return sum(column(cell).role is not None for cell in header.cells)


def _named(form: _Form) -> bool:
    return form.header is not None and _roles(form.header) > 0
