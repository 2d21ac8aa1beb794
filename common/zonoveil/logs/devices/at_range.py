"""Makerfabs' MaUWB: `AT+RANGE=tid:1,mask:03,seq:9,range:(412,388,...),ancid:(0,3,...)`.

Ranges are centimetres. Bit i of the hexadecimal mask says that place i is valid. Older firmware has
no `ancid`, and a place is then its anchor.
"""

import re

from zonoveil.logs.records import Range, RangeRecord

_NUMBERS = r"\((-?\d{1,9}(?:,-?\d{1,9})*)\)"
_LINE = re.compile(rf"AT\+RANGE=tid:(\d+),mask:([0-9a-f]+),seq:\d+,range:{_NUMBERS}(.*)", re.I)
_REST = re.compile(rf"(?:,(?!ancid)\w+:(?:\([^)]*\)|[^,(]+))*(?:,ancid:{_NUMBERS}.*)?", re.I)
START = re.compile(r"AT\+", re.IGNORECASE)


def read(text: str) -> RangeRecord | None:
    match = _LINE.search(text.replace(" ", ""))
    if not match:
        return None
    tag, mask, range_list, rest = match.groups()
    rest_match = _REST.fullmatch(rest)
    if not rest_match:
        return None

    centimetres = range_list.split(",")
    anchors = [str(place) for place in range(len(centimetres))]
    if rest_match[1]:
        anchors = rest_match[1].split(",")
    if len(anchors) != len(centimetres):
        return None  # bytes were lost, so the ranges no longer line up with their anchors

    ranges = []
    for place, anchor in enumerate(anchors):
        is_valid = int(mask, 16) >> place & 1
        if is_valid and anchor != "-1":
            ranges.append(Range(anchor, int(centimetres[place]) / 100))
    return RangeRecord(ranges, tag)
