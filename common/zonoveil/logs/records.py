"""What every format yields."""

from typing import NamedTuple


class Range(NamedTuple):
    anchor: str
    metres: float  # NaN if unreadable
    position: tuple[float, ...] | None = None


class RangeRecord(NamedTuple):
    """The ranges of one line or message. `time` and `tag` are None if it gives none.

    If it is `mutual`, it names two radios, and either may be the anchor. If it is `garbled`, it
    may have held a further range that could not be read.
    """

    ranges: list[Range]
    tag: str | None = None
    time: float | None = None
    line: int = 0
    mutual: bool = False
    garbled: bool = False
