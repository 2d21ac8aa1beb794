"""What a scenario takes from the floors of an ESPresense-companion configuration."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zonoveil.logs.readers.companion import Floor
from zonoveil.sets import Box


def arena_of(floors: Sequence[Floor]) -> Box:
    lower = np.min([floor.lower for floor in floors], axis=0)
    return Box(lower, np.max([floor.upper for floor in floors], axis=0))


def tables_of(floors: Sequence[Floor], height: float | None) -> dict[str, Any]:
    """Return a zone for each room, and a storey for each floor, if those lie above each other.

    At a known `height`, the other floors are out of reach.
    """
    if height is not None:
        floors = [floor for floor in floors if floor.lower[2] <= height <= floor.upper[2]]
    heights = {floor.name: [floor.lower[2], floor.upper[2]] for floor in floors}
    zones = {
        name: {"polygon": corners, "heights": heights[floor.name]}
        for floor in floors
        for name, corners in floor.rooms.items()
    }
    tables: dict[str, Any] = {"zones": zones} if zones else {}
    levels = np.ravel(sorted(heights.values()))
    if len(floors) > 1 and (np.diff(levels) >= 0).all():
        tables["storeys"] = {name: {"heights": ends} for name, ends in heights.items()}
    return tables
