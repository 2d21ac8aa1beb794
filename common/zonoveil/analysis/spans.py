"""Spans of time, each a start and an end in seconds."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Vector
from zonoveil.models.clock import is_date

Spans = Sequence[Sequence[float]]


def spans_where(chosen: NDArray[np.bool_], times: Vector) -> list[tuple[float, float]]:
    """Return the first and the last time of each unbroken run of `chosen`."""
    starts, stops = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).T
    return list(zip(times[starts].tolist(), times[stops - 1].tolist()))


def seconds_in(spans: Spans) -> float:
    return sum(end - start for start, end in spans)


def spans_text(spans: Spans) -> str:
    """Name the longest span, and count the rest."""
    start, end = max(spans, key=lambda span: span[1] - span[0])
    rest = ""
    if len(spans) > 1:
        rest = f" and for {seconds_in(spans) - (end - start):.1f} s more"
    if is_date(start):
        return f"from {datetime.fromtimestamp(start):%H:%M:%S} for {end - start:.1f} s{rest}"
    return f"from {start:.1f} to {end:.1f} s{rest}"
