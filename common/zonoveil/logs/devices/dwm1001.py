"""The output of the Qorvo DWM1001 shell's `les` and `lec`: positions and ranges, in metres.

A line that has lost bytes is not read at all, since its numbers may have moved to other fields.
"""

import re

from zonoveil.logs.records import GARBLED, Range, RangeRecord

_NUMBER = r"(-?\d+\.\d\d)"  # always two decimals, so a number that was cut short does not match
_POSITION = rf"{_NUMBER},{_NUMBER},{_NUMBER}"
_LES_ENTRY = re.compile(rf"\b([0-9A-F]{{4}})\[{_POSITION}\]={_NUMBER}(?!\S)", re.IGNORECASE)
_LEC_ENTRY = re.compile(rf"\bAN\d+,([0-9A-F]{{4}}),{_POSITION},{_NUMBER}(?![^,\s])", re.IGNORECASE)
_LEC_COUNT = re.compile(r"\bDIST,(\d{1,3})", re.IGNORECASE)
_PIECE_OF_LES_ENTRY = re.compile(r"\b[0-9A-F]{4}\[|\]=", re.IGNORECASE)

# What `lep` prints.
ONLY_POSITIONS = re.compile(rf"\bPOS,(?:\d+,[0-9A-F]{{4}},)?{_POSITION},\d+", re.IGNORECASE)
START = re.compile(r"DIST,|le_us=", re.IGNORECASE)
_NO_ANCHORS = re.compile(r"\bDIST,0(?:,POS,[-\d.,]+)? *$", re.IGNORECASE)


def read(text: str) -> RangeRecord | None:
    if _NO_ANCHORS.search(text):
        return RangeRecord([])
    count = _LEC_COUNT.search(text)
    if count:
        entries = _LEC_ENTRY.findall(text)
        is_whole = len(entries) == int(count[1])
    else:
        entries = _LES_ENTRY.findall(text)
        is_whole = not _PIECE_OF_LES_ENTRY.search(_LES_ENTRY.sub("", text))
    if not entries:
        return None
    if not is_whole:
        return RangeRecord([], fault=GARBLED)

    ranges = [
        Range(anchor.upper(), float(metres), (float(x), float(y), float(z)))
        for anchor, x, y, z, metres in entries
    ]
    return RangeRecord(ranges)
