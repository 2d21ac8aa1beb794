"""The output of the Qorvo DWM1001 shell's `les` and `lec`: positions and ranges, in metres."""

import math
import re

from zonoveil.logs.formats.sweep import Range

_NUMBER = r"(-?\d+\.\d\d)"  # always two decimals, so a number that was cut short does not match
_POSITION = rf"{_NUMBER},{_NUMBER},{_NUMBER}"
_ENTRIES = (
    re.compile(rf"\b([0-9A-F]{{4}})\[{_POSITION}\]=([^\s]*)", re.IGNORECASE),
    re.compile(rf"\bAN\d+,([0-9A-F]{{4}}),{_POSITION},([^,\s]*)", re.IGNORECASE),
)


def ranges(text: str) -> list[Range]:
    """Return the ranges of a line. There are none in a line of another form."""
    return [
        Range(name.upper(), _metres(value), (float(x), float(y), float(z)))
        for pattern in _ENTRIES
        for name, x, y, z, value in pattern.findall(text)
    ]


def _metres(value: str) -> float:
    return float(value) if re.fullmatch(_NUMBER, value) else math.nan
