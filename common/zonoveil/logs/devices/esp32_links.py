"""Makerfabs' ESP32 UWB tag: `{"links":[{"A":"1782","R":"2.3"}]}`, with ranges in metres."""

import re

from zonoveil.logs.records import Range, RangeRecord

LINKS = re.compile(r'\{ *"links" *: *\[', re.IGNORECASE)
_ENTRY = re.compile(r'\{"A":"?(\w+)"?,"R":"?(-?\d+(?:\.\d+)?)"?[,}]', re.IGNORECASE)


def read(text: str) -> RangeRecord | None:
    if not LINKS.search(text):
        return None
    entries = _ENTRY.findall(text.replace(" ", ""))
    ranges = [Range(anchor, float(metres)) for anchor, metres in entries]
    is_whole = "]" in text and text.count("{") == text.count("}") == len(entries) + 1
    return RangeRecord(ranges, garbled=not is_whole)
