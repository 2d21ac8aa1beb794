"""Decawave's TREK1000 and its kin: `mc MASK RANGE... COUNT SEQ TIME tTAG:ANCHOR`, in hexadecimal.

Ranges are millimetres, and bit i of the mask says that anchor i answered. `mr` repeats a round
before the correction of its bias, and `ma` ranges between anchors.
"""

import re

from zonoveil.logs.formats.sweep import Range, Sweep

_LINE = re.compile(
    r"\bmc ([0-9a-f]{2}) ((?:[0-9a-f]{8} ){4,8})"
    r"[0-9a-f]{4} [0-9a-f]{2} ([0-9a-f]{8}) [at](\d{1,9}):\d",
    re.IGNORECASE,
)


def read(text: str) -> Sweep | None:
    if not (found := _LINE.search(" ".join(text.split()))):
        return None
    mask, milliseconds = int(found[1], 16), int(found[3], 16)
    each = enumerate(found[2].split())
    ranges = [Range(str(i), int(value, 16) / 1000) for i, value in each if mask >> i & 1]
    return Sweep(ranges, found[4], milliseconds / 1000 or None)  # some firmware always prints 0
