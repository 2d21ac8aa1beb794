"""The shell of Qorvo's DWM3001: `Block` lines in JSON, or `SESSION_INFO_NTF` in newer firmware.

Ranges are centimetres. A notification may spread its anchors over the lines that follow it.
"""

import re

from zonoveil.logs.records import Range, RangeRecord, garbled_if

_OURS = re.compile(r'"Block":\d|SESSION_INFO_NTF|\[mac_address=', re.IGNORECASE)
_ENTRIES = (
    re.compile(r'"Addr":"(\w+)","Status":"Ok","D_cm":(-?\d{1,9})[,}]', re.IGNORECASE),
    re.compile(
        r'mac_address=(\w+),status="SUCCESS",distance\[cm\]=(-?\d{1,9})[,\]]', re.IGNORECASE
    ),
)
_START_OF_ENTRY = re.compile(r'"Addr"|mac_address', re.IGNORECASE)
_BRACKET_OF_ENTRY = re.compile(r'(?<=[\[,])\{"|\[\w+=')
_FAILED_ENTRY = re.compile(
    r'status"?[:=]"(?!Ok"|SUCCESS")\w+"(?!,(?:"D_cm":|distance\[cm\]=)-?[1-9])', re.IGNORECASE
)
_DISTANCE = re.compile(r"D_cm|distance\[", re.IGNORECASE)
_WHOLE_BLOCK = re.compile(r'"Block":\d+,"results":\[(?:\{.*\})?\].*\}', re.IGNORECASE)
_WHOLE_NOTIFICATION = re.compile(r"n_measurements=\d+\}?$|\][;}]*$", re.IGNORECASE)
START = re.compile(r'"Block"|SESSION_INFO_NTF', re.IGNORECASE)


def read(text: str) -> RangeRecord | None:
    text = text.replace(" ", "")
    if not _OURS.search(text):
        return None
    entries = [entry for pattern in _ENTRIES for entry in pattern.findall(text)]
    ranges = [Range(anchor, int(centimetres) / 100) for anchor, centimetres in entries]

    understood = len(entries) + len(_FAILED_ENTRY.findall(text))
    signs = (_START_OF_ENTRY, _BRACKET_OF_ENTRY, _DISTANCE)
    begun = max(len(sign.findall(text)) for sign in signs)
    is_whole = _WHOLE_BLOCK.search(text) or _WHOLE_NOTIFICATION.search(text)
    return RangeRecord(ranges, fault=garbled_if(begun > understood or not is_whole))
