"""The shell of Qorvo's DWM3001: `Block` lines in JSON, or `SESSION_INFO_NTF` in newer firmware.

Ranges are centimetres. A notification may spread its anchors over the lines that follow it.
"""

import re

from zonoveil.logs.formats.sweep import Range, Sweep

_OURS = re.compile(r'"Block":\d|SESSION_INFO_NTF|\[mac_address=', re.IGNORECASE)
_ENTRIES = (
    re.compile(r'"Addr":"(\w+)","Status":"Ok","D_cm":(-?\d{1,9})[,}]', re.IGNORECASE),
    re.compile(
        r'mac_address=(\w+),status="SUCCESS",distance\[cm\]=(-?\d{1,9})[,\]]', re.IGNORECASE
    ),
)


def read(text: str) -> Sweep | None:
    if not _OURS.search(text := text.replace(" ", "")):
        return None
    found = (entry for pattern in _ENTRIES for entry in pattern.findall(text))
    return Sweep([Range(anchor, int(value) / 100) for anchor, value in found])
