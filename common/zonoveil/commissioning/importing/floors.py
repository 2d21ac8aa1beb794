"""What a scenario takes from the floors of an ESPresense-companion configuration.

A floor's bounds need not hold its rooms: that program's own example has floors of 1.5 m. A room
that ended there would be `clear` while somebody in it holds a telephone to their ear. So each floor
is first grown around its rooms.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from zonoveil.logs.readers.companion import Floor, read_companion
from zonoveil.logs.report import ParseReport
from zonoveil.sets import Box

_LEAST_ROOM_HEIGHT = 2.5  # metres


def read_floors(path: Path, report: ParseReport) -> list[Floor]:
    """Return the grown floors. Any other file of anchors has none."""
    companion = read_companion(path, ParseReport())  # the anchors' reader has told of the rest
    given = companion.floors if companion else []
    floors = [_around_rooms(floor, given) for floor in given]
    for before, after in zip(given, floors):
        if after != before:
            bounds = [after.lower, after.upper]
            report.guess(str(path), f'grew floor "{after.name}" to {bounds}, to hold its rooms.')
    return floors


def _around_rooms(floor: Floor, floors: Sequence[Floor]) -> Floor:
    """Take in the rooms' corners, and raise a low ceiling, but not into a floor above it."""
    if not floor.rooms:
        return floor
    *lower, bottom = floor.lower
    *upper, top = floor.upper
    corners = np.vstack([lower, upper, *floor.rooms.values()])
    ceiling = round(bottom + _LEAST_ROOM_HEIGHT, 6)
    for other in floors:
        is_above = other.lower[2] > bottom and other.lower[2] >= top
        if other.rooms and is_above:
            ceiling = min(ceiling, other.lower[2])
    return floor._replace(
        lower=[*corners.min(axis=0).tolist(), bottom],
        upper=[*corners.max(axis=0).tolist(), max(top, ceiling)],
    )


def arena_of(floors: Sequence[Floor]) -> Box:
    lower = np.min([floor.lower for floor in floors], axis=0)
    return Box(lower, np.max([floor.upper for floor in floors], axis=0))


def tables_of(floors: Sequence[Floor], height: float | None) -> dict[str, Any]:
    """Return a zone for each room, and a storey for each floor with rooms, if those are stacked.

    At a known `height`, the other floors are out of reach.
    """
    floors = [floor for floor in floors if floor.rooms]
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
