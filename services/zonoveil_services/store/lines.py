"""A file that only ever grows by whole lines."""

import gzip
import json
import logging
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, cast

DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile)  # what a compressed file may raise
_TAIL = 2**21  # bytes; they hold the lines of any one step

log = logging.getLogger("zonoveil")


class LineFile:
    """Appends to `path`, which has `size` bytes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = path.open("a+b", buffering=0)
        self.size = 0

    def truncate_partial_line(self) -> list[str]:
        """Cut off a torn line, and return the last whole ones."""
        lines, self.size = _whole_lines_at_end(self.file)
        if self.size < self.file.seek(0, os.SEEK_END):
            self.file.truncate(self.size)
        return lines

    def was_disturbed(self) -> bool:
        """Tell whether another program has moved, replaced or shortened the file."""
        try:
            at_path = self.path.stat()
        except FileNotFoundError:
            return True
        is_same_file = os.path.samestat(at_path, os.fstat(self.file.fileno()))
        return not is_same_file or at_path.st_size < self.size

    def write(self, text: str) -> None:
        """Write all of it or, if the disk is full, none."""
        content = text.encode()
        size_before = self.file.seek(0, os.SEEK_END)
        try:
            rest = content
            while rest:
                rest = rest[self.file.write(rest) :]
        except OSError as error:
            with suppress(OSError):
                self.file.truncate(size_before)
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        self.size += len(content)

    def close(self) -> None:
        self.file.close()


def open_lines(path: Path) -> BinaryIO:
    """Open a file for reading, whether it is compressed or not."""
    if path.suffix == ".gz":
        return cast(BinaryIO, gzip.open(path))
    return path.open("rb")


def read_json_lines(path: Path) -> list[Any]:
    """Return the values in a file or in its compressed form, as far as it can be read."""
    values: list[Any] = []
    for candidate in (path, path.with_name(f"{path.name}.gz")):
        try:
            with open_lines(candidate) as file:
                values += (json.loads(line) for line in file if line.endswith(b"\n"))
        except FileNotFoundError:
            continue
        except (ValueError, *DAMAGE):
            log.warning("%s is damaged, so some of it is left out", candidate)
        break
    return values


def last_lines(path: Path) -> list[str]:
    """Return the last whole lines of a file, or none if it is not there or is damaged."""
    with suppress(FileNotFoundError, *DAMAGE), open_lines(path) as file:
        return _whole_lines_at_end(file)[0]
    return []


def _whole_lines_at_end(file: BinaryIO) -> tuple[list[str], int]:
    """Return the last whole lines, and the position at which they end."""
    start = max(0, file.seek(0, os.SEEK_END) - _TAIL)
    file.seek(start)
    tail = file.read()
    whole = tail[: tail.rfind(b"\n") + 1]
    lines = whole.splitlines(keepends=True)
    if start > 0:
        lines = lines[1:]  # the tail may begin in the middle of a line
    return [line.decode(errors="replace") for line in lines], start + len(whole)
