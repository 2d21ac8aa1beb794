"""Seeded generators of the built-in scenarios. `make scenarios` runs this module."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.scenario.building import write_small_building
from zonoveil.scenario.writing import scenario_text, write_anchors, write_table

_ROOM = np.array([8.0, 6.0, 3.0])


def _flight_path(times: Vector) -> Matrix:
    """A figure of eight that climbs and sinks, never faster than 0.9 m/s."""
    phases = np.outer(times, [0.2, 0.4, 0.13]) + np.array([0.3, 0.6, 0.0])
    return np.asarray(_ROOM / 2 + np.array([2.7, 1.6, 0.7]) * np.sin(phases))


def write_flight(folder: Path, sensors: int = 8, seconds: float = 60.0) -> None:
    """Write a drone's flight, with biased ranges, outliers and two anchors that drop out."""
    random = np.random.default_rng(2010_11097)
    angles = 2 * np.pi * (np.arange(sensors) * 3 % sensors if sensors % 3 else np.arange(sensors))
    outward = np.column_stack([np.cos(angles / sensors), np.sin(angles / sensors)])
    wall = (1 + outward / np.abs(outward).max(axis=1, keepdims=True)) / 2 * _ROOM[:2]
    heights = np.where(np.arange(sensors) // 2 % 2, 0.1, 2.9)
    anchors = np.column_stack([wall, heights]).round(2)
    rows = []
    for index, anchor in enumerate(anchors):
        times = (np.arange(int(seconds * 10)) / 10 + (index + 1) / sensors / 10).round(4)
        errors = random.uniform(0.12, 0.2) + random.normal(0, 0.035, len(times)).clip(-0.1, 0.1)
        # Only every third reading may be an outlier, which keeps the scenario's promise.
        wild = (np.arange(len(times)) % 3 == 0) & (random.random(len(times)) < 0.06)
        errors += wild * random.choice([-1.0, 0.8, 1.5, 2.0], len(times))
        ranges = np.linalg.norm(_flight_path(times) - anchor, axis=1) + errors
        lost = (index == 1) & (times > 20) & (times < 32) | (index == 4) & (times > 45)
        rows += [(t, index, round(r, 3)) for t, r in zip(times[~lost].tolist(), ranges[~lost])]
    names = [str(index) for index in range(sensors)]
    times = np.arange(int(seconds * 10) + 1) / 10
    truth = np.column_stack([times, _flight_path(times).round(4)])
    content = {
        "simulated": True,
        "step": 0.1,
        "target": {"arena_min": [0.0, 0.0, 0.0], "arena_max": _ROOM.tolist(), "max_speed": 0.9},
        "ranges": {
            "file": "ranges.csv",
            "anchors": "anchors.csv",
            "error": [0.0, 0.32],
            "window": 3,
            "outliers": 1,
            "max_age": 0.5,
        },
        "truth": {"file": "truth.csv"},
        "groups": dict(zip("abc", (part.tolist() for part in np.array_split(names, 3)))),
    }
    title = "A simulated drone. Ranges read long, 2 % are outliers, and two anchors drop out."
    _write_room(folder, title, content, dict(zip(names, anchors.tolist())), rows, truth)


def write_workshop(folder: Path) -> None:
    """Write a person who walks past a robot's cell, and later into it. A shelf blocks an anchor."""
    random = np.random.default_rng(12)
    stops = [(0, 1, 1), (9, 10.5, 1.5), (12, 10.5, 1.5), (15, 10.5, 3.1), (21, 4.6, 3.1)]
    stops += [(24, 4.6, 5.8), (26, 4.6, 5.8), (30, 8.5, 5.8), (36, 8.8, 6), (41, 4, 5), (50, 1, 2)]
    seconds, *course = np.transpose(stops)

    def walk(times: Vector) -> Matrix:
        return np.column_stack(
            [*(np.interp(times, seconds, axis) for axis in course), 1.1 + 0 * times]
        )

    corners = [(0, 0), (6, 0), (12, 0), (12, 4), (12, 8), (6, 8), (0, 8), (0, 4)]
    anchors = {str(index): [float(x), float(y), 2.8] for index, (x, y) in enumerate(corners)}
    rows = []
    for index, (name, anchor) in enumerate(anchors.items()):
        times = (np.arange(500) / 10 + (index + 1) / 80).round(4)
        errors = random.uniform(0.05, 0.12) + random.normal(0, 0.04, 500).clip(-0.12, 0.12)
        errors += 0.9 * ((index == 6) & (times > 27) & (times < 38))
        ranges = np.linalg.norm(walk(times) - anchor, axis=1) + errors
        rows += [(t, name, round(r, 3)) for t, r in zip(times.tolist(), ranges.tolist())]

    content = {
        "simulated": True,
        "step": 0.1,
        "target": {"arena_min": [0.0, 0.0, 1.1], "arena_max": [12.0, 8.0, 1.1], "max_speed": 1.5},
        "ranges": {
            "file": "ranges.csv",
            "anchors": "anchors.csv",
            "error": [-0.1, 0.25],
            "blocked": 1,
        },
        "truth": {"file": "truth.csv"},
        "zones": {"robot": {"min": [7.0, 4.5, 0.0], "max": [10.0, 7.0, 3.0]}},
        "groups": {"a": list("025"), "b": list("146"), "c": list("37")},
    }
    title = "A simulated person walks past a robot's cell, and later into it."
    times = np.arange(501) / 10
    _write_room(
        folder, title, content, anchors, rows, np.column_stack([times, walk(times).round(4)])
    )


def _write_room(
    folder: Path,
    title: str,
    content: Mapping[str, Any],
    anchors: Mapping[str, Sequence[float]],
    ranges: Sequence[tuple[Any, ...]],
    truth: Matrix,
) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_table(folder / "ranges.csv", ["time_s", "anchor", "range_m"], sorted(ranges))
    write_anchors(folder / "anchors.csv", anchors)
    write_table(folder / "truth.csv", ["time_s", "x_m", "y_m", "z_m"], truth.tolist())
    (folder / "scenario.toml").write_text(scenario_text(title, content))


def write_highway(folder: Path, steps: int = 2000) -> None:
    """Write four cars in two platoons, after the paper's Example 1."""
    random = np.random.default_rng(1)
    states = [f"{kind}{car}" for car in range(1, 5) for kind in ("position", "speed")]
    transition = np.kron(np.eye(4), [[1, 0.1], [0, 1]])
    noise = np.kron(np.eye(4), [[0.01], [0.2]])  # up to 2 m/s² for 0.1 s
    p = np.eye(8, dtype=int)[::2]
    v = np.eye(8, dtype=int)[1::2]
    sensors = {
        "roadside_front": ([p[0], v[0]], [1.0, 0.5]),
        "radar_2": ([p[0] - p[1], v[0] - v[1]], [0.2, 0.3]),
        "radar_3": ([p[1] - p[2]], [0.5]),
        "radar_4": ([p[2] - p[3], v[2] - v[3]], [0.2, 0.3]),
        "roadside_rear": ([p[3], v[3]], [1.0, 0.5]),
    }
    start = np.array([120.0, 25, 100, 25, 40, 25, 20, 25])
    state = start + random.uniform(-1, 1, 8)
    readings = []
    truth = []
    for step in range(steps):
        truth.append([step / 10, *state.round(4).tolist()])
        for name, (rows, radius) in sensors.items():
            values = np.array(rows) @ state + 0.99 * random.uniform(-1, 1, len(rows)) * radius
            readings.append([step / 10, name, *values.round(3).tolist(), ""][:4])
        # Each driver follows the car ahead. To the estimator, that is just bounded noise.
        lag = np.append(0, -np.diff(state[::2]) + np.diff(start[::2]))
        wish = np.append(25 + 4 * np.sin(step / 150), state[1:-2:2])
        push = 0.1 * lag + 0.5 * (wish - state[1::2]) + random.uniform(-0.6, 0.6, 4)
        state = transition @ state + noise @ push.clip(-0.99, 0.99)
    folder.mkdir(parents=True, exist_ok=True)
    write_table(folder / "readings.csv", ["time_s", "sensor", "value_1", "value_2"], readings)
    write_table(folder / "truth.csv", ["time_s", *states], truth)
    content = {
        "simulated": True,
        "step": 0.1,
        "plant": {
            "states": states,
            "transition": transition.tolist(),
            "noise_generators": noise.tolist(),
            "initial_centre": start.tolist(),
            "initial_generators": np.diag([5.0, 2.0] * 4).tolist(),
            "magnitude": 1e4,
        },
        "readings": {"file": "readings.csv"},
        "sensors": {
            name: {"rows": np.array(rows).tolist(), "radius": radius}
            for name, (rows, radius) in sensors.items()
        },
        "truth": {"file": "truth.csv"},
        "groups": {"front": list(sensors)[:2], "rear": list(sensors)[2:]},
    }
    title = "Four simulated cars in two platoons. Each radar measures the gap to the car ahead."
    (folder / "scenario.toml").write_text(scenario_text(title, content))


if __name__ == "__main__":
    write_flight(Path(sys.argv[1]) / "flight")
    write_workshop(Path(sys.argv[1]) / "workshop")
    write_highway(Path(sys.argv[1]) / "highway")
    write_small_building(Path(sys.argv[1]) / "building")
