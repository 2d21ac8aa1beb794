"""The examples of arduino-dw1000: `from: 1A2B  Range: 3.21 m  RX power: -71.4 dBm`."""

import re

from zonoveil.logs.formats.sweep import Range, Sweep

_LINE = re.compile(r"\bfrom: *([0-9A-F]{1,4})\s+Range: *(-?\d+\.\d+) *m\b", re.IGNORECASE)


def read(text: str) -> Sweep | None:
    found = _LINE.search(text)
    return Sweep([Range(found[1], float(found[2]))]) if found else None
