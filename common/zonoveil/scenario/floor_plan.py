"""A picture of the site, which the live page shows under its top view."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from zonoveil.arrays import as_float_array
from zonoveil.errors import InputError, concerning

_MAX_BYTES = 20 * 2**20
# No SVG, since that may hold scripts.
_TYPE_BY_START = {b"\x89PNG\r\n\x1a\n": "image/png", b"\xff\xd8\xff": "image/jpeg"}


class FloorPlan(NamedTuple):
    """`lower` and `upper` place the picture's lower left and upper right corner in the top view."""

    path: Path
    media_type: str
    lower: list[float]
    upper: list[float]


def read_floor_plan(path: Path, table: Mapping[str, Any]) -> FloorPlan:
    """Check the scenario's table `plan`, whose image is at `path`."""
    with concerning("plan"):
        lower, upper = (as_float_array(f"plan: {end}", table[end], 2) for end in ("min", "max"))
        if not (lower < upper).all():
            raise InputError("plan: its max must be above its min on both axes.")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError.about(
            "image", f"{path.name} is over the limit of {_MAX_BYTES // 2**20} MiB."
        )
    with path.open("rb") as file:
        first_bytes = file.read(8)
    for start, media_type in _TYPE_BY_START.items():
        if first_bytes.startswith(start):
            return FloorPlan(path, media_type, lower.tolist(), upper.tolist())
    raise InputError.about(
        "image", f"{path.name} is neither a PNG nor a JPEG. Save it as one of those."
    )
