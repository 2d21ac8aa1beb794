"""Reads the anchors' names and positions."""

from functools import partial
from pathlib import Path

from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.points import assume_columns, open_table, position_reader
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import column, from_text
from zonoveil.models.limits import MAX_SENSORS, check_name


def read_anchors(
    path: Path, options: ParseOptions, report: ParseReport
) -> dict[str, tuple[float, ...]]:
    """Read each anchor's name and position. Unlike in a log, a bad row is an error."""
    table = open_table(path, "anchor", options, report)
    assume_columns(table, ["anchor", *"xyz"])
    read = position_reader(table)
    index = table.find("anchor")
    if index is None and table.columns and table.columns[0].role is None:
        index = 0
    if read is None or index is None:
        raise table.error(table.header_line, "needs the columns anchor, x, y and perhaps z.")
    if table.header_line is None and table.width == 3 and any("." in c for c in table.cells(0)):
        raise table.error(None, "the first column must name the anchor: anchor, x, y, perhaps z.")
    table.describe({"the name": index} | {axis: table.find(axis) for axis in "xyz"})
    anchors: dict[str, tuple[float, ...]] = {}
    for line, cells in table.rows(strict=True):
        name = from_text(cells[index])
        position = read(cells)
        if [column(cell).role for cell in cells[: table.width]] == [c.role for c in table.columns]:
            continue  # the header again
        if sum(map(bool, cells)) == 1 and name not in anchors and " " in cells[0]:
            continue  # a sentence under the table
        if position is None or not name:
            raise table.error(line, f'"{" ".join(cells):.80}" is not a name and a position.')
        check_name("anchors", name, partial(table.error, line))
        if anchors.setdefault(name, position) != position:
            raise table.error(line, f'anchor "{name}" is listed twice, at different positions.')
        if len(anchors) > MAX_SENSORS:
            raise table.error(line, f"more than the limit of {MAX_SENSORS} anchors.")
    return anchors
