"""Fits a range scenario's promises to a recording."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from zonoveil.analysis.fixes import anchor_positions, multilaterate, ranges_at, suspect
from zonoveil.analysis.hints import geometry_note
from zonoveil.arrays import Matrix, Vector
from zonoveil.errors import InputError
from zonoveil.logs.recording import Recording
from zonoveil.logs.truth import Truth, Truths
from zonoveil.models import RangeModel
from zonoveil.site.blockage import blockages, during, most_at_once
from zonoveil.site.in_turn import InTurn

_WINDOWS = (1, 3, 5, 7, 9)  # each with just under half as outliers
_TAIL = 0.005  # share of windows that may lie beyond each bound, before the margin
_MARGIN = 0.1  # of the width, added on each side; doubled without truth
_MIN_READINGS = 20  # readings of an anchor


@dataclass(frozen=True)
class Fit:
    """Values for [ranges] and for the speed, and `remarks` on what stood out."""

    ranges: dict[str, Any]
    max_speed: float
    remarks: list[str]


def spare_anchors(model: RangeModel) -> int:
    """Count the anchors beyond those that a position needs, and those that may be faulty."""
    return max(len(model.sensors) - len(model.unknown) - 1 - model.faults, 0)


def fit(model: RangeModel, recording: Recording, truths: Truths) -> Fit:
    """Measure the errors against the truth, or else against the ranges' own best positions."""
    tags = InTurn(recording, truths)
    recording = tags.recording
    truth = tags.truth
    reference = _least_squares_track(model, recording) if truth is None else truth
    positions = reference.at(recording.times)
    distances = np.linalg.norm(positions - anchor_positions(model)[recording.indices], axis=1)
    is_known = ~np.isnan(distances)
    recording = recording.select(is_known)
    distances = distances[is_known]
    _check_enough(recording, truth)
    culprit = suspect(model, recording)

    # The error bounds need not cover a blockage, as long as enough other anchors can.
    readings = recording.values[:, 0]
    spans = blockages(recording, readings / _scale(readings, distances) - distances)
    blocked = max(model.blocked, min(most_at_once(spans), spare_anchors(model)))
    clear = ~during(recording, spans if most_at_once(spans) <= blocked else {})
    if np.bincount(recording.indices[clear]).max(initial=0) >= _MIN_READINGS:
        recording = recording.select(clear)
        distances = distances[clear]

    scale = _scale(recording.values[:, 0], distances)
    errors = _by_anchor(model, recording, recording.values[:, 0] / scale - distances, truth)
    remarks = [culprit]
    if truth is not None:
        remarks = [culprit or _odd_anchor(errors), _outside(model, positions)]
    remarks += [f'Anchor "{name}" seems blocked {tags.text(spans[name])}.' for name in spans]

    speed = _speed(reference, recording.times, max(model.step, 0.25 if truth else 2.0))
    if truth is None:  # fitted positions jump about where the geometry is poor
        speed = model.max_speed if geometry_note(model) else max(speed, 0.5)

    gap = float(np.median([np.median(np.diff(recording.of(name).times)) for name in errors]))
    # A rig that has shown a gross error will show more, so it must have a vote.
    windows = list(_WINDOWS)
    if any(_gross(anchor_errors).any() for anchor_errors in errors.values()):
        windows.remove(1)
    candidates = [_bounds(errors, window, _MARGIN * (1 if truth else 2)) for window in windows]
    ranges = min(candidates, key=lambda c: _mean_width(c) + speed * gap * c["window"])
    ranges |= {"scale": scale, "max_age": round(max(0.5, 2 * gap * (ranges["window"] + 1)), 2)}
    return Fit(ranges | {"blocked": blocked}, speed, [remark for remark in remarks if remark])


def _check_enough(recording: Recording, truth: Truth | None) -> None:
    if np.bincount(recording.indices).max(initial=0) < _MIN_READINGS:
        need = "with truth at their times" if truth else "and more anchors than axes heard at once"
        cause = f"the first half needs {_MIN_READINGS} readings from an anchor, {need}."
        raise InputError.at(recording.source, None, cause)


def _by_anchor(
    model: RangeModel, recording: Recording, residuals: Vector, truth: Truth | None
) -> dict[str, Vector]:
    """Return the errors of each anchor that has enough readings."""
    heard = np.flatnonzero(np.bincount(recording.indices) >= _MIN_READINGS).tolist()
    # Fitted positions have absorbed some of each error.
    absorbed = 1 if truth else math.sqrt(len(heard) / max(len(heard) - len(model.unknown), 1))
    return {model.sensors[i]: absorbed * residuals[recording.indices == i] for i in heard}


def _least_squares_track(model: RangeModel, recording: Recording) -> Truth:
    """Stand in for the truth with least-squares positions, under the best scale and bias."""
    times = np.arange(recording.times[0], recording.times[-1] + 0.2, 0.2)[:50_000]
    ranges = ranges_at(model, recording, times)
    few = ranges[:: 1 + len(ranges) // 200]

    def distances(readings: Matrix, correction: Vector) -> Matrix:
        scale_error, bias = correction
        return np.asarray(readings / (1 + scale_error) - bias)

    def residuals(correction: Vector) -> Vector:
        _, misses = multilaterate(model, distances(few, correction))
        robust = np.arcsinh(np.nan_to_num(misses)).ravel() / math.sqrt(few.size)
        # A weak pull towards no correction settles whatever the ranges leave open.
        return np.append(robust, correction * [0.5, 0.03])

    correction = np.zeros(2)
    # With poor geometry, a wrong scale or bias fits as well as the right one.
    if not geometry_note(model):
        for _ in range(4):
            now = residuals(correction)
            nudged = [residuals(correction + 1e-3 * direction) for direction in np.eye(2)]
            jacobian = np.column_stack([(after - now) / 1e-3 for after in nudged])
            correction = np.clip(
                correction - np.linalg.lstsq(jacobian, now)[0], [-0.2, -2], [0.2, 2]
            )
    points, _ = multilaterate(model, distances(ranges, correction))
    return Truth(times, points, continuous=True)


def _scale(readings: Vector, distances: Vector) -> float:
    """Fit a line without the outliers. Keep its slope only if that clearly narrows the errors."""

    def spread(errors: Vector) -> float:
        return float(np.ptp(np.quantile(errors, [0.05, 0.95])))

    slope = 1.0
    for _ in range(3):
        errors = readings - slope * distances
        usual = np.abs(errors - np.median(errors)) <= spread(errors)
        line = np.column_stack([distances[usual], np.ones(usual.sum())])
        slope = float(np.clip(np.linalg.lstsq(line, readings[usual])[0][0], 0.5, 2))
    helps = spread(readings / slope - distances) < 0.85 * spread(readings - distances)
    return round(slope, 4) if helps and spread(distances) > 0.3 * np.median(distances) else 1.0


def _speed(reference: Truth, times: Vector, span: float) -> float:
    moves = np.linalg.norm(reference.at(times) - reference.at(times - span), axis=1)
    moves = moves[~np.isnan(moves)]
    top = float(np.quantile(moves, 0.999)) / span if len(moves) else 0.0
    return max(math.ceil(125 * top) / 100, 0.1)


def _bounds(errors: dict[str, Vector], window: int, margin: float) -> dict[str, Any]:
    """Bound what is left of the errors once each window's outliers are voted out."""
    voted = {name: np.median(sliding_window_view(errors[name], window), axis=1) for name in errors}
    pooled_low, pooled_high = _extent(np.concatenate(list(voted.values())))
    # An anchor may yet meet the trouble that others have, so its bounds go halfway out to theirs.
    halfway = {}
    for name, voted_errors in voted.items():
        low, high = _extent(voted_errors)
        halfway[name] = np.array([low + min(low, pooled_low), high + max(high, pooled_high)]) / 2
    lows, highs = np.array(list(halfway.values())).T
    shared = np.array([lows.min(), highs.max()])

    def padded(bounds: Vector) -> list[float]:
        pad = max(margin * np.ptp(bounds), 0.02)
        return [math.floor(100 * (bounds[0] - pad)) / 100, math.ceil(100 * (bounds[1] + pad)) / 100]

    tighter = {n: padded(b) for n, b in halfway.items() if np.ptp(b) < 0.9 * np.ptp(shared)}
    proposal = {"error": padded(shared), "window": window, "outliers": window // 2}
    return proposal | {"anchor_error": tighter}


def _gross(errors: Vector) -> NDArray[np.bool_]:
    """Mark the errors that lie too far out for any useful bound to cover."""
    low, high = np.quantile(errors, [0.05, 0.95])
    return np.asarray(np.abs(errors - (low + high) / 2) > 3 * (high - low) + 0.01)


def _extent(errors: Vector) -> Vector:
    return np.asarray(np.quantile(errors[~_gross(errors)], [_TAIL, 1 - _TAIL]))


def _mean_width(ranges: dict[str, Any]) -> float:
    return float(
        np.mean([hi - lo for lo, hi in (ranges["error"], *ranges["anchor_error"].values())])
    )


def _odd_anchor(errors: dict[str, Vector]) -> str | None:
    """Name an anchor whose errors against the truth stand far from the others'."""
    usual = np.median([np.median(errors[name]) for name in errors])
    sizes = {name: float(np.median(np.abs(errors[name] - usual))) for name in errors}
    name = max(sizes, key=sizes.__getitem__)
    if sizes[name] < max(4 * float(np.median(list(sizes.values()))), 0.2):
        return None
    return f'Anchor "{name}" disagrees with the rest by {sizes[name]:.2f} m: check its position.'


def _outside(model: RangeModel, positions: Matrix) -> str | None:
    outside = ((positions < model.arena.lower) | (positions > model.arena.upper)).any()
    return "The truth leaves the arena. Enlarge it, or check the frame." if outside else None
