"""A table of cells, whatever its separator, with or without a header or lines of other text."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain

from zonoveil.errors import InputError
from zonoveil.logs.containers import objects
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.forms import (
    WITH_UNIT,
    Row,
    best_form,
    is_header,
    known_headings,
    padded,
    split,
)
from zonoveil.logs.text.headings import UNIT_OF, Column, column
from zonoveil.logs.text.lines import Line
from zonoveil.logs.text.numbers import decimals, is_number, number, proved_mark

SAMPLE = 300  # lines from which a file's form is judged
NOT_A_ROW = "not a row of the table"
CUT_SHORT = "the last line is cut short"

_SUMS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}
_SUMS |= {"mean", "average", "avg", "median", "mittelwert"}


def peek(lines: Iterable[Line], count: int) -> tuple[list[Line], Iterator[Line]]:
    """Return the first lines, up to the `count`-th with a digit, and all the lines again."""
    rest = iter(lines)
    head = []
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
        options: ParseOptions,
        report: ParseReport,
        sample: int = SAMPLE,
        ragged: bool = False,
    ) -> None:
        self.source = source
        self.options = options
        self.report = report
        self._ragged = ragged
        head, self._lines = peek(lines, sample)
        if converted := objects.as_table(head, self._lines):
            head, self._lines = peek(converted, sample)
        form = best_form(head, ragged)
        if form is None:
            raise self.error(None, "no table of numbers found." if head else "the file is empty.")

        self._separator = form.separator
        self.width = form.width
        self.sample = form.rows
        self.header_line: int | None = None
        self.columns: list[Column] = []
        self._first_line = 1
        if form.header is None:
            self._refuse_unfit_header(head)
        else:
            self._read_header(form.header, head)

        units = {index: _unit_in(self.cells(index)) for index in range(self.width)}
        self._cell_units = {index: unit for index, unit in units.items() if unit}
        self.sample = [self._row(*row) for row in self.sample]
        while len(self.sample) > 1 and _summary_word(self.sample[-1].cells):
            self.sample.pop()

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError.at(self.source, line, cause)

    def find(self, role: str) -> int | None:
        """Return the column with this role that has the surest name."""
        indices = [index for index, heading in enumerate(self.columns) if heading.role == role]
        indices.sort(key=lambda index: self.columns[index].rank)
        if not indices:
            return None
        best, *others = indices
        if others and self.columns[others[0]].text == self.columns[best].text:
            raise self.error(self.header_line, f"there are two columns for the {role}.")
        return best

    def rename(self, names: Sequence[str], flag: str) -> None:
        """Give the columns these headings, which came with this `flag`. A dash skips a column."""
        if len(names) > self.width:
            cause = f"{flag} names {len(names)} columns, but the table has {self.width}."
            raise self.error(self.sample[0].line, cause)
        columns = []
        for index in range(self.width):
            heading = column(names[index] if index < len(names) else "-")
            columns.append(heading._replace(unit=heading.unit or self.unit(index)))
        self.columns = columns

    def describe(self, taken: Mapping[str, int | None]) -> None:
        """Note which column is taken for what, and which are left."""
        role_of = {index: role for role, index in taken.items() if index is not None}
        roles = []
        left = []
        for index, heading in enumerate(self.columns):
            if index in role_of:
                roles.append(f'"{heading.text:.60}" as {role_of[index]}')
            elif heading.words:
                left.append(f'"{heading.text:.60}"')
        sentence = f"took {', '.join(roles):.600}"
        if left:
            sentence += f"; left {', '.join(left):.400}"
        earlier = self.report.forms.get(self.source)
        if earlier and self.options.truth_columns:  # the log holds its own truth
            sentence = f"{earlier} For the truth, {sentence}"
        self.report.forms[self.source] = f"{sentence}."

    def cells(self, index: int) -> list[str]:
        """Return a column of the sample."""
        return [row.cells[index] for row in self.sample]

    def unit(self, index: int) -> str | None:
        return self._cell_units.get(index, self.columns[index].unit if self.columns else None)

    def reader(self, index: int) -> Callable[[str], float | None]:
        """Return the function that reads this column's numbers."""
        mark = self.options.decimal or proved_mark(self.cells(index)) or self._likely_mark(index)
        return partial(number, mark=mark)

    def _likely_mark(self, index: int) -> str:
        """Settle a column whose marks, as in 1.234 or 1,234, might separate thousands."""
        cells = self.cells(index)
        unit = self.unit(index)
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
            word = _summary_word(row.cells)
            if word and word not in names:
                held.append((word, row))
                continue
            names.update(word for word, _ in held)
            yield from (earlier for _, earlier in held)
            yield row
            held.clear()
        for _, row in held:
            self.report.skip("a total or a mean under the table", self.source, row.line)

    def _rows(self, strict: bool) -> Iterator[Row]:
        for line in self._lines:
            if line.number < self._first_line or line.text.lstrip().startswith("#"):
                continue
            cells = split(line.text, self._separator)
            if not any(cells):
                continue
            row = self._fitted(line, cells, may_be_cut=not line.complete and not strict)
            if row is not None:
                yield row
                continue
            if strict and sum(map(is_number, cells)) > 0 and len(cells) > 1:
                raise self.error(
                    line.number, f"{len(cells)} cells, but the table has {self.width}."
                )
            self.report.skip(NOT_A_ROW if line.complete else CUT_SHORT, self.source, line.number)

    def row_of(self, line: Line) -> Row | None:
        """Return a further line as a row, if it is one."""
        return self._fitted(line, split(line.text, self._separator), may_be_cut=not line.complete)

    def _fitted(self, line: Line, cells: list[str], may_be_cut: bool) -> Row | None:
        if self._ragged and line.complete:
            cells = padded(cells, self.width)
        if len(cells) < self.width or any(cells[self.width :]):
            return None
        if may_be_cut and self._is_cut(cells):
            return None
        return self._row(line.number, cells)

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

    def _read_header(self, header: Row, head: list[Line]) -> None:
        """Read the headings, and the units if a row under them has those. Dashes stand for none."""
        self.header_line = header.line
        self.columns = [column(cell) for cell in header.cells]
        self._first_line = header.line + 1

        below = next(line for line in head if line.number > header.line)
        cells = [cell.strip("()[]").casefold() for cell in split(below.text, self._separator)]
        if not all(cell in UNIT_OF or not cell.strip("-") for cell in cells):
            return
        self._first_line = below.number + 1
        for index, cell in enumerate(cells[: len(self.columns)]):
            if cell in UNIT_OF:
                self.columns[index] = self.columns[index]._replace(unit=UNIT_OF[cell])

    def _refuse_unfit_header(self, head: list[Line]) -> None:
        """Refuse a table that has a header after all, but with another number of cells."""
        rows = (Row(line.number, split(line.text, self._separator)) for line in head)
        header = next((row for row in rows if is_header(row.cells)), None)
        is_renamed = self.options.columns or self.options.truth_columns
        if header is not None and known_headings(header.cells) > 1 and not is_renamed:
            raise self.error(
                self.sample[0].line,
                f"{self.width} cells, but the header on line {header.line} has "
                f"{len(header.cells)}. Decimal commas need another separator, such as a semicolon.",
            )


def _summary_word(cells: list[str]) -> str | None:
    """Return the word, such as `total`, if the row starts with one that sums a table up."""
    first = next((cell for cell in cells if cell), "")
    if not first[:1].isalpha():  # most rows start with their time
        return None
    word = first.rstrip(":").casefold()
    return word if word in _SUMS else None


def _unit_in(cells: list[str]) -> str | None:
    """Return the unit that most of these cells end in, as in `1.25 m`."""
    matches = (WITH_UNIT.fullmatch(cell) for cell in cells)
    units = Counter(match[1] for match in matches if match)
    return next((unit for unit, count in units.items() if 2 * count > len(cells)), None)
