"""The storeys of a site, each of which gets a top view. They serve the pictures alone.

A scenario may list them under `[storeys]`, each with a floor plan. `[plan]` is the case of one
storey. With neither, rooms at different heights make the storeys.
"""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Matrix, as_float_array
from zonoveil.errors import InputError, concerning
from zonoveil.models import limits
from zonoveil.models.areas import Area, Frame
from zonoveil.models.places import Places

TABLES = ("plan", "storeys")

_MAX_STOREYS = 64
_MAX_BYTES = 20 * 2**20
# No SVG, since that may hold scripts.
_TYPE_BY_START = {b"\x89PNG\r\n\x1a\n": "image/png", b"\xff\xd8\xff": "image/jpeg"}


class FloorPlan(NamedTuple):
    """`lower` and `upper` place the picture's lower left and upper right corner in the top view."""

    path: Path
    media_type: str
    lower: list[float]
    upper: list[float]


class Storey(NamedTuple):
    """It goes from the height `floor` to the height `ceiling`. A lone one needs no name."""

    name: str = ""
    floor: float = -math.inf
    ceiling: float = math.inf
    plan: FloorPlan | None = None

    def shows(self, area: Area) -> bool:
        up = area.frame.up
        if up is None:
            return True
        low = max(area.box.lower[up], self.floor)
        high = min(area.box.upper[up], self.ceiling)
        return bool(low < high or (low == high and area.box.half_widths[up] == 0))


def storey_numbers(storeys: Sequence[Storey], frame: Frame, points: Matrix) -> NDArray[np.intp]:
    """Put each point (k, n) on the highest storey whose floor is below it, or on the lowest."""
    if frame.up is None:
        return np.zeros(len(points), np.intp)
    floors = [storey.floor for storey in storeys[1:]]
    return np.searchsorted(floors, points[:, frame.up], side="right")


def read_storeys(
    tables: Mapping[str, Any], frame: Frame, images: Mapping[str, Path]
) -> list[Storey]:
    """Check the tables `plan` and `storeys` of a scenario. Return their storeys from the lowest.

    `images` has the file of each image that they name.
    """
    if "plan" in tables:
        if tables.get("storeys"):
            raise InputError.about("plan", "is for a site of one storey. Move it under [storeys].")
        with concerning("plan"):
            return [Storey(plan=_floor_plan("plan", tables["plan"], images))]

    listed = tables.get("storeys", {})
    if listed:
        limits.check_names("storeys", listed, _MAX_STOREYS)
    storeys = []
    for name, table in listed.items():
        with concerning("storeys", name):
            if frame.up is None and len(listed) > 1:
                raise InputError("The arena has only two axes, and so only one storey.")
            storeys.append(_storey(name, table, images))
    return sorted(storeys, key=lambda storey: storey.floor)


def _storey(name: str, table: Mapping[str, Any], images: Mapping[str, Path]) -> Storey:
    title = f'storey "{name}"'
    floor, ceiling = as_float_array(f"{title}: heights", table["heights"], 2).tolist()
    if floor >= ceiling:
        raise InputError(f"{title} is empty: its second height must be above its first.")
    if table.keys() == {"heights"}:
        return Storey(name, floor, ceiling)
    if not table.keys() >= {"image", "min", "max"}:
        raise InputError(f"{title} needs all of image, min and max for a floor plan, or none.")
    return Storey(name, floor, ceiling, _floor_plan(title, table, images))


def _floor_plan(title: str, table: Mapping[str, Any], images: Mapping[str, Path]) -> FloorPlan:
    lower, upper = (as_float_array(f"{title}: {end}", table[end], 2) for end in ("min", "max"))
    if not (lower < upper).all():
        raise InputError(f"{title}: its max must be above its min on both axes.")
    path = images[table["image"]]
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"image {path.name} is over the limit of {_MAX_BYTES // 2**20} MiB.")
    with path.open("rb") as file:
        first_bytes = file.read(8)
    for start, media_type in _TYPE_BY_START.items():
        if first_bytes.startswith(start):
            return FloorPlan(path, media_type, lower.tolist(), upper.tolist())
    raise InputError(f"image {path.name} is neither a PNG nor a JPEG. Save it as one of those.")


def storey_tables(
    storeys: Sequence[Storey], image_name: Callable[[int, FloorPlan], str]
) -> dict[str, Any]:
    """Undo `read_storeys`. `image_name` gets the number of a storey that has a floor plan."""
    tables: dict[str, Any] = {}
    for number, (name, floor, ceiling, plan) in enumerate(storeys):
        image = {}
        if plan is not None:
            image = {"image": image_name(number, plan), "min": plan.lower, "max": plan.upper}
        if name:
            tables.setdefault("storeys", {})[name] = {"heights": [floor, ceiling], **image}
        else:
            tables["plan"] = image
    return tables


def without_lacking_images(tables: Mapping[str, Any], images: Container[str]) -> dict[str, Any]:
    """Return the tables of `storey_tables`, with no floor plans but these `images`."""

    def has_image(table: Mapping[str, Any]) -> bool:
        return table.get("image", "") in images

    if "plan" in tables:
        return {"plan": tables["plan"]} if has_image(tables["plan"]) else {}
    storeys = {
        name: table if has_image(table) else {"heights": table.get("heights")}
        for name, table in tables.get("storeys", {}).items()
    }
    return {"storeys": storeys} if storeys else {}


def storeys_to_draw(listed: Sequence[Storey], places: Places) -> Sequence[Storey]:
    """If none is `listed`, make a storey of all rooms whose heights overlap."""
    up = places.frame.up
    if listed or up is None:
        return listed or [Storey()]
    spans: list[list[float]] = []
    for floor, ceiling in sorted((r.box.lower[up], r.box.upper[up]) for r in places.rooms.values()):
        if spans and floor < spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], ceiling)
        elif [floor, ceiling] not in spans:
            spans.append([floor, ceiling])
    if len(spans) < 2:
        return [Storey()]
    return [Storey(f"{floor:g} to {ceiling:g} m", floor, ceiling) for floor, ceiling in spans]
