"""What every format yields."""

from typing import NamedTuple

GARBLED = "the line is garbled"
NO_TAG = "the line does not say which tag it is about"
NO_TIME = "no readable time"
NOT_A_RANGE = "the range is not a number, or has no anchor"


class Range(NamedTuple):
    anchor: str
    metres: float  # NaN if there is none
    position: tuple[float, ...] | None = None


class RangeRecord(NamedTuple):
    """The ranges of one line or message. `time` and `tag` are None if it gives none.

    A `fault` says why the line may have held more than could be read. Without one, a record that
    has no range, or a range of NaN, says that there was no answer.

    If it is `mutual`, it names two radios, and either may be the anchor. `aliases` are further
    names in the line that might be a tag's. `strays` are the names of fields that have a number
    where an anchor would, but that name no anchor. `date` is a Unix time that a live line states
    beside its `time`.
    """

    ranges: list[Range]
    tag: str | None = None
    time: float | None = None
    line: int = 0
    mutual: bool = False
    fault: str = ""
    aliases: tuple[str, ...] = ()
    strays: tuple[str, ...] = ()
    date: float | None = None
    is_in_whole_seconds: bool = False


def garbled_if(condition: bool) -> str:
    """Return a record's fault."""
    return GARBLED if condition else ""
