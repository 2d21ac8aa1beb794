"""A seeded simulation of one floor of a building: rooms on both sides of a corridor, and people."""

from pathlib import Path
from typing import Any

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.scenario.writing import scenario_text, write_anchors, write_table

# Lengths are in metres. The corridor runs along the x axis.
_ROOM_WIDTH = 8.0
_HALF_CORRIDOR = 1.5
_HALF_DEPTH = 12.0
_FROM_WALL = 0.4
_REACH = 13.0  # beyond it, an anchor hears nothing
_WALKING_SPEED = 1.2  # m/s
_MEAN_STAY = 90.0  # seconds
_PORCH = (-4.0, 0.0)
_ERROR = [-0.2, 3.0]


def write_building(folder: Path, tag_count: int, seconds: int) -> None:
    """Write a floor of twelve rooms and 32 anchors, for the benchmark."""
    _write(folder, _simulate(folder, 6, tag_count, seconds, leavers=0))


def write_small_building(folder: Path) -> None:
    """Write four rooms and twelve people, of whom two go home. A robot's cell is in one room."""
    content = _simulate(folder, 2, tag_count=12, seconds=120, leavers=2)
    content["target"]["absent_after"] = 4.0
    content["zones"]["robot"] = {"polygon": [[12, -11], [15.5, -11], [15.5, -6.5], [14, -6.5]]}
    _write(folder, content)


def _write(folder: Path, content: dict[str, Any]) -> None:
    title = "Simulated people in the rooms along a corridor."
    (folder / "scenario.toml").write_text(scenario_text(title, content))


def _simulate(
    folder: Path, rooms_per_side: int, tag_count: int, seconds: int, leavers: int
) -> dict[str, Any]:
    """Write the tables, and return the scenario. The nearby anchors range each tag once a second.

    The last few people are `leavers`, who walk out to the porch and switch their tags off.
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

    zones = rooms | {"corridor": np.array([[0, -_HALF_CORRIDOR], [length, _HALF_CORRIDOR]])}
    content = {
        "simulated": True,
        "step": 1.0,
        "target": {
            "arena_min": [_PORCH[0] - 1 if leavers else 0.0, -_HALF_DEPTH],
            "arena_max": [length, _HALF_DEPTH],
            "max_speed": 1.5,
            "tags": tags,
        },
        "ranges": {"file": "ranges.csv", "anchors": "anchors.csv", "error": _ERROR, "max_age": 4.0},
        "truth": {"file": "truth.csv"},
        "zones": {name: dict(zip(["min", "max"], ends.tolist())) for name, ends in zones.items()},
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
        def pick_spot() -> Vector:
            lower, upper = rooms[random.integers(len(rooms))]
            return np.asarray(random.uniform(lower + 2 * _FROM_WALL, upper - 2 * _FROM_WALL))

        self._times = [0.0]
        self._places = [pick_spot()]
        self.switched_off_at = np.inf
        if is_leaver:
            self._leave_at(random.uniform(0.1, 0.4) * seconds)
            return
        while self._times[-1] < seconds:
            here = self._places[-1]
            there = pick_spot()
            self._times.append(self._times[-1] + random.exponential(_MEAN_STAY))
            self._places.append(here)
            for place in (np.array([here[0], 0]), np.array([there[0], 0]), there):
                self._walk_to(place)

    def _leave_at(self, time: float) -> None:
        here = self._places[-1]
        self._times.append(time)
        self._places.append(here)
        self._walk_to(np.array([here[0], 0]))
        self._walk_to(np.array(_PORCH))
        self.switched_off_at = self._times[-1]

    def _walk_to(self, place: Vector) -> None:
        distance = float(np.linalg.norm(place - self._places[-1]))
        self._times.append(self._times[-1] + distance / _WALKING_SPEED)
        self._places.append(place)

    def at(self, times: Vector) -> Matrix:
        axes = np.transpose(self._places)
        return np.column_stack([np.interp(times, self._times, axis) for axis in axes])
