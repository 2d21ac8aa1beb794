"""Numbers, with either decimal mark and with or without thousands separators."""

import math
import re
from collections.abc import Iterable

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
        try:
            return value if math.isfinite(value := float(cell)) else None
        except ValueError:
            pass
    if _SPACED.fullmatch(cell):
        cell = cell.translate(_LOOSE)
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(cell):
        cell = cell.replace(other, "")
    try:
        value = math.nan if other in cell or "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def proved_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that most cells can only be read with, or None if all take both."""
    votes = [(number(cell, ".") is None) - (number(cell, ",") is None) for cell in cells]
    return ("," if sum(votes) > 0 else ".") if any(votes) else None


def decimals(cell: str) -> int:
    """Count the digits after the decimal mark."""
    found = re.search(r"[.,](\d*)$", cell)
    return len(found[1]) if found else 0
