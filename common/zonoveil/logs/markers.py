"""Values that a radio writes in place of a range, when it got no answer."""

import math
from collections.abc import Sequence

import numpy as np

from zonoveil.logs.recording import Recording
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import LENGTHS

NO_ANSWER = "the range means no answer (0, 65535 mm, ...)"

_USUAL_MARKERS_MM = frozenset({0, 2**16 - 1, 10 * 2**24, 2**32 - 1})
_MAX_METRES = 1e9  # beyond that lie only markers, such as ROS's infinity for "no detection"
_WORDS_FOR_NOTHING = frozenset(
    {"nan", "-nan", "null", "none", "nil", "undefined", "unknown", "n/a", "na", "-", "--"}
    | {"inf", "-inf", "infinity", "timeout", "no answer", "no response", "out of range"}
)
_MIN_REPEATS = 3
_MAX_SPEED = 10.0  # metres a second


def is_marker(metres: float, named: Sequence[float]) -> bool:
    """Tell whether this value is no range: a marker, or one that is far out of bounds."""
    return not -1 <= metres <= _MAX_METRES or _is_usual(metres) or _is_named(metres, named)


def proves_no_answer(metres: float, named: Sequence[float], is_possible: bool) -> bool:
    """Tell whether a marker can only mean that nobody answered. Otherwise the tag may be there.

    A tag beside its anchor can read 0, and one with a wide error below -1 m.
    """
    if _is_named(metres, named):
        return True
    return _is_usual(metres) and not is_possible


def is_word_for_nothing(text: str) -> bool:
    """Tell whether a driver would write this for a range or a name that it does not have."""
    return text.strip().casefold().replace("_", " ") in _WORDS_FOR_NOTHING


def _is_usual(metres: float) -> bool:
    return math.isinf(metres) or round(metres * 1000, 3) in _USUAL_MARKERS_MM


def _is_named(metres: float, named: Sequence[float]) -> bool:
    """The user may have named a marker in any unit."""
    for marker in named:
        if any(math.isclose(metres * per_metre, marker) for per_metre in LENGTHS.values()):
            return True
    return False


def without_far_marker(recording: Recording, report: ParseReport) -> Recording:
    """Drop a value that keeps coming back, lies far beyond the others, and cannot be a range."""
    ranges = recording.values[:, 0]
    values, counts = np.unique(ranges, return_counts=True)
    repeated = values[counts >= _MIN_REPEATS]
    if not len(repeated) or len(values) == 1:
        return recording

    marker = float(repeated[-1])
    is_marked = ranges == marker
    if marker < 1.5 * np.quantile(ranges[~is_marked], 0.99):
        return recording
    if not (_is_leapt_to(recording, marker) or _never_changes(recording, marker)):
        return recording
    line = int(recording.lines[is_marked].min())
    cause = f"the range {marker:g} m keeps coming back, so it means no answer"
    report.skip(cause, recording.source, line, int(is_marked.sum()))
    return recording.select(~is_marked)


def _is_leapt_to(recording: Recording, marker: float) -> bool:
    """Tell whether some anchor's ranges reach the marker, or leave it, faster than a tag moves."""
    order = np.lexsort((recording.times, recording.indices, recording.owners))
    rows = recording.select(order)
    ranges = rows.values[:, 0]
    is_same_pair = (np.diff(rows.indices) == 0) & (np.diff(rows.owners) == 0)
    is_leap = np.abs(np.diff(ranges)) > marker / 4 + _MAX_SPEED * np.diff(rows.times)
    return bool((is_same_pair & is_leap & np.diff(ranges == marker)).any())


def _never_changes(recording: Recording, marker: float) -> bool:
    """Tell whether some anchor gives nothing else, while the ranges of another show movement."""
    is_stuck = False
    is_moving = False
    for index in np.unique(recording.indices):
        ranges = recording.values[recording.indices == index, 0]
        is_stuck |= len(ranges) >= _MIN_REPEATS and bool((ranges == marker).all())
        is_moving |= marker not in ranges and np.ptp(ranges) > 1
    return is_stuck and is_moving
