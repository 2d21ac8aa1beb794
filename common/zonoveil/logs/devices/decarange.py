"""The log of Decawave's DecaRangeRTLS: `T:HHMMSSmmm:RR:tag:anchor:millimetres:...`.

The next number is that range plus a correction from the program's own table, which is left out.
"""

import re

from zonoveil.logs.records import Range, RangeRecord

_LINE = re.compile(r"\bT:(\d\d)(\d\d)(\d{5}):RR:(\w+):(\w+):(-?\d{1,12}):", re.IGNORECASE)
START = re.compile(r"T:\d", re.IGNORECASE)
# Other kinds of line have other letters, and other fields than a range has.
OTHER_LINES = re.compile(
    r"\bT:\d{9}:(?!RR)(?:[A-Z]{2}:(?!\w+:\w+:-?\d+:-?\d+:\d+:\d+$)|DecaRange)", re.IGNORECASE
)


def read(text: str) -> RangeRecord | None:
    match = _LINE.search(text)
    if not match:
        return None
    hours, minutes, milliseconds, tag, anchor, value = match.groups()
    seconds = 3600 * int(hours) + 60 * int(minutes) + int(milliseconds) / 1000
    return RangeRecord([Range(anchor, int(value) / 1000)], tag, seconds)
