"""Tells a clock that starts again from rows that are merely out of order."""

import numpy as np

from zonoveil.arrays import Matrix
from zonoveil.errors import InputError
from zonoveil.logs.text.lines import ParseReport

_LEAST_JUMP = 3  # times the usual gap between an anchor's readings


def check_clock(source: str, rows: Matrix, notes: ParseReport) -> None:
    """Refuse a file's rows of (time, anchor, tag, line, range) if two parts would interleave."""
    order = np.lexsort((rows[:, 1], rows[:, 2]))  # stable, so each stays in the file's order
    starts = np.flatnonzero(np.diff(rows[order, 1:3], axis=0).any(axis=1)) + 1
    interleaved, apart = [], []
    for own in np.split(order, starts):
        times, _, _, lines, values = rows[own].T
        gaps = np.diff(times)
        usual = np.median(np.abs(gaps)) if len(gaps) else 0
        back = np.flatnonzero(gaps < -_LEAST_JUMP * usual) + 1
        if len(back) > 1 + len(gaps) / 20:
            continue  # the rows are in no order
        for at in map(int, back[:20]):
            merged = np.lexsort((values, times))
            differs = (np.diff(times[merged]) != 0) | (np.diff(values[merged]) != 0)
            parts = (merged >= at)[np.append(True, differs)]  # a block may be there twice
            place = int(lines[at]), float(times[at - 1]), float(times[at])
            if np.count_nonzero(np.diff(parts)) > 4 + 2 * len(back):
                interleaved.append(place)
            elif times[at:].max() < times[:at].min() and len(times) - at > 2:
                apart.append(place)

    if found := interleaved or apart:
        line, before, after = min(found)
        cause = f"the clock goes back from {before:.15g} s to {after:.15g} s"
        if interleaved:
            advice = "as when a device restarts. Cut the file there, and import each part."
            raise InputError.at(source, line, f"{cause}, {advice}")
        notes.guess(f"{source}, line {line}", f"{cause}. Sorted by time; did the device restart?")
