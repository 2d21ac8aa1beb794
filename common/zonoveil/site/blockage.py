"""Finds the stretches of a recording in which an anchor reads long."""

import numpy as np
from numpy.typing import NDArray

from zonoveil.analysis.spans import spans_where
from zonoveil.arrays import Vector
from zonoveil.logs.recording import Recording

_SHORTEST = 4.0  # seconds; the error bounds must cover what passes sooner
_LEAST_EXCESS = 0.25  # metres


def blockages(recording: Recording, errors: Vector) -> dict[str, list[tuple[float, float]]]:
    """Return when each anchor's `errors` stood well above its usual ones, for seconds on end."""
    slices = {}
    for index in np.unique(recording.indices).tolist():
        own = recording.indices == index
        seconds, starts = np.unique(np.floor(recording.times[own]), return_index=True)
        medians = np.array([np.median(part) for part in np.split(errors[own], starts[1:])])
        slices[recording.sensors[index]] = seconds, medians

    usual_spread = np.median([np.ptp(np.quantile(m, [0.05, 0.95])) for _, m in slices.values()])
    excess, found = max(_LEAST_EXCESS, 1.25 * float(usual_spread)), {}
    for name, (seconds, medians) in slices.items():
        spans = spans_where(medians > np.quantile(medians, 0.2) + excess, seconds)
        if lasting := [(start, end + 1) for start, end in spans if end + 1 - start >= _SHORTEST]:
            found[name] = lasting
    return found


def during(recording: Recording, spans: dict[str, list[tuple[float, float]]]) -> NDArray[np.bool_]:
    """Mark the readings in their anchor's spans, or within a second of them."""
    marked = np.zeros(len(recording.times), dtype=bool)
    for name, own in spans.items():
        for start, end in own:
            within = (start - 1 <= recording.times) & (recording.times <= end + 1)
            marked |= within & (recording.indices == recording.sensors.index(name))
    return marked


def most_at_once(spans: dict[str, list[tuple[float, float]]]) -> int:
    every = [span for own in spans.values() for span in own]
    return max((sum(a <= start < b for a, b in every) for start, _ in every), default=0)
