"""Makerfabs' ESP32 UWB tag: `{"links":[{"A":"1782","R":"2.3"}]}`, with ranges in metres."""

import re

from zonoveil.logs.formats.sweep import Range, Sweep

_ENTRY = re.compile(r'\{"A":"?(\w+)"?,"R":"?(-?\d+(?:\.\d+)?)"?[,}]', re.IGNORECASE)


def read(text: str) -> Sweep | None:
    if '{"links":[' not in (text := text.replace(" ", "")).lower():
        return None
    return Sweep([Range(anchor, float(metres)) for anchor, metres in _ENTRY.findall(text)])
