"""Checks that a log's ranges can belong to one moving point, and guesses why they cannot."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from zonoveil.analysis.fixes import misfit, multilaterate, ranges_at, suspect
from zonoveil.arrays import Matrix
from zonoveil.logs.readers.rows import REPEATED
from zonoveil.logs.recording import Recording
from zonoveil.logs.report import ParseReport
from zonoveil.models import RangeModel

_START = "Warning: these ranges cannot belong to one moving point among these anchors."
_TWO_TAGS = "Two tags may share one stream: give the log a column `tag`, or name it in --columns."
_UNITS = {"mm": 1e-3, "cm": 1e-2, "dm": 0.1, "in": 0.0254, "ft": 0.3048}
_BIASES = (0.0, 0.3, 0.6)  # metres by which a radio that is not calibrated reads long
_MAX_SPEED = 10.0  # metres a second
_MAX_TAGS = 4
_MAX_LEFT_OUT = 8


def misreading(
    anchors: Mapping[str, Sequence[float]], recording: Recording, report: ParseReport
) -> str | None:
    """Return a warning with the likely cause, or None if the ranges look sound."""
    if report.skipped[REPEATED] > len(recording.times) / 2:
        return f"Warning: many ranges share their anchor and their time. {_TWO_TAGS}"
    for tag in recording.tags[:_MAX_TAGS]:
        cause = _cause(anchors, recording.of_tag(tag))
        if cause and len(recording.tags) > 1:
            return f'{_START} For the tag "{tag}": {cause}'
        if cause:
            return f"{_START} {cause}"
    return None


def _cause(given: Mapping[str, Sequence[float]], recording: Recording) -> str | None:
    anchors = np.array([given[name] for name in recording.sensors])
    reach = float(np.median(np.abs(recording.values)))
    model, shrink = _anywhere(recording.sensors, anchors, reach)
    # At the times of readings, so that a log with long pauses is judged too.
    distances = ranges_at(
        model, recording, np.quantile(recording.times, np.linspace(0, 1, 60), method="lower")
    )
    typical = float(np.nanmedian(distances))
    as_read = _misfit(anchors, distances)
    usual = min(_misfit(anchors, distances - bias) for bias in _BIASES)

    tolerable = 0.3 + 0.06 * typical
    good_fit = min(as_read / 3, max(tolerable, as_read / 10))
    others = {text: fit for text, fit in _other_readings(anchors, distances) if fit < good_fit}
    best = min(others, key=others.__getitem__, default=None)
    if best and others[best] < 0.6 * usual and as_read > 0.15 + 0.01 * typical:
        return f"They miss each other by {as_read:.2f} m. {best}"
    share = _share_of_leaps(recording)
    if share > 0.1:
        return f"{100 * share:.0f} % of them leap faster than a tag can move. {_TWO_TAGS}"
    if usual > 0.15 + 0.01 * typical and shrink == 1:
        culprit = suspect(model, recording)
        if culprit:
            return culprit
    if not usual > tolerable:  # also if it is NaN
        return None
    if _misfit(anchors, _without_longest(anchors, distances)) <= max(tolerable, usual / 3):
        return None  # walls explain it
    return f"They miss each other by {usual:.2f} m. Check the units, the ids and the anchors."


def _other_readings(anchors: Matrix, distances: Matrix) -> Iterator[tuple[str, float]]:
    """Yield other ways to read the files, each with its misfit in metres."""
    for unit, size in _UNITS.items():
        text = f"They fit if the {{}} are in {unit}, not m: check {{}}. Or the {{}}' unit is wrong."
        yield text.format("ranges", "--range-unit", "anchors"), _misfit(anchors, size * distances)
        # Small anchors fit anything a little, so their misfit is scaled halfway back.
        shrunk = _misfit(size * anchors, distances) / math.sqrt(size)
        yield text.format("anchors", "--position-unit", "ranges"), shrunk
    for per_metre in (100, 1000):
        digits = (f"{value:.0f}" for value in np.nan_to_num(per_metre * np.abs(distances)).flat)
        as_hexadecimal = np.reshape([int(text, 16) for text in digits], distances.shape) / per_metre
        as_hexadecimal[np.isnan(distances)] = np.nan
        yield "They fit as hexadecimal numbers: convert them.", _misfit(anchors, as_hexadecimal)
    if anchors.shape[1] == 2:
        text = "They fit if the anchors are above or below the tag: give the anchors a column z."
        yield text, _misfit(np.column_stack([anchors, np.zeros(len(anchors))]), distances)


def _anywhere(names: Sequence[str], anchors: Matrix, reach: float) -> tuple[RangeModel, float]:
    """Return a model whose arena is all that the ranges reach, and by how much it had to shrink."""
    lower = anchors.min(axis=0) - 2 * reach - 1
    upper = anchors.max(axis=0) + 2 * reach + 1
    shrink = max(1.0, float(np.linalg.norm(upper - lower)) / 1e4)
    arena: dict[str, Any] = {"arena_min": lower / shrink, "arena_max": upper / shrink}
    positions = dict(zip(names, anchors / shrink))
    return RangeModel(anchors=positions, max_speed=1, error=(0, 0.2), step=1, **arena), shrink


def _misfit(anchors: Matrix, distances: Matrix) -> float:
    """It is NaN if no anchor is to spare."""
    names = [str(index) for index in range(len(anchors))]
    model, shrink = _anywhere(names, anchors, float(np.nanmedian(np.abs(distances))))
    return shrink * misfit(model, distances / shrink)


def _without_longest(anchors: Matrix, distances: Matrix) -> Matrix:
    """Leave out the ranges that read longest, as behind a wall: up to half of those to spare."""
    names = [str(index) for index in range(len(anchors))]
    model, shrink = _anywhere(names, anchors, float(np.nanmedian(np.abs(distances))))
    distances = distances.copy()
    spare = (~np.isnan(distances)).sum(axis=1) - anchors.shape[1]
    for left_out in range(min(spare.max() // 2, _MAX_LEFT_OUT)):
        _, residuals = multilaterate(model, distances / shrink)
        rows = np.flatnonzero(spare // 2 > left_out)
        distances[rows, np.nan_to_num(residuals[rows], nan=-np.inf).argmax(axis=1)] = np.nan
    return distances


def _share_of_leaps(recording: Recording) -> float:
    """Return the typical anchor's share of readings that are far from the one before."""
    shares = []
    for sensor in recording.sensors:
        readings = recording.of(sensor)
        if len(readings.times) > 5:
            allowed = 0.5 + _MAX_SPEED * np.diff(readings.times)
            shares.append(float(np.mean(np.abs(np.diff(readings.values[:, 0])) > allowed)))
    return float(np.median(shares)) if shares else 0.0
