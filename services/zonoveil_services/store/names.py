"""The names of the files in which a query node stores its results."""

import re
from pathlib import Path
from typing import NamedTuple

ESTIMATES = "estimates.csv"
EVENTS = "events.jsonl"
OUTLINES = "outlines.jsonl"
SETTINGS = "settings.json"
MISSING = "missing.json"
HISTORY = "history"  # a folder
ALL_NAMES = (HISTORY, OUTLINES, EVENTS, ESTIMATES, SETTINGS)

_SET_ASIDE = re.compile(r"(?:estimates|events|outlines|settings|history)\.old([1-9]\d*)(?:\.\w+)?")


class Series(NamedTuple):
    """An estimates.csv with its history. Its rows have the same columns, and their steps only rise.

    The series that a query node writes to has the `number` 0. One that was set aside has its number
    in each of its names, as in estimates.old1.csv and history.old1.
    """

    folder: Path
    number: int = 0

    @property
    def mark(self) -> str:
        return f"old{self.number}" if self.number else ""

    def path(self, name: str) -> Path:
        path = self.folder / name
        return path.with_suffix(f".{self.mark}{path.suffix}") if self.number else path


def set_aside_in(folder: Path) -> list[Series]:
    """Return each series that was set aside, and of which any file is left. The oldest is first."""
    matches = (_SET_ASIDE.fullmatch(path.name) for path in folder.glob("*.old*"))
    numbers = {int(match[1]) for match in matches if match}
    return [Series(folder, number) for number in sorted(numbers)]
