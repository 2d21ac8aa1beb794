"""Tables whose rows hold points, such as the anchors' positions or a true track."""

import math
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from zonoveil.logs.containers.files import table_lines
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import LENGTHS, column
from zonoveil.logs.text.table import Table

PointReader = Callable[[list[str]], tuple[float, ...] | None]


def open_table(path: Path, content: str, options: ParseOptions, report: ParseReport) -> Table:
    """Open a file whose `content` is "anchor" or "truth"."""
    return Table(str(path), table_lines(path, report, content), options, report)


def assume_columns(table: Table, names: Sequence[str]) -> None:
    """Give a table without a header the first of these names, unless it has more columns."""
    if table.columns or table.width > len(names):
        return
    names = names[: table.width]
    table.report.guess(table.source, f"took the columns as {','.join(names)}.")
    table.columns = [column(name) for name in names]


def position_reader(table: Table, unknown: Collection[str] = ()) -> PointReader | None:
    """Return the function that takes a row's cells to x, y and perhaps z, in metres.

    A cell that holds one of the words for `unknown` gives NaN.
    """
    x, y, z = (table.find(axis) for axis in "xyz")
    if x is None or y is None:
        return None
    indices = [x, y] if z is None else [x, y, z]
    stated_units = {index: table.unit(index) for index in indices if table.unit(index) in LENGTHS}
    default_unit = table.options.position_unit or next(iter(stated_units.values()), None)
    if default_unit is None:
        _check_metres(table, indices)
        default_unit = "m"
    per_metre = [LENGTHS[stated_units.get(index) or default_unit] for index in indices]
    return point_reader(table, indices, per_metre, unknown)


def _check_metres(table: Table, indices: list[int]) -> None:
    """Refuse positions without a unit if they are too far apart to be taken for metres."""
    spread = 0.0
    are_whole = True
    for index in indices:
        values = [v for v in map(table.reader(index), table.cells(index)) if v is not None]
        if values:
            spread = max(spread, max(values) - min(values))
            are_whole = are_whole and all(value.is_integer() for value in values)
    if spread > (100 if are_whole else 1000):
        raise table.error(
            table.sample[0].line,
            f"positions {spread:g} apart may be millimetres or centimetres. Give "
            "--position-unit mm, cm or m to zonoveil import, or head the columns x_m, y_m.",
        )
    table.report.guess(table.source, "took the positions as metres (else give --position-unit).")


def point_reader(
    table: Table, indices: list[int], divisors: list[float], unknown: Collection[str] = ()
) -> PointReader:
    """Return the function that takes a row's cells to a point, or to None if one is unreadable."""
    readers = [table.reader(index) for index in indices]

    def read(cells: list[str]) -> tuple[float, ...] | None:
        point = []
        for index, read_number, divisor in zip(indices, readers, divisors):
            value = read_number(cells[index])
            if value is None and cells[index].casefold() in unknown:
                value = math.nan
            if value is None:
                return None
            point.append(value / divisor)
        return tuple(point)

    return read
