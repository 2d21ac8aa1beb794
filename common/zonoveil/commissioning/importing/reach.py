"""The box that a log's ranges can reach, as a first guess of the arena."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from zonoveil.arrays import Matrix
from zonoveil.errors import InputError
from zonoveil.logs.recording import Recording
from zonoveil.sets import Box

_SHORTFALL = 0.4  # metres by which a range may be too short


class TooShort(InputError):
    """The ranges cannot all be of one point, so they show no arena."""


def reach_of(recording: Recording, anchors: Mapping[str, Sequence[float]], moment: float) -> Box:
    """Return the box around the anchors, and around wherever any tag can have been.

    An anchor's reach is its longest range. On a large site no anchor hears all of it, so the log
    is cut into moments, of `moment` seconds. In each, a tag is within reach of all that heard it.
    """
    corners = [np.array(list(anchors.values()))]
    for tag in recording.tags:
        corners += _corners_by_moment(recording.of_tag(tag), anchors, moment)
    points = np.vstack(corners)
    return Box(points.min(axis=0), points.max(axis=0))


def _corners_by_moment(
    recording: Recording, anchors: Mapping[str, Sequence[float]], moment: float
) -> list[Matrix]:
    """Return the lower and the upper corners (moments, n) of one tag's boxes."""
    positions = np.array([anchors[sensor] for sensor in recording.sensors])
    radii = np.array([_longest_range(recording.of(sensor)) for sensor in recording.sensors])
    reaches = (radii[:, None] + _SHORTFALL)[recording.indices]

    # The last moment takes in what is left over, which may be too short to hear every anchor.
    seconds = recording.times - recording.times[0]
    numbers = np.floor(np.minimum(seconds, max(seconds[-1] - moment / 2, 0)) / moment)
    _, starts = np.unique(numbers, return_index=True)
    lowers = np.maximum.reduceat(positions[recording.indices] - reaches, starts)
    uppers = np.minimum.reduceat(positions[recording.indices] + reaches, starts)

    do_meet = (lowers < uppers).all(axis=1)
    if do_meet.mean() < 0.5:
        cause = (
            "the ranges are too short to meet. Check their unit, and that of the anchors. If they "
            "do read short, as those from a signal's strength may, give --truth."
        )
        raise TooShort.at(recording.source, None, cause)
    return [lowers[do_meet], uppers[do_meet]]


def _longest_range(of_anchor: Recording) -> float:
    """A running median keeps an outlier from counting, unless there are too few ranges for one."""
    ranges = of_anchor.values[:, 0]
    if len(ranges) < 10:
        return float(ranges.max(initial=0))
    return float(np.median(sliding_window_view(ranges, 5), axis=1).max())
