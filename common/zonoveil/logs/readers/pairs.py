"""Reads ranges between anchors, as a list of pairs or as a square table."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from zonoveil.logs.containers.files import table_lines
from zonoveil.logs.markers import NO_ANSWER, is_marker
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers import range_tables
from zonoveil.logs.readers.points import assume_columns
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.forms import split
from zonoveil.logs.text.headings import from_text, match_anchor
from zonoveil.logs.text.lines import Line
from zonoveil.logs.text.numbers import is_number
from zonoveil.logs.text.table import Table, peek
from zonoveil.models.limits import MAX_SENSORS, check_name

Pairs = dict[tuple[str, str], list[float]]

_NAME_THEM = "Name the columns with --columns, such as from,to,range (a dash skips one)."


def read_pairs(
    path: Path, known: Collection[str], options: ParseOptions, report: ParseReport
) -> Pairs:
    """Return each pair's ranges, from both directions. `known` has the spelling of some names."""
    # A rate stops the search for a column of times, which a survey does not need.
    lines = _with_corner(table_lines(path, report, "range"))
    table = Table(str(path), lines, replace(options, columns=None, rate=1), report)
    if options.columns:
        table.rename(options.columns, "--columns")
    header_line = _take_numbered_header(table)
    assume_columns(table, ["from", "to", "range"])
    ends = _mark_ends(table)

    names = list(known)

    @lru_cache(4096)
    def anchor_named(name: str) -> str:
        match = match_anchor(name, names)
        if match is None:
            names.append(name)
        return match or name

    for cell in filter(None, table.cells(ends[0])):
        anchor_named(from_text(cell))
    if len(ends) == 1:
        _check_corner(table)
        # In a triangle, one anchor has a column, but no row with a number in it.
        rowless = [c.text for c in table.columns[1:] if not match_anchor(c.text, names)]
        if len(rowless) == 1 and _is_triangle(table):
            anchor_named(from_text(rowless[0]))

    pairs: Pairs = defaultdict(list)
    for record in range_tables.records(table, list(names)):
        if record.line == header_line:
            continue
        report.rows += 1
        for name, metres, _ in record.ranges:
            if math.isnan(metres) or not name:
                if record.fault or len(ends) == 2:
                    report.skip("the range is not a number", table.source, record.line)
                continue
            near, far = sorted([anchor_named(record.tag or ""), anchor_named(name)])
            if near == far:
                continue
            if metres <= 0 or is_marker(metres, options.no_answer):
                report.skip(NO_ANSWER, table.source, record.line)
                continue
            if (near, far) not in pairs:
                _check_names(table, record.line, (near, far), len(names))
            pairs[near, far].append(metres)

    if not pairs:
        raise table.error(None, " ".join(["no range between two anchors.", *report.sentences()]))
    report.forms[table.source] = _form(table, ends)
    return dict(pairs)


def _with_corner(lines: Iterable[Line]) -> Iterator[Line]:
    """Give a square table's header a first cell, if it has only the names above the numbers."""
    head, lines = peek(lines, 4)
    for separator in ",;\t " if len(head) > 2 else ():
        across, *rows = (split(line.text, separator) for line in head)
        if all(len(row) == len(across) + 1 > 3 and row[0] in across for row in rows):
            whole = head[0]._replace(text=f"from{separator}{head[0].text}")
            return (whole if line == head[0] else line for line in lines)
    return lines


def _check_corner(table: Table) -> None:
    if table.columns[0].text in table.cells(0):
        cause = "the header starts with an anchor, so its columns are in doubt. Fill every cell."
        raise table.error(table.header_line, cause)


def _is_triangle(table: Table) -> bool:
    values = sum(is_number(cell) for row in table.sample for cell in row.cells[1:])
    return values <= table.width * (table.width - 1) / 2


def _check_names(table: Table, line: int, names: Collection[str], count: int) -> None:
    for name in names:
        check_name("anchors", name, partial(table.error, line))
    if count > MAX_SENSORS:
        raise table.error(line, f"more than the limit of {MAX_SENSORS} anchors.")


def _take_numbered_header(table: Table) -> int | None:
    """Find the header of a square table whose anchors have numbers, and return its line."""
    if table.columns or table.width <= 3:
        return None
    first, *others = table.sample
    down = {row.cells[0] for row in others}
    if not down or not down <= set(first.cells[1:]):
        raise table.error(first.line, f"there is no header. {_NAME_THEM}")
    table.rename(["from", *first.cells[1 : table.width]], "the first row")
    table.sample = others
    return first.line


def _mark_ends(table: Table) -> list[int]:
    """Return the columns that name a pair's ends: two in a list, and one in a square table.

    The first gets the role of the tag, and the table then reads like any log.
    """
    headings = table.columns
    ends = [i for i, heading in enumerate(headings) if heading.role in ("anchor", "caller", "tag")]
    value = table.find("range")
    is_square = len(ends) < 2 and _is_square(table)
    if is_square:
        ends = [0]
    elif len(ends) != 2:
        ends = [
            index
            for index, heading in enumerate(headings)
            if heading.words and heading.role not in ("range", "time", "date")
        ]
    if not is_square and (value is None or len(ends) != 2):
        raise table.error(table.header_line, f"needs two anchors and a range. {_NAME_THEM}")

    roles = dict(zip(ends, ("tag", "anchor")))
    if value is not None and not is_square:
        roles[value] = "range"
    table.columns = [heading._replace(role=roles.get(i)) for i, heading in enumerate(headings)]
    return ends


def _is_square(table: Table) -> bool:
    """Tell whether most of the names down the first column are also headings."""
    across = [heading.text for heading in table.columns[1:]]
    down = set(table.cells(0))
    matches = sum(match_anchor(name, across) is not None for name in down)
    return len(across) > 2 and 2 * matches > len(down)


def _form(table: Table, ends: list[int]) -> str:
    if len(ends) == 1:
        return "took it as a square table, with a row and a column for each anchor."
    near, far, value = (table.columns[i].text for i in (*ends, table.find("range") or 0))
    return f'took "{near:.60}" and "{far:.60}" as the anchors, and "{value:.60}" as the range.'
