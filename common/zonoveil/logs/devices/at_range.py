"""Makerfabs' MaUWB: `AT+RANGE=tid:1,mask:03,seq:9,range:(412,388,...),ancid:(0,3,...)`.

Ranges are centimetres. Bit i of the hexadecimal mask says that place i is valid. Older firmware has
no `ancid`, and a place is then its anchor.
"""

import re

from zonoveil.logs.records import Range, RangeRecord

_NUMBERS = r"\((-?\d{1,9}(?:,-?\d{1,9})*)\)"
_LINE = re.compile(rf"AT\+RANGE=tid:(\d+),mask:([0-9a-f]+),seq:\d+,range:{_NUMBERS}(.*)", re.I)
_REST = re.compile(rf"(?:,(?!ancid)\w+:(?:\([^)]*\)|[^,(]+))*(?:,ancid:{_NUMBERS}.*)?", re.I)


def read(text: str) -> RangeRecord | None:
    found = _LINE.search(text.replace(" ", ""))
    if not found or not (rest := _REST.fullmatch(found[4])):
        return None
    mask, values = int(found[2], 16), found[3].split(",")
    anchors = rest[1].split(",") if rest[1] else map(str, range(len(values)))
    if rest[1] and rest[1].count(",") != len(values) - 1:
        return None  # bytes were lost, so the ranges no longer line up with their anchors
    places = enumerate(zip(anchors, values))
    ranges = [Range(a, int(cm) / 100) for i, (a, cm) in places if mask >> i & 1 and a != "-1"]
    return RangeRecord(ranges, found[1])
