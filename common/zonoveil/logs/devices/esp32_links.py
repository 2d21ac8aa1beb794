"""Makerfabs' ESP32 UWB tag: `{"links":[{"A":"1782","R":"2.3"}]}`, with ranges in metres."""

import re

from zonoveil.logs.records import Range, RangeRecord, garbled_if

START = re.compile(r'"links"', re.IGNORECASE)
_LINKS = re.compile(r'[{,]"links":\[([^\]]*)(\].*\})?', re.IGNORECASE)
_ENTRY = re.compile(r'\{"A":"?(\w+)"?,"R":"?(-?\d+(?:\.\d+)?)"?(?:,[^{}]*)?\}', re.IGNORECASE)


def read(text: str) -> RangeRecord | None:
    match = _LINKS.search(text.replace(" ", ""))
    if not match:
        return None
    links, end = match.groups()
    ranges = [Range(anchor, float(metres)) for anchor, metres in _ENTRY.findall(links)]
    unread = _ENTRY.sub("", links).strip(",")
    return RangeRecord(ranges, fault=garbled_if(bool(unread) or not end))
