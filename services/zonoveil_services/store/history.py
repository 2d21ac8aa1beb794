"""The folder `history`: the files that estimates.csv has rolled over into.

A file is named after its first step, as in 1200.estimates.csv, and is soon compressed. Its
settings, events and outlines lie beside it under the same number.

Every change is a rename, so a kill leaves no half state. It may leave rows in two files, and two
rules say which copy counts. A plain file wins over a compressed one of the same number. And a file
serves only up to the first step of the next.
"""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from zonoveil_services.files import replace_file
from zonoveil_services.store.names import ESTIMATES, EVENTS, HISTORY, OUTLINES, SETTINGS

_ROWS = re.compile(rf"(-?\d+)\.{re.escape(ESTIMATES)}(\.gz)?")


class HistoryFile(NamedTuple):
    history: Path
    first_step: int
    is_compressed: bool

    @property
    def path(self) -> Path:
        return self.beside(f"{ESTIMATES}.gz" if self.is_compressed else ESTIMATES)

    def beside(self, name: str) -> Path:
        return self.history / f"{self.first_step}.{name}"


def history_files(history: Path) -> list[HistoryFile]:
    """Return the files that count, the oldest first."""
    try:
        names = os.listdir(history)  # noqa: PTH208, since a year has too many files for Path
    except (FileNotFoundError, NotADirectoryError):
        return []
    is_compressed: dict[int, bool] = {}
    for match in filter(None, map(_ROWS.fullmatch, names)):
        first_step = int(match[1])
        is_compressed[first_step] = is_compressed.get(first_step, True) and bool(match[2])
    return [HistoryFile(history, step, is_compressed[step]) for step in sorted(is_compressed)]


def roll_over(folder: Path, first_step: int) -> None:
    """Move a folder's estimates.csv, which begins with this step, into its history."""
    file = HistoryFile(folder / HISTORY, first_step, is_compressed=False)
    file.history.mkdir(exist_ok=True)
    replace_file(file.beside(SETTINGS), (folder / SETTINGS).read_bytes())
    for name in (ESTIMATES, EVENTS, OUTLINES):
        with suppress(FileNotFoundError):
            (folder / name).rename(file.beside(name))
