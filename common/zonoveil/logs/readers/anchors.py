"""Reads the anchors' names and positions."""

import math
from functools import partial
from pathlib import Path

from zonoveil.logs.options import SURVEY_ADVICE, ParseOptions
from zonoveil.logs.positions import Position
from zonoveil.logs.readers.companion import read_companion
from zonoveil.logs.readers.points import assume_columns, open_table, position_reader
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import column, from_text
from zonoveil.logs.text.numbers import is_number
from zonoveil.logs.text.table import Table
from zonoveil.models.limits import MAX_SENSORS, check_name

_NAME_THEM = "`zonoveil import` takes --anchor-columns x,y,z for rows without names."
_UNKNOWN = ("", "?", "-", "nan", "na", "n/a", "none", "null", "~")


def read_anchors(path: Path, options: ParseOptions, report: ParseReport) -> dict[str, Position]:
    """Read each anchor's name and position. Unlike in a log, a bad row is an error."""
    if companion := read_companion(path, report):
        return companion.anchors
    anchors = {}
    table = open_table(path, "anchor", options, report)
    for name, (line, position) in _entries(table).items():
        if any(map(math.isnan, position)):
            raise table.error(line, f'anchor "{name}" lacks a coordinate. {SURVEY_ADVICE}')
        anchors[name] = position
    return anchors


def read_known_anchors(
    path: Path, options: ParseOptions, report: ParseReport
) -> dict[str, Position]:
    """Read a table of anchors in which unknown cells are empty. Those become NaN."""
    table = open_table(path, "anchor", options, report)
    return {name: position for name, (_, position) in _entries(table).items()}


def are_unnamed(options: ParseOptions) -> bool:
    """Tell whether --anchor-columns has no column of names. The rows then count from 0."""
    names = options.anchor_columns
    return names is not None and all(column(name).role != "anchor" for name in names)


def _entries(table: Table) -> dict[str, tuple[int, Position]]:
    """Return each anchor's line and position."""
    name_column = _settle_columns(table)
    read = position_reader(table, _UNKNOWN)
    if read is None:
        raise table.error(table.header_line, "needs the columns anchor, x, y and perhaps z.")
    table.describe({"the name": name_column} | {axis: table.find(axis) for axis in "xyz"})

    entries: dict[str, tuple[int, Position]] = {}
    for line, cells in table.rows(strict=True):
        name = str(len(entries)) if name_column is None else from_text(cells[name_column])
        position = read(cells)
        if [column(cell).role for cell in cells[: table.width]] == [c.role for c in table.columns]:
            continue  # the header again
        if sum(map(bool, cells)) == 1 and name not in entries and " " in cells[0]:
            continue  # a sentence under the table
        if position is None or not name:
            raise table.error(line, f'"{" ".join(cells):.80}" is not a name and a position.')
        check_name("anchors", name, partial(table.error, line))
        if entries.setdefault(name, (line, position))[1] != position:
            raise table.error(line, f'anchor "{name}" is listed twice, at different positions.')
        if len(entries) > MAX_SENSORS:
            raise table.error(line, f"more than the limit of {MAX_SENSORS} anchors.")
    return entries


def _settle_columns(table: Table) -> int | None:
    """Give the table its headings, and return the column of the names."""
    names = table.options.anchor_columns
    if names:
        table.rename(names, "--anchor-columns")
        return table.find("anchor")

    assume_columns(table, ["anchor", *"xyz"])
    if table.header_line is None and table.width == 3 and all(map(is_number, table.cells(0))):
        if any("." in cell for cell in table.cells(0)):
            raise table.error(None, f"the first column must name the anchor. {_NAME_THEM}")
        table.report.doubts.append(
            f"{table.source} has no header, and was read as anchor,x,y. If it is x,y,z, give "
            "--anchor-columns x,y,z."
        )

    index = table.find("anchor")
    if index is None and table.columns and table.columns[0].role is None:
        index = 0
    if index is None:
        cause = f"needs the columns anchor, x, y and perhaps z. {_NAME_THEM}"
        raise table.error(table.header_line, cause)
    return index
