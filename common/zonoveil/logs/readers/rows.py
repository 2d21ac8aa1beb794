"""Readings as rows of numbers, in the order of their file, on their way into a `Recording`."""

from collections.abc import Sequence

import numpy as np

from zonoveil.arrays import Matrix
from zonoveil.errors import InputError
from zonoveil.logs.recording import Recording
from zonoveil.logs.report import ParseReport

REPEATED = "the same sensor and time as an earlier row"

# The columns. A sensor and a tag are given by their numbers. A range is a single value.
TIME = 0
SENSOR = 1
TAG = 2
LINE = 3
FIRST_VALUE = 4


def assemble(
    source: str, sensors: Sequence[str], tags: Sequence[str], rows: Matrix, report: ParseReport
) -> Recording:
    """Sort the rows by time. Of those with the same time, sensor and tag, keep the first."""
    if not len(rows):
        raise InputError.at(source, None, " ".join(["no usable reading.", *report.sentences()]))
    rows = rows[np.lexsort((rows[:, TAG], rows[:, SENSOR], rows[:, TIME]))]
    keys = rows[:, [TIME, SENSOR, TAG]]
    repeats = np.append(False, (keys[1:] == keys[:-1]).all(axis=1))
    if repeats.any():
        report.skip(REPEATED, source, int(rows[repeats, LINE].min()), int(repeats.sum()))

    rows = rows[~repeats]
    return Recording(
        source=source,
        sensors=tuple(sensors),
        tags=tuple(tags),
        times=rows[:, TIME].copy(),
        indices=rows[:, SENSOR].astype(np.int64),
        owners=rows[:, TAG].astype(np.int64),
        values=rows[:, FIRST_VALUE:].copy(),
        lines=rows[:, LINE].astype(np.int64),
    )
