"""A file that only ever grows by whole lines."""

import os
from contextlib import suppress
from pathlib import Path

_TAIL = 2**21  # bytes; they hold the lines of any one step


class LineFile:
    """Appends to `path`."""

    def __init__(self, path: Path) -> None:
        self.path, self.file = path, path.open("a+b", buffering=0)

    def mend(self) -> list[str]:
        """Cut off a torn line, and return the last whole ones."""
        start = self.file.seek(max(0, self.file.seek(0, os.SEEK_END) - _TAIL))
        tail = self.file.read()
        whole = tail[: tail.rfind(b"\n") + 1]
        if len(whole) < len(tail):
            self.file.truncate(start + len(whole))
        return [line.decode(errors="replace") for line in whole.splitlines(True)[bool(start) :]]

    def write(self, text: str) -> None:
        """Write all of it or, if the disk is full, none."""
        rest, size = text.encode(), self.file.seek(0, os.SEEK_END)
        try:
            while rest:
                rest = rest[self.file.write(rest) :]
        except OSError as error:
            with suppress(OSError):
                self.file.truncate(size)
            raise OSError(error.errno, error.strerror, str(self.path)) from None

    def close(self) -> None:
        self.file.close()
