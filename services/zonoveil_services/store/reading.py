"""Reads estimates.csv, which a query node may be writing."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from zonoveil.errors import InputError
from zonoveil.roles import Estimate
from zonoveil_services.store.columns import CsvColumns

_SCAN = 2**16  # bytes that are read through, and not bisected any further


def read_estimates(
    path: Path, columns: CsvColumns, start: int | None = None, stop: int | None = None
) -> Iterator[Estimate]:
    """Yield the stored estimates with `start <= step < stop`."""
    with path.open("rb") as file:
        file.readline()  # the header
        if start is not None:
            _seek_near(file, start)
        for line in file:
            if not line.endswith(b"\n"):  # it is still being written
                return
            try:
                step = _step_of(line)
                if stop is not None and step >= stop:
                    return
                if start is not None and step < start:
                    continue
                estimate = columns.parse(line.decode(errors="replace"))
            except ValueError:
                raise InputError.at(path, _line_number(file), "not a row of estimates.") from None
            yield estimate


def has_columns(path: Path, columns: CsvColumns) -> bool:
    """Tell whether rows with these columns may follow what the file holds."""
    header = columns.header.encode()
    with suppress(FileNotFoundError), path.open("rb") as file:
        return header.startswith(file.read(len(header)))
    return True


def _seek_near(file: BinaryIO, step: int) -> None:
    """Move on to the start of a line that is shortly before the first row of this step."""
    low = file.tell()
    high = file.seek(0, os.SEEK_END)
    while high - low > _SCAN:
        middle = (low + high) // 2
        file.seek(middle)
        file.readline()  # the rest of the line that the middle falls in
        line_start = file.tell()
        line = file.readline()
        try:
            is_before = line.endswith(b"\n") and _step_of(line) < step
        except ValueError:
            is_before = False
        if is_before:
            low = line_start
        else:
            high = middle
    file.seek(low)


def _step_of(line: bytes) -> int:
    return int(line.partition(b",")[0])


def _line_number(file: BinaryIO) -> int:
    """Return the number of the line that was read last."""
    end = file.tell()
    file.seek(0)
    number = 0
    while file.tell() < end:
        file.readline()
        number += 1
    return number
