"""The config.yaml of ESPresense-companion: its nodes are anchors, and its floors have rooms.

It names no doors, so its rooms can serve only as zones.
"""

import math
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from zonoveil.errors import InputError
from zonoveil.logs.positions import Position
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.lines import open_text
from zonoveil.logs.text.numbers import number
from zonoveil.models.limits import MAX_SENSORS, check_name

_MAX_FILE = 2**20  # characters


class Floor(NamedTuple):
    """It reaches from `lower` to `upper`. Each of its `rooms` has its corners in the top view."""

    name: str
    lower: list[float]
    upper: list[float]
    rooms: dict[str, list[list[float]]]


class Companion(NamedTuple):
    anchors: dict[str, Position]
    floors: list[Floor]


def read_companion(path: Path, report: ParseReport) -> Companion | None:
    """Return None for any other file. Of this one, which holds a password, no other key is read."""
    if path.suffix.lower() not in (".yaml", ".yml", ".json") or not path.is_file():
        return None
    import yaml  # here, since a sensor never needs it

    with open_text(path, report) as file:
        text = file.read(_MAX_FILE + 1).replace("\t", " ")
    try:
        top = _fields(yaml.compose(text, yaml.BaseLoader)) if len(text) <= _MAX_FILE else {}
    except (yaml.YAMLError, RecursionError):
        return None  # the reader of other such files says what is wrong
    if not any("point" in _fields(node) for node in _items(top.get("nodes"))):
        return None
    reader = _Reader(path, report)
    report.forms[str(path)] = "took it as the configuration of ESPresense-companion."
    floors = reader.floors(top.get("floors"))
    return Companion(reader.anchors(top["nodes"]), _with_distinct_rooms(floors))


class _Reader:
    def __init__(self, path: Path, report: ParseReport) -> None:
        self._path = path
        self._report = report

    def anchors(self, nodes: Any) -> dict[str, Position]:
        """A node's topics have its `id`, or else its name with underscores."""
        anchors: dict[str, Position] = {}
        for node in _items(nodes):
            fields = _fields(node)
            name = self._name(node, "id", "name")
            if "point" not in fields or _text(fields.get("stationary")).lower() == "false":
                self._report.guess(str(self._path), f'left out "{name}", which has no fixed point.')
                continue
            if name in anchors or len(anchors) == MAX_SENSORS:
                raise self._error(
                    node, f'"{name}" is there twice, or one over {MAX_SENSORS} nodes.'
                )
            anchors[name] = tuple(self._point(fields["point"], 3))
        if not anchors:
            raise self._error(nodes, "no node has a fixed point.")
        return anchors

    def floors(self, nodes: Any) -> list[Floor]:
        floors: dict[str, Floor] = {}
        for node in _items(nodes):
            floor = self._floor(node)
            if floor.name in floors:
                raise self._error(node, f'two floors are named "{floor.name}". Rename one.')
            floors[floor.name] = floor
        return list(floors.values())

    def _floor(self, node: Any) -> Floor:
        fields = _fields(node)
        corners = [self._point(corner, 3) for corner in _items(fields.get("bounds"))]
        if len(corners) != 2:
            raise self._error(node, "a floor needs bounds, such as [[0, 0, 0], [14, 12, 3]].")
        rooms: dict[str, list[list[float]]] = {}
        for room in _items(fields.get("rooms")):
            name = self._name(room, "name", "id")
            points = [self._point(point, 2) for point in _items(_fields(room).get("points"))]
            if name in rooms or len(points) < 3:
                raise self._error(room, f'room "{name}" needs three points, and a name of its own.')
            rooms[name] = points
        lower, upper = (list(map(end, *corners)) for end in (min, max))
        return Floor(self._name(node, "name", "id"), lower, upper, rooms)

    def _name(self, node: Any, *keys: str) -> str:
        name = next(filter(None, (_text(_fields(node).get(key)) for key in keys)), "")
        name = " ".join(name.split())  # it may have a no-break space
        check_name("nodes, floors and rooms", name, lambda cause: self._error(node, cause))
        return name

    def _point(self, node: Any, axes: int) -> list[float]:
        values = [number(_text(item)) for item in _items(node)]
        point = [math.nan if value is None else value for value in values]
        if len(point) != axes or any(map(math.isnan, point)):
            raise self._error(node, f"needs {axes} numbers here, with a point as decimal mark.")
        return point

    def _error(self, node: Any, cause: str) -> InputError:
        return InputError.at(self._path, node.start_mark.line + 1, cause)


def _with_distinct_rooms(floors: list[Floor]) -> list[Floor]:
    """Put its floor's name before that of a room which another floor has too."""
    uses = Counter(name for floor in floors for name in floor.rooms)
    renamed = []
    for floor in floors:
        names = [f"{floor.name} {name}" if uses[name] > 1 else name for name in floor.rooms]
        renamed.append(floor._replace(rooms=dict(zip(names, floor.rooms.values()))))
    return renamed


def _fields(node: Any) -> dict[str, Any]:
    is_mapping = node is not None and node.id == "mapping"
    return {_text(key).casefold(): value for key, value in node.value} if is_mapping else {}


def _items(node: Any) -> list[Any]:
    return list(node.value) if node is not None and node.id == "sequence" else []


def _text(node: Any) -> str:
    return str(node.value).strip() if node is not None and node.id == "scalar" else ""
