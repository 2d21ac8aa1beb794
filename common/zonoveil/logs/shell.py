"""The output of the Qorvo DWM1001 shell's `les` and `lec`: positions and ranges, in metres."""

import re
from collections.abc import Iterator

_NUMBER = r"(-?\d+\.\d\d)"  # always two decimals, so a number that was cut short does not match
_POSITION = rf"{_NUMBER},{_NUMBER},{_NUMBER}"
_ENTRIES = (
    re.compile(rf"\b([0-9A-F]{{4}})\[{_POSITION}\]=([^\s]*)", re.IGNORECASE),
    re.compile(rf"\bAN\d+,([0-9A-F]{{4}}),{_POSITION},([^,\s]*)", re.IGNORECASE),
)


def entries(text: str) -> Iterator[tuple[str, tuple[float, ...], float | None]]:
    """Yield each anchor of a line: its id, its position, and its range if that is readable."""
    for pattern in _ENTRIES:
        for name, x, y, z, value in pattern.findall(text):
            reading = float(value) if re.fullmatch(_NUMBER, value) else None
            yield name.upper(), (float(x), float(y), float(z)), reading
