"""Records what a device says, as a table that `import` reads."""

import threading
from collections.abc import Iterator
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.scenario.writing import write_table
from zonoveil_services.feeding.clocks import WallClock, steady
from zonoveil_services.feeding.gaps import Heard
from zonoveil_services.feeding.listening import Listening
from zonoveil_services.feeding.timelines import AGE_UNKNOWN

_TIMEOUT = 10.0  # seconds for the first range, at least


def record_log(listening: Listening, seconds: float, path: Path, stopping: threading.Event) -> None:
    """The `seconds` count from the first range. If none comes for a while, it gives up."""
    wall = WallClock()
    rows: list[tuple[float, str, str, float]] = []
    for heard in _records_for(listening, seconds, stopping):
        record = heard.record
        if listening.has_times and record.time is not None:
            time = record.time
        elif heard.waited:
            listening.report.skip(AGE_UNKNOWN, listening.source.name, record.line)
            continue
        else:
            time = round(wall.at(heard.read_at), 4)
        rows += [(time, record.tag or "", anchor, metres) for anchor, metres, _ in record.ranges]
    if not rows:
        raise InputError.at(listening.source.name, None, "no range has come, so there is no log.")

    positions = listening.positions
    header = ["time_s", "tag", "anchor", "range_m"]
    if positions:
        header += ["x_m", "y_m", "z_m"]
    write_table(path, header, ((*row, *positions.get(row[2], ())) for row in rows))


def _records_for(
    listening: Listening, seconds: float, stopping: threading.Event
) -> Iterator[Heard]:
    """Yield the records that have ranges, and set `stopping` once the time is up."""
    limit = steady() + max(seconds, _TIMEOUT)
    has_begun = False
    listening.start(stopping)
    while not stopping.is_set() and not listening.is_used_up():
        listening.wait(0.1)
        while listening.waiting:
            heard = listening.waiting.popleft()
            if not heard.record.ranges:
                continue
            if not has_begun:
                has_begun = True
                limit = steady() + seconds
            yield heard
        if steady() > limit:
            stopping.set()
