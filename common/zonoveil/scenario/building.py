"""A seeded simulation of one floor of a building: rooms on both sides of a corridor, and people."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from zonoveil.arrays import Matrix, Vector
from zonoveil.scenario.locate import WITHOUT_EXITS
from zonoveil.scenario.writing import scenario_text, write_anchors, write_table

# Lengths are in metres. The corridor runs along the x axis.
_ROOM_WIDTH = 8.0
_HALF_CORRIDOR = 1.5
_HALF_DEPTH = 12.0
_FROM_WALL = 0.4
_REACH = 13.0  # beyond it, an anchor hears nothing
_WALKING_SPEED = 1.2  # m/s
_MEAN_STAY = 90.0  # seconds
_HALF_DOOR = 0.5
_YARD = np.array([[-6.0, -5.0], [0.0, 5.0]])
_GATE = (-5.0, 0.0)  # where people switch their tags off
_BEACON = (8.0, 0.0)
_ERROR = [-0.2, 3.0]
_ROOMS_PER_SIDE = 6  # of the benchmark's floor
_PIXELS = 20  # to a metre of the floor plan


def write_building(folder: Path, tag_count: int, seconds: int) -> None:
    """Write a floor of twelve rooms and 32 anchors, for the benchmark."""
    content = _simulate(folder, _ROOMS_PER_SIDE, tag_count, seconds, leavers=0)
    _write(folder / "scenario.toml", content)


def write_owned_building(folder: Path, tag_count: int, seconds: int, cell: float) -> None:
    """Write that floor with its rooms and an exit. Two owners have every other anchor."""
    content = _simulate(folder, _ROOMS_PER_SIDE, tag_count, seconds, leavers=2)
    _add_rooms(content, _ROOMS_PER_SIDE)
    anchors = list(_anchors(_rooms(_ROOMS_PER_SIDE), _ROOMS_PER_SIDE * _ROOM_WIDTH))
    content["owners"] = {
        "works": {"anchors": anchors[0::2], "runs": ["query", "viewer"]},
        "contractor": {"anchors": anchors[1::2]},
        "cloud": {"runs": ["aggregator"]},
    }
    content["estimator"] = {"cell": cell}
    _write(folder / "scenario.toml", _with_exit(content))


def write_small_building(folder: Path) -> None:
    """Write four rooms and twelve people, of whom two go home. A robot's cell is in one room."""
    content = _simulate(folder, 2, tag_count=12, seconds=120, leavers=2)
    _add_rooms(content, 2)
    arena = np.array([content["target"]["arena_min"], content["target"]["arena_max"]])
    _draw_floor_plan(folder / "floor.png", arena, _rooms(2))

    content["zones"]["robot"] = {"polygon": [[12, -11], [15.5, -11], [15.5, -6.5], [14, -6.5]]}
    content["plan"] = {"image": "floor.png", **_table(arena)}
    _write(folder / f"{folder.name}{WITHOUT_EXITS}", content)
    _write(folder / "scenario.toml", _with_exit(content))


def _add_rooms(content: dict[str, Any], rooms_per_side: int) -> None:
    """Make each zone a room, and add the yard, the doors, and what shows that somebody has left."""
    doors = {name: _door_of(ends) for name, ends in _rooms(rooms_per_side).items()}
    doors["entrance"] = np.array([[0, -2 * _HALF_DOOR], [0, 2 * _HALF_DOOR]])
    content["target"] |= {"absent_after": 4.0, "beacons": ["beacon"]}
    content["rooms"] = content["zones"] | {"yard": _table(_YARD)}
    content["doors"] = {name: _table(ends) for name, ends in doors.items()}


def _with_exit(content: dict[str, Any]) -> dict[str, Any]:
    return content | {"exits": {"yard": _table(_YARD)}}


def _write(path: Path, content: dict[str, Any]) -> None:
    path.write_text(scenario_text("Simulated people in the rooms along a corridor.", content))


def _table(ends: Matrix) -> dict[str, list[float]]:
    return dict(zip(["min", "max"], ends.tolist()))


def _draw_floor_plan(path: Path, arena: Matrix, rooms: dict[str, Matrix]) -> None:
    """Draw a paved yard, and four desks in each room but the robot's, which has a bench."""
    width, depth = (_PIXELS * np.ptp(arena, axis=0)).astype(int).tolist()
    image = Image.new("RGB", (width, depth), "white")

    def fill(ends: Matrix, colour: str) -> None:
        (left, bottom), (right, top) = (_PIXELS * (ends - arena[0])).tolist()
        ImageDraw.Draw(image).rectangle((left, depth - top, right, depth - bottom), colour)

    fill(_YARD, "#e6e8e3")
    for name, ends in rooms.items():
        corners = [(1, 1.5)] if name == "south2" else [(1, 2.5), (5, 2.5), (1, 6), (5, 6)]
        for corner in corners:
            fill(ends[0] + corner + np.array([[0, 0], [2, 1]]), "#b9bfc9")
    image.save(path)


def _simulate(
    folder: Path, rooms_per_side: int, tag_count: int, seconds: int, leavers: int
) -> dict[str, Any]:
    """Write the tables, and return the scenario. The nearby anchors range each tag once a second.

    The last few people are `leavers`, who walk out to the yard and switch their tags off. A
    building that has any also has a beacon, which every anchor hears.
    """
    random = np.random.default_rng(48)
    rooms = _rooms(rooms_per_side)
    length = rooms_per_side * _ROOM_WIDTH
    anchors = _anchors(rooms, length)
    tags = [f"badge{number}" for number in range(1, tag_count + 1)]

    ranges = []
    truth = []
    for number, tag in enumerate(tags):
        is_leaver = number >= tag_count - leavers
        walk = _Walk(random, list(rooms.values()), seconds, is_leaver)
        ticks = np.arange(4 * seconds + 1) / 4
        truth += [(time, tag, *at) for time, at in zip(ticks, walk.at(ticks).round(3))]

        times = np.arange(seconds) + random.integers(1, 100) / 100
        for name, anchor in anchors.items():
            distances = np.linalg.norm(walk.at(times) - anchor, axis=1)
            readings = (distances + _errors(random, distances)).round(3)
            heard = (distances < _REACH) & (readings > 0) & (times < walk.switched_off_at)
            ranges += [(t, tag, name, r) for t, r in zip(times[heard].round(2), readings[heard])]

    if leavers:
        for name, anchor in anchors.items():
            distances = np.full(seconds, np.linalg.norm(np.subtract(anchor, _BEACON)))
            readings = (distances + _errors(random, distances)).round(3)
            ranges += [(t + 0.5, "beacon", name, reading) for t, reading in enumerate(readings)]

    zones = rooms | {"corridor": np.array([[0, -_HALF_CORRIDOR], [length, _HALF_CORRIDOR]])}
    content = {
        "simulated": True,
        "step": 1.0,
        "target": {
            "arena_min": [float(_YARD[0, 0]) if leavers else 0.0, -_HALF_DEPTH],
            "arena_max": [length, _HALF_DEPTH],
            "max_speed": 1.5,
            "tags": tags,
        },
        "ranges": {"file": "ranges.csv", "anchors": "anchors.csv", "error": _ERROR, "max_age": 4.0},
        "truth": {"file": "truth.csv"},
        "zones": {name: _table(ends) for name, ends in zones.items()},
    }
    folder.mkdir(parents=True, exist_ok=True)
    write_table(folder / "ranges.csv", ["time_s", "tag", "anchor", "range_m"], sorted(ranges))
    write_table(folder / "truth.csv", ["time_s", "tag", "x_m", "y_m"], sorted(truth))
    write_anchors(folder / "anchors.csv", anchors)
    return content


def _rooms(rooms_per_side: int) -> dict[str, Matrix]:
    """Return each room's lower and upper corner."""
    sides = {"south": (-_HALF_DEPTH, -_HALF_CORRIDOR), "north": (_HALF_CORRIDOR, _HALF_DEPTH)}
    rooms = {}
    for side, (south, north) in sides.items():
        for index in range(rooms_per_side):
            west = index * _ROOM_WIDTH
            rooms[f"{side}{index + 1}"] = np.array([[west, south], [west + _ROOM_WIDTH, north]])
    return rooms


def _door_of(room: Matrix) -> Matrix:
    """Return the ends of a room's door, which is in the middle of its wall to the corridor."""
    x, y = room.mean(axis=0)
    wall = np.sign(y) * _HALF_CORRIDOR
    return np.array([[x - _HALF_DOOR, wall], [x + _HALF_DOOR, wall]])


def _anchors(rooms: dict[str, Matrix], length: float) -> dict[str, list[float]]:
    """Put two anchors across each room, and one at every 6 m of the corridor, in a zigzag."""
    positions = []
    for lower, upper in rooms.values():
        positions += [lower + _FROM_WALL, upper - _FROM_WALL]
    for index, x in enumerate(np.arange(3, length, 6)):
        positions.append(np.array([x, (-1) ** index * (_HALF_CORRIDOR - _FROM_WALL)]))
    return {f"a{number}": at.round(2).tolist() for number, at in enumerate(positions, start=1)}


def _errors(random: np.random.Generator, distances: Vector) -> Vector:
    """A far anchor is behind more walls, so it reads longer. All errors keep the promise."""
    noise = random.normal(0.03, 0.06, len(distances))
    delay = random.exponential(0.04 * distances)
    return np.asarray(np.clip(noise + delay, _ERROR[0] + 0.02, _ERROR[1] - 0.02))


class _Walk:
    """One person, who stays in a room for a while, and then takes the corridor to another."""

    def __init__(
        self, random: np.random.Generator, rooms: list[Matrix], seconds: float, is_leaver: bool
    ) -> None:
        popularity = np.ones(len(rooms))
        popularity[1] = 0.1  # few have business where the robot is

        def pick_way() -> list[Vector]:
            """Return the way from the corridor, through a room's door, to a spot in that room."""
            room = rooms[random.choice(len(rooms), p=popularity / popularity.sum())]
            door = _door_of(room).mean(axis=0)
            spot = random.uniform(room[0] + 2 * _FROM_WALL, room[1] - 2 * _FROM_WALL)
            return [door * [1, 0], door * [1, 1.5], np.asarray(spot)]

        way = pick_way()
        self._times = [0.0]
        self._places = [way[-1]]
        self.switched_off_at = np.inf
        if is_leaver:
            self._go(random.uniform(0.1, 0.4) * seconds, [*way[::-1], np.array(_GATE)])
            self.switched_off_at = self._times[-1]
        while not is_leaver and self._times[-1] < seconds:
            next_way = pick_way()
            self._go(random.exponential(_MEAN_STAY), [*way[::-1], *next_way])
            way = next_way

    def _go(self, stay: float, places: list[Vector]) -> None:
        """Stay at the first place, which is where the person is, and then walk to each other."""
        self._times.append(self._times[-1] + stay)
        self._places.append(places[0])
        for place in places[1:]:
            self._walk_to(place)

    def _walk_to(self, place: Vector) -> None:
        distance = float(np.linalg.norm(place - self._places[-1]))
        self._times.append(self._times[-1] + distance / _WALKING_SPEED)
        self._places.append(place)

    def at(self, times: Vector) -> Matrix:
        axes = np.transpose(self._places)
        return np.column_stack([np.interp(times, self._times, axis) for axis in axes])
