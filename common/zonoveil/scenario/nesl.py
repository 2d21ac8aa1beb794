"""Converts the paper's recording, from the NESL test bed, into a scenario folder."""

from pathlib import Path

from zonoveil.scenario.writing import scenario_text, write_anchors, write_table

_TARGET = "10"
_WRAP = 2**40
_METRES_PER_TICK = 299_792_458 / 63.8976e9

# The bounds were chosen with the whole recording in view.
_SCENARIO = {
    "step": 0.1,
    "target": {
        "arena_min": [-5.0, 0.0, -3.5],
        "arena_max": [1.5, 2.5, 4.5],
        "max_speed": 1.2,
        "up": "y",
    },
    "ranges": {
        "file": "ranges.csv",
        "anchors": "anchors.csv",
        "error": [0.2, 1.5],
        "window": 3,
        "outliers": 1,
        "max_age": 1.0,
    },
    "truth": {"file": "truth.csv"},
    "groups": {"a": ["0", "1", "2"], "b": ["3", "4", "5"], "c": ["6", "7"]},
}


def two_way_range(stamps: list[int]) -> float:
    """Return the metres of a double-sided exchange, from its six radio time stamps."""
    t0, t1, t2, t3, t4, t5 = stamps
    round0, round1, reply0, reply1 = (d % _WRAP for d in (t3 - t0, t5 - t2, t2 - t1, t4 - t3))
    ticks = (round0 * round1 - reply0 * reply1) / (round0 + round1 + reply0 + reply1)
    return ticks * _METRES_PER_TICK


def convert(originals: Path, folder: Path) -> None:
    """Read the three original files, and write the scenario into an existing folder."""
    nodes, mocap, exchanges = (
        [[cell.strip() for cell in line.split(",")] for line in _lines(originals / name)]
        for name in ("nodepositions_nesl_mobile", "mocap.csv", "ntbtiming.csv")
    )
    start = float(mocap[0][0])
    anchors = {row[1]: [float(c) for c in row[2:5]] for row in nodes if row[1] != _TARGET}
    ranges = [
        (
            round(float(time) - start, 6),
            second if first == _TARGET else first,
            round(two_way_range([int(stamp) for stamp in rest[:6]]), 4),
        )
        for time, first, second, _, *rest in exchanges
        if _TARGET in (first, second)
    ]
    truth = [(round(float(row[0]) - start, 6), *map(float, row[2:5])) for row in mocap]
    write_anchors(folder / "anchors.csv", anchors)
    write_table(folder / "ranges.csv", ["time_s", "anchor", "range_m"], ranges)
    write_table(folder / "truth.csv", ["time_s", "x_m", "y_m", "z_m"], truth)
    title = "The quadrotor of Alanwar et al. (arXiv 2010.11097), with motion capture as truth."
    (folder / "scenario.toml").write_text(scenario_text(title, _SCENARIO))


def _lines(path: Path) -> list[str]:
    return path.read_text().splitlines()
