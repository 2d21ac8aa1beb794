"""Tells what a table holds if that is not ranges, so that its refusal can say so."""

import re
from collections.abc import Sequence

from zonoveil.logs.text.headings import Column

_KINDS = {
    "differences of distances or of arrival times": re.compile(r"tdoa|^diff|^ddoa$"),
    "angles": re.compile(r"^(?:aoa|pdoa|azimuth|bearing|angle)"),
    "signal strengths": re.compile(r"^(?:rssi?|dbm|signal|rsrp)\d*$"),
}
_STRENGTHS = -130, -20  # dBm


def kind_named_in(headings: Sequence[Column]) -> str | None:
    """Return a sentence on what these headings name in place of ranges, if anything."""
    for kind, pattern in _KINDS.items():
        for heading in headings:
            if heading.role is None and any(map(pattern.search, heading.words)):
                return _not_read(f'"{heading.text:.60}" holds {kind}')
    if {"x", "y"} <= {heading.role for heading in headings}:
        return _not_read("its columns x and y hold finished positions")
    return None


def kind_of_values(values: Sequence[float]) -> str | None:
    """Do the same for the values of a column that is said to hold ranges."""
    low, high = _STRENGTHS
    if len(set(values)) > 1 and all(low <= value <= high for value in values):
        return _not_read(f"values such as {values[0]:g} are signal strengths")
    return None


def _not_read(finding: str) -> str:
    return f"{finding}, which zonoveil does not read. It needs distances from a tag to each anchor."
