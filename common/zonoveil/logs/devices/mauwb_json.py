"""The examples of Makerfabs' MaUWB: `{"id":2,"range":[141,510,0,0,0,0,0,0]}`.

The id is the tag's. Place i has the centimetres to anchor i, or 0 if that did not answer.
"""

import re

from zonoveil.logs.records import Range, RangeRecord

_LINE = re.compile(r'\{"id":"?(\d+)"?,"range":\[(-?\d{1,9}(?:,-?\d{1,9}){3,})\][,}]', re.IGNORECASE)
START = re.compile(r'\{ *"id"', re.IGNORECASE)
_PLACES = (4, 8)  # any other count means that bytes were lost, and the places have shifted


def read(text: str) -> RangeRecord | None:
    match = _LINE.search(text.replace(" ", ""))
    if not match:
        return None
    centimetres = [int(value) for value in match[2].split(",")]
    if len(centimetres) not in _PLACES:
        return None
    ranges = [Range(str(anchor), value / 100) for anchor, value in enumerate(centimetres) if value]
    return RangeRecord(ranges, match[1])
