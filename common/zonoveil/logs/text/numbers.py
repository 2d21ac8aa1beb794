"""Numbers, with either decimal mark and with or without thousands separators."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

_LOOSE = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys("'’ \u00a0\u2009\u202f"))
_FULL_WIDTH = str.maketrans("．，－＋", ".,-+")  # `float` reads full-width digits by itself
_SPACED = re.compile(r"[-+−–]?\d{1,3}(?:['’ \u00a0\u2009\u202f]\d{3})+(?:[.,]\d+)?|[−–'][-\d.,]+")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def number(cell: str, mark: str = ".") -> float | None:
    """Read a finite number with this decimal mark."""
    if not cell.isascii():
        cell = cell.translate(_FULL_WIDTH)
    if mark != "," and "_" not in cell:
        with suppress(ValueError):  # most cells are plain, and this is the quick way
            return _finite(float(cell))
    if _SPACED.fullmatch(cell):
        cell = cell.translate(_LOOSE)
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(cell):
        cell = cell.replace(other, "")
    if other in cell or "_" in cell:
        return None
    try:
        return _finite(float(cell.replace(",", ".")))
    except ValueError:
        return None


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def proved_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that most cells can only be read with, or None if all take both."""
    only_comma = 0
    only_point = 0
    for cell in cells:
        takes_point = number(cell, ".") is not None
        takes_comma = number(cell, ",") is not None
        only_comma += takes_comma and not takes_point
        only_point += takes_point and not takes_comma
    if not only_comma and not only_point:
        return None
    return "," if only_comma > only_point else "."


def decimals(cell: str) -> int:
    """Count the digits after the decimal mark."""
    match = re.search(r"[.,](\d*)$", cell)
    return len(match[1]) if match else 0
