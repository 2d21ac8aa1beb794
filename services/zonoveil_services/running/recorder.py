"""Records what a device says, as a table that `import` reads."""

import threading
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.scenario.writing import write_table
from zonoveil_services.running.clocks import WallClock, steady
from zonoveil_services.running.listening import Listening


def record(listening: Listening, seconds: float, path: Path, stopping: threading.Event) -> None:
    """The `seconds` count from the first range. If none comes for a while, it gives up."""
    wall, limit = WallClock(), steady() + max(seconds, 10)
    rows: list[tuple[float, str, str, float]] = []
    for heard in listening.sweeps(stopping, 0.1):
        if heard and heard.sweep.ranges:
            sweep, limit = heard.sweep, limit if rows else steady() + seconds
            time = (
                round(wall.now() - (steady() - heard.at), 4) if sweep.time is None else sweep.time
            )
            rows += [(time, sweep.tag or "", anchor, metres) for anchor, metres, _ in sweep.ranges]
        if steady() > limit:
            stopping.set()
    if not rows:
        raise InputError.at(listening.source.name, None, "no range has come, so there is no log.")

    positions = listening.positions
    header = ["time_s", "tag", "anchor", "range_m", *["x_m", "y_m", "z_m"] * bool(positions)]
    write_table(path, header, ((*row, *positions.get(row[2], ())) for row in rows))
