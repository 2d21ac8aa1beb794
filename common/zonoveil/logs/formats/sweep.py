"""What every format yields."""

from typing import NamedTuple


class Range(NamedTuple):
    anchor: str
    metres: float  # NaN if unreadable
    position: tuple[float, ...] | None = None


class Sweep(NamedTuple):
    """The ranges of one line. `time` and `tag` are None if the device gives none."""

    line: int
    time: float | None
    ranges: list[Range]
    tag: str | None = None
