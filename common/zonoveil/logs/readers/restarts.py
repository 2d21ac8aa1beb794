"""Tells a clock that starts again from rows that are merely out of order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from zonoveil.arrays import Matrix
from zonoveil.errors import InputError
from zonoveil.logs.readers.rows import FIRST_VALUE, LINE, SENSOR, TAG, TIME
from zonoveil.logs.report import ParseReport

_MIN_JUMP = 3  # times the usual gap between an anchor's readings
_MAX_JUMPS = 20  # that are looked at, for each anchor and tag


class _Jump(NamedTuple):
    """The clock goes back at this line. It `interleaves` if sorting would mix the two parts."""

    line: int
    before: float
    after: float
    interleaves: bool


def check_clock(source: str, rows: Matrix, report: ParseReport) -> None:
    """Refuse a file's rows of ranges if sorting them by time would mix two parts of it."""
    order = np.lexsort((rows[:, SENSOR], rows[:, TAG]))  # stable, so the file's order stays
    pairs = rows[order][:, [SENSOR, TAG]]
    starts = np.flatnonzero(np.diff(pairs, axis=0).any(axis=1)) + 1
    jumps = [jump for of_pair in np.split(order, starts) for jump in _jumps(rows[of_pair])]
    if not jumps:
        return

    jump = min(jumps, key=lambda jump: (not jump.interleaves, jump))
    cause = f"the clock goes back from {jump.before:.15g} s to {jump.after:.15g} s"
    if jump.interleaves:
        advice = "as when a device restarts. Cut the file there, and import each part."
        raise InputError.at(source, jump.line, f"{cause}, {advice}")
    report.guess(f"{source}, line {jump.line}", f"{cause}. Sorted by time; did the device restart?")


def _jumps(rows: Matrix) -> Iterator[_Jump]:
    """Yield the jumps that look like restarts, in the rows of one anchor and one tag."""
    times = rows[:, TIME]
    ranges = rows[:, FIRST_VALUE]
    gaps = np.diff(times)
    if not len(gaps):
        return
    rows_after_jump = np.flatnonzero(gaps < -_MIN_JUMP * np.median(np.abs(gaps))) + 1
    if len(rows_after_jump) > 1 + len(gaps) / 20:
        return  # the rows are in no order

    for row in rows_after_jump[:_MAX_JUMPS].tolist():
        by_time = np.lexsort((ranges, times))
        # A block of rows may be there twice, and its copies do not count.
        is_new = np.append(True, (np.diff(times[by_time]) != 0) | (np.diff(ranges[by_time]) != 0))
        is_after_jump = (by_time >= row)[is_new]
        interleaves = np.count_nonzero(np.diff(is_after_jump)) > 4 + 2 * len(rows_after_jump)
        is_wholly_earlier = times[row:].max() < times[:row].min() and len(times) - row > 2
        if interleaves or is_wholly_earlier:
            line = int(rows[row, LINE])
            yield _Jump(line, float(times[row - 1]), float(times[row]), bool(interleaves))
