"""The output of the Qorvo DWM1001 shell's `les` and `lec`: positions and ranges, in metres."""

import math
import re

from zonoveil.logs.formats.sweep import Range, Sweep

_NUMBER = r"(-?\d+\.\d\d)"  # always two decimals, so a number that was cut short does not match
_POSITION = rf"{_NUMBER},{_NUMBER},{_NUMBER}"
_ENTRIES = (
    re.compile(rf"\b([0-9A-F]{{4}})\[{_POSITION}\]=([^\s]*)", re.IGNORECASE),
    re.compile(rf"\bAN\d+,([0-9A-F]{{4}}),{_POSITION},([^,\s]*)", re.IGNORECASE),
)
# What `lep` prints.
ONLY_POSITIONS = re.compile(rf"\bPOS,(?:\d+,[0-9A-F]{{4}},)?{_POSITION},\d+", re.IGNORECASE)


def read(text: str) -> Sweep | None:
    ranges = [
        Range(name.upper(), _metres(value), (float(x), float(y), float(z)))
        for pattern in _ENTRIES
        for name, x, y, z, value in pattern.findall(text)
    ]
    return Sweep(ranges) if ranges else None


def _metres(value: str) -> float:
    return float(value) if re.fullmatch(_NUMBER, value) else math.nan
