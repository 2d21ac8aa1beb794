"""Spreadsheets (xlsx, xls and ods), through calamine."""

import zipfile
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.logs.containers.subprocesses import MAX_MEMORY
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.lines import Line, table_line

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DAY_ZERO = datetime(1899, 12, 31)  # from which a spreadsheet counts


def lines(path: Path, report: ParseReport, content: str) -> Iterator[Line]:
    """Yield the rows of the visible sheet that is named after the `content`, or else the first."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_MEMORY:
                raise MemoryError
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)

    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    names = sorted(visible, key=lambda name: content not in name.casefold())
    sheets = (book.get_sheet_by_name(name) for name in names)
    sheet = next((sheet for sheet in sheets if min(sheet.height, sheet.width) > 1), None)
    if sheet is None:
        raise InputError.at(path, None, "has no sheet with a table, unless it is hidden.")
    if len(names) > 1:
        report.guess(str(path), f'took the sheet "{sheet.name}", of {", ".join(names):.200}.')
    for number, row in enumerate(sheet.iter_rows(), 1):
        yield table_line(number, map(_as_shown, row))


def _as_shown(cell: object) -> object:
    """Write a cell as a table of text would have it. An id is no float, and midnight is a time."""
    if type(cell) is date:
        cell = datetime(cell.year, cell.month, cell.day)
    if isinstance(cell, datetime) and cell.year <= 1900:  # a time of day that has passed 24 hours
        cell = cell - _DAY_ZERO
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        hours, minutes = divmod(int(minutes), 60)
        return f"{hours}:{minutes:02}:{seconds:09.6f}"
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return cell
