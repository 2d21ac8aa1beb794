"""Decawave's TREK1000 and its kin: `mc MASK RANGE... COUNT SEQ TIME tTAG:ANCHOR`, in hexadecimal.

Ranges are millimetres, and bit i of the mask says that anchor i answered. The letter before the tag
is the role of the radio that prints: tag, anchor or listener.

Some firmware prints an alarm flag in place of the mask. It marks a missing range with `ffffffff`,
and ends its lines with one more field.
"""

import re

from zonoveil.logs.records import Range, RangeRecord

_LINE = re.compile(
    r"\bmc (?P<mask>[0-9a-f]{2}) (?P<ranges>(?:[0-9a-f]{8} ){4,8})[0-9a-f]{4} [0-9a-f]{2} "
    r"(?P<time>[0-9a-f]{1,8}) [atl](?P<tag>\d{1,9}):\d+(?P<last_field> [0-9a-f]{4}\b)?",
    re.IGNORECASE,
)
_NO_RANGE = "ffffffff"
START = re.compile(r"mc ", re.IGNORECASE)

# `mr` and `$KT` repeat a round, and `ma` ranges between anchors.
OTHER_LINES = re.compile(r"\bm[ra] [0-9a-f]{2} |\$N?K[TA]\d|\$RANGE_ERROR", re.IGNORECASE)


def read(text: str) -> RangeRecord | None:
    match = _LINE.search(" ".join(text.split()))
    if not match:
        return None

    mask = int(match["mask"], 16)
    values = match["ranges"].lower().split()
    is_alarm_flag = mask <= 1 and (bool(match["last_field"]) or _NO_RANGE in values)
    ranges = []
    for anchor, value in enumerate(values):
        answered = is_alarm_flag or mask >> anchor & 1
        if answered and value != _NO_RANGE:
            ranges.append(Range(str(anchor), int(value, 16) / 1000))
    return RangeRecord(ranges, match["tag"], _seconds(match["time"]))


def _seconds(field: str) -> float | None:
    """Read the radio's clock. Firmware without one prints zeros, or a shorter field."""
    milliseconds = int(field, 16)
    if len(field) < 8 or milliseconds == 0:
        return None
    return milliseconds / 1000
