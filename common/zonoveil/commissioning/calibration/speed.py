"""Proposes the promise `max_speed`."""

import math
from typing import NamedTuple

import numpy as np

from zonoveil.analysis.hints import geometry_note
from zonoveil.commissioning.calibration.evidence import Evidence

_MARGIN = 1.25
_STILL = 0.05  # metres a second; a tag that is slower is standing
_MIN_WALK = 0.5  # metres; doubled without truth
_MIN_SPEED = 0.1


class Speed(NamedTuple):
    """The `proposed` speed, the `fastest` of the track, and perhaps a `remark` on them."""

    proposed: float
    fastest: float
    remark: str | None = None


def propose_speed(evidence: Evidence) -> Speed:
    """Go below the scenario's speed only if the track shows the tag on the move."""
    present = evidence.model.max_speed
    if not evidence.has_truth and geometry_note(evidence.model):
        remark = "Positions fitted to this layout jump about, so max_speed is kept."
        return Speed(present, 0.0, remark)

    along = _speed_along_track(evidence)
    across = _speed_across_gaps(evidence)
    fastest = max(along, across)
    proposed = max(math.ceil(100 * _MARGIN * fastest) / 100, _MIN_SPEED)
    if along > 0 and _MARGIN * along >= across:
        return Speed(proposed if evidence.has_truth else max(proposed, 0.5), fastest)
    if across <= _STILL:
        remark = f"The tag is never seen to move, so max_speed is kept at {present:g} m/s."
        return Speed(present, fastest, remark)
    proposed = max(proposed, present)
    remark = (
        f"The tag moves at {across:.2f} m/s or more where its track has a gap. Its top speed is "
        f"unknown, so check that max_speed = {proposed:g} covers it."
    )
    return Speed(proposed, fastest, remark)


def _speed_along_track(evidence: Evidence) -> float:
    """Return the top speed where the track is unbroken, or 0 if it never goes anywhere there."""
    track = evidence.track
    span = max(evidence.model.step, 0.25 if evidence.has_truth else 2.0)
    times = evidence.recording.times
    speeds = np.linalg.norm(track.at(times) - track.at(times - span), axis=1) / span
    speeds = speeds[speeds > _STILL]

    is_known = ~np.isnan(track.states[:, 0])
    breaks = np.flatnonzero(np.diff(track.times[is_known]) > track.longest_gap) + 1
    walks = [np.ptp(piece, axis=0).max() for piece in np.split(track.states[is_known], breaks)]
    if not len(speeds) or max(walks) < _MIN_WALK * (1 if evidence.has_truth else 2):
        return 0.0
    return float(np.quantile(speeds, 0.999))


def _speed_across_gaps(evidence: Evidence) -> float:
    """Return the highest speed that it takes to get straight from one end of a gap to the other."""
    is_known = ~np.isnan(evidence.track.states[:, 0])
    times = evidence.track.times[is_known]
    moves = np.linalg.norm(np.diff(evidence.track.states[is_known], axis=0), axis=1)
    seconds = np.diff(times)
    is_gap = (seconds > evidence.track.longest_gap) & (np.diff(evidence.tags.turn_of(times)) == 0)
    if not evidence.has_truth:  # over less time, the fit's own error would pass for movement
        seconds = np.maximum(seconds, 2.0)
    return float((moves / seconds)[is_gap].max(initial=0))
