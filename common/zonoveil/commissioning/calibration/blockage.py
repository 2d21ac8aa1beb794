"""Finds the stretches of a recording in which an anchor reads long."""

import numpy as np

from zonoveil.analysis.spans import spans_where
from zonoveil.arrays import Vector
from zonoveil.logs.recording import Recording

_MIN_DURATION = 4.0  # seconds; the error bounds must cover what passes sooner
_MIN_EXCESS = 0.25  # metres

SpansByAnchor = dict[str, list[tuple[float, float]]]


def blockages(recording: Recording, errors: Vector) -> SpansByAnchor:
    """Return when each anchor's `errors` stood well above its usual ones, for seconds on end."""
    by_second = {}
    for index in np.unique(recording.indices).tolist():
        rows = recording.indices == index
        seconds, starts = np.unique(np.floor(recording.times[rows]), return_index=True)
        medians = np.array([np.median(part) for part in np.split(errors[rows], starts[1:])])
        by_second[recording.sensors[index]] = seconds, medians

    spreads = [np.ptp(np.quantile(medians, [0.05, 0.95])) for _, medians in by_second.values()]
    excess = max(_MIN_EXCESS, 1.25 * float(np.median(spreads)))
    spans_of_anchor = {}
    for name, (seconds, medians) in by_second.items():
        spans = spans_where(medians > np.quantile(medians, 0.2) + excess, seconds)
        lasting = [(start, end + 1) for start, end in spans if end + 1 - start >= _MIN_DURATION]
        if lasting:
            spans_of_anchor[name] = lasting
    return spans_of_anchor
