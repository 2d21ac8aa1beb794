"""Spreadsheets (xlsx, xls and ods), through calamine."""

import zipfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.logs.confined import MOST_MEMORY
from zonoveil.logs.text import Line, Notes, table_line

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def lines(path: Path, notes: Notes, content: str) -> Iterator[Line]:
    """Yield the rows of the sheet that is named after the `content`, or else of the first table."""
    from python_calamine import CalamineWorkbook

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_MEMORY:
                raise MemoryError
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)

    names = sorted(book.sheet_names, key=lambda name: content not in name.casefold())
    sheets = (book.get_sheet_by_name(name) for name in names)
    if (sheet := next((one for one in sheets if min(one.height, one.width) > 1), None)) is None:
        raise InputError.at(path, None, "has no sheet with a table.")
    if len(names) > 1:
        notes.guess(str(path), f'took the sheet "{sheet.name}", of {", ".join(names):.200}.')
    for number, row in enumerate(sheet.iter_rows(), 1):
        yield table_line(number, map(_as_shown, row))


def _as_shown(cell: object) -> object:
    """An id is no float, and midnight is a time too."""
    if type(cell) is date:
        return f"{cell} 00:00:00"
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell
