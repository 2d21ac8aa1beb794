"""The examples of arduino-dw1000: `from: 1A2B  Range: 3.21 m  RX power: -71.4 dBm`."""

import re

from zonoveil.logs.records import Range, RangeRecord, garbled_if

_LINE = re.compile(r"\bfrom: *([0-9A-F]{1,4})[\s,;]+Range: *(-?\d+\.\d+) *m\b", re.IGNORECASE)
START = re.compile(r"from:", re.IGNORECASE)


def read(text: str) -> RangeRecord | None:
    match = _LINE.search(text)
    if not match:
        return None
    is_two_lines = text.lower().count("range:") > 1  # the end of the first was lost
    return RangeRecord([Range(match[1], float(match[2]))], fault=garbled_if(is_two_lines))
