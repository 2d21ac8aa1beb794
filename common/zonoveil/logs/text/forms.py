"""Finds a table's form in its first lines: the separator, the header and the width."""

import csv
import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from zonoveil.logs.text.headings import LENGTHS, TIMES, column, match_anchor
from zonoveil.logs.text.lines import Line
from zonoveil.logs.text.numbers import is_number

WITH_UNIT = re.compile(rf"[-+]?\d+(?:[.,]\d+\s?|\s)({'|'.join([*LENGTHS, *TIMES])})")

_SEPARATORS = ("\t", ";", "|", ",", " ")
_DATE_THEN_TIME = re.compile(r"(\d[-/.]\d{1,4}) (\d{1,2}:\d\d)")
_NUMBER_WITH_FRACTION = re.compile(r"(?<![\w.])\d+\.\d")
_CLOCK = re.compile(r"\d:\d\d")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Form(NamedTuple):
    """One way to read some lines as a table, and the `rows` that it finds in them."""

    separator: str
    header: Row | None
    width: int
    rows: list[Row]


def best_form(head: list[Line], ragged: bool) -> Form | None:
    """Try each separator. Among those that find many rows, one that finds known headings wins."""
    candidates = (_form(head, separator, ragged) for separator in _SEPARATORS)
    forms = [form for form in candidates if form is not None]
    if not forms:
        return None
    max_rows = max(len(form.rows) for form in forms)
    forms = [form for form in forms if 2 * len(form.rows) > max_rows]
    return max(
        forms, key=lambda form: form.header is not None and known_headings(form.header.cells) > 0
    )


def _form(head: list[Line], separator: str, ragged: bool) -> Form | None:
    """Read the first lines with this separator, and return None if they make no table."""
    rows = []
    headers = []
    for line in head:
        cells = split(line.text.lstrip("#% "), separator)
        if is_header(cells):
            headers.append(Row(line.number, _trimmed(cells)))
        elif len(cells) > 1 and any(map(_is_value, cells)) and not line.text.startswith("#"):
            rows.append(Row(line.number, cells))
    if not rows:
        return None
    if ragged:
        longest = max(len(row.cells) for row in rows + headers)
        rows = [Row(row.line, padded(row.cells, longest)) for row in rows]

    cell_count = _most_common([len(row.cells) for row in rows])
    rows = [row for row in rows if len(row.cells) == cell_count]
    filled_counts = [len(_trimmed(row.cells)) for row in rows]
    filled_count = _most_common(filled_counts)
    middle_line = rows[len(rows) // 2].line
    headers = [
        header
        for header in headers
        if filled_count <= len(header.cells) <= cell_count and header.line < middle_line
    ]
    if not headers:
        return Form(separator, None, max(filled_counts), rows)

    first_line = rows[0].line

    def merit(header: Row) -> tuple[int, bool, int]:
        """The best-named line wins, and among equals the nearest above the first row."""
        return (
            known_headings(header.cells),
            header.line < first_line,
            -abs(first_line - header.line),
        )

    header = max(headers, key=merit)
    if header.line > first_line and not known_headings(header.cells):
        return Form(separator, None, filled_count, rows)
    return Form(
        separator, header, len(header.cells), [row for row in rows if row.line > header.line]
    )


def leaves_off_cells(head: list[Line]) -> bool:
    """Tell whether many rows are shorter than their header, as if their empty cells were left off.

    A few are damaged lines instead. So they are if other rows do end in empty cells.
    """
    for separator in _SEPARATORS[:-1]:  # between spaces, any cell may be the one that is missing
        rows = [split(line.text.lstrip("#% "), separator) for line in head]
        header = next((row for row in rows if is_header(row) and known_headings(row)), None)
        if header is None:
            continue
        rows = [row for row in rows[rows.index(header) + 1 :] if any(map(_is_value, row))]
        short = [row for row in rows if 2 < len(row) < len(_trimmed(header))]
        is_trimmed = all(row[-1] and len(row) <= len(header) for row in rows)
        return is_trimmed and len(short) >= max(3, len(rows) / 10)
    return False


def _most_common(counts: list[int]) -> int:
    """Among equally common ones, take the last, since odd lines tend to come first."""
    ((count, _),) = Counter(reversed(counts)).most_common(1)
    return count


def split(text: str, separator: str) -> list[str]:
    """Cut a line into cells. Between spaces, a date and its time stay one cell."""
    if separator == " ":
        text = " ".join(_DATE_THEN_TIME.sub(r"\1T\2", text).split())
    if '"' not in text:
        return [cell.strip() for cell in text.split(separator)]
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [text]
    return [cell.strip() for cell in cells]


def padded(cells: list[str], width: int) -> list[str]:
    """Fill up a row of a ragged table, which may leave out empty cells after its third."""
    if len(cells) <= 2:
        return cells
    return cells + [""] * (width - len(cells))


def _trimmed(cells: list[str]) -> list[str]:
    """Drop the empty cells at the end."""
    length = max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
    return cells[:length]


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_CLOCK.search(cell) or WITH_UNIT.fullmatch(cell))


def is_header(cells: list[str]) -> bool:
    """A header has no numbers, unless they are anchors' names after the heading of the time."""
    filled = [cell for cell in cells if cell]
    if len(filled) < 2:
        return False
    first = column(filled[0])
    if first.role in ("time", "date"):
        return True
    if first.mentions_time and len(filled) > 2 and all(map(str.isdigit, filled[1:])):
        return True
    return not any(map(_is_value, filled))


def may_be_header(text: str) -> bool:
    """Tell whether a line names columns, under some separator, and so holds no values."""
    rows = [split(text, separator) for separator in _SEPARATORS]
    return any(is_header(cells) and known_headings(cells) for cells in rows)


def names_columns(text: str, anchors: Collection[str]) -> bool:
    """Tell whether a line amid others is a header. A row that is cut short has no values too."""
    if text.lstrip().startswith("{") or _NUMBER_WITH_FRACTION.search(text):
        return False
    for separator in _SEPARATORS:
        cells = split(text.lstrip("#% "), separator)
        named = [column(cell).role or _names_anchor(cell, anchors) for cell in cells]
        if is_header(cells) and sum(map(bool, named)) >= 2:
            return True
    return False


def _names_anchor(heading: str, anchors: Collection[str]) -> bool:
    return any(match_anchor(name, anchors) for name in (heading, *column(heading).words[:2]))


def known_headings(cells: list[str]) -> int:
    """Count the cells that name a column with a role, such as the time."""
    return sum(column(cell).role is not None for cell in cells)
