"""Fits error bounds to a recording, and tests them by blocked cross-validation.

A candidate fixes all but the error bounds: the window, the scale, the numbers of blocked and of
faulty anchors, and whether each anchor has bounds of its own.

The fit. Each anchor's errors are trimmed of outliers as a sensor would trim them, and standardised
by that anchor's own spread. At each moment, the anchors that the candidate gives up on are left
out. The bounds are high quantiles of the worst error that remains, widened by a margin. An anchor's
own spread rests on few readings, so it is shrunk halfway towards the pooled spread of all anchors.

The test. Errors that are close in time are alike, so random folds would flatter the fit. Instead,
the recording is cut into ten folds of consecutive moments. Each is held out in turn, and the margin
grows until the bounds that were fitted without a fold also hold on it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.commissioning.calibration.evidence import MIN_READINGS, Evidence, TrimmedErrors
from zonoveil.models import RangeModel

GOOD = 0.99  # share of the moments at which promises must hold
_FOLDS = 10

_WINDOWS = (1, 3, 5, 7, 9)  # each with just under half as outliers
_BLOCKED = (0, 1, 2, 3, 4, 6, 8, 12)
_TAIL = 0.005  # share of the moments that may lie beyond each bound, before the margin
_MARGINS = (0.03, 0.1, 0.2, 0.4, 0.8)  # of a bound's distance from the median error
_MIN_MARGIN = 0.02  # metres


class Bounds(NamedTuple):
    """Each anchor's lowest and highest error."""

    low: Vector
    high: Vector


@dataclass(frozen=True)
class Proposal:
    """Values for [ranges], and at which moments they held while these were `held_out`."""

    ranges: dict[str, Any]
    held_out: Mask

    @property
    def share_held(self) -> float:
        return float(self.held_out.mean())


def proposals(evidence: Evidence, allows_faults: bool) -> Iterator[Proposal]:
    """Yield a proposal for each candidate, the simpler ones first."""
    model = evidence.model
    spare = len(model.sensors) - len(model.unknown) - 1
    for scale, window in product(dict.fromkeys([1.0, evidence.scale]), _WINDOWS):
        max_age = round(max(0.5, 2 * evidence.gap * (window + 1)), 2)
        trimming = {"scale": scale, "window": window, "outliers": window // 2, "max_age": max_age}
        errors = evidence.trimmed_errors(scale, window, window // 2, max_age)
        if np.isfinite(errors.lowest).any(axis=1).mean() < 0.5:  # too few readings for this window
            continue
        for is_by_anchor in (False, True):
            fitter = _Fitter(evidence, errors, is_by_anchor)
            counts_faulty = [model.faults]
            if (
                allows_faults
                and model.faults < spare
                and fitter.has_wild_short_errors(model.faults)
            ):
                counts_faulty.append(model.faults + 1)
            for faults, blocked in product(counts_faulty, _BLOCKED):
                if blocked <= max(spare - faults, 0):
                    bounds, held_out = fitter.fit(blocked, faults)
                    given_up = {"blocked": blocked, "faults": faults}
                    yield Proposal(_as_table(model, bounds) | trimming | given_up, held_out)


def holds(model: RangeModel, evidence: Evidence) -> Mask:
    """Tell at which moments the errors keep a model's promises."""
    errors = evidence.trimmed_errors(model.scale, model.window, model.outliers, model.max_age)
    low, high = np.array([anchor.error for anchor in model.anchors.values()]).T
    return _within(errors, Bounds(low, high), model.blocked, model.faults)


def _within(errors: TrimmedErrors, bounds: Bounds, blocked: int, faults: int) -> Mask:
    is_short = errors.lowest < bounds.low
    is_long = errors.highest > bounds.high
    has_few_faults = is_short.sum(axis=1) <= faults
    return np.asarray(has_few_faults & ((is_short | is_long).sum(axis=1) <= faults + blocked))


class _Fitter:
    """Fits the candidates that share their trimmed errors, and differ only in whom they give up."""

    def __init__(self, evidence: Evidence, errors: TrimmedErrors, is_by_anchor: bool) -> None:
        self._errors = errors
        self._margins = [margin * (1 if evidence.has_truth else 2) for margin in _MARGINS]
        count = len(evidence.moments)
        self._fold_of_moment = np.arange(count) * min(_FOLDS, count) // count
        self._whole = _StandardisedErrors(errors, is_by_anchor)
        self._without_fold = [
            _StandardisedErrors(errors.select(self._fold_of_moment != fold), is_by_anchor)
            for fold in np.unique(self._fold_of_moment)
        ]

    def has_wild_short_errors(self, faults: int) -> bool:
        """Tell whether allowing for one more faulty anchor would shrink the bounds by much."""
        (as_is,), (with_one_more,) = (self._whole.bounds(0, n, [0.0]) for n in (faults, faults + 1))
        return bool(np.mean(with_one_more.low - as_is.low) > np.mean(as_is.high - as_is.low) / 2)

    def fit(self, blocked: int, faults: int) -> tuple[Bounds, Mask]:
        """Return the bounds for the whole recording, and where held-out moments held.

        The margin is the least that is good, or else the least that does best.
        """
        fits = [errors.bounds(blocked, faults, self._margins) for errors in self._without_fold]
        results = []
        for level, margin in enumerate(self._margins):
            low = np.array([bounds[level].low for bounds in fits])[self._fold_of_moment]
            high = np.array([bounds[level].high for bounds in fits])[self._fold_of_moment]
            held_out = _within(self._errors, Bounds(low, high), blocked, faults)
            results.append((margin, held_out))
            if held_out.mean() >= GOOD:
                break
        margin, held_out = max(results, key=lambda result: result[1].mean())
        (bounds,) = self._whole.bounds(blocked, faults, [margin])
        return bounds, held_out


class _StandardisedErrors:
    """Errors less their anchor's median, in units of that anchor's spread on that side.

    Errors have one long tail, so each side has its own unit. One number for each side then scales
    all anchors' bounds.
    """

    def __init__(self, errors: TrimmedErrors, is_by_anchor: bool) -> None:
        low, self._median, high = _quantiles(errors.highest, is_by_anchor)
        self._unit_below = np.maximum(self._median - low, 1e-3)
        self._unit_above = np.maximum(high - self._median, 1e-3)
        # At each moment, the anchor with the largest error comes first.
        self._below = -np.sort((errors.lowest - self._median) / self._unit_below)
        self._above = -np.sort((self._median - errors.highest) / self._unit_above)

    def bounds(self, blocked: int, faults: int, margins: list[float]) -> list[Bounds]:
        """Return, for each margin, the bounds that cover all but the anchors that are given up."""
        below = self._unit_below * _high_quantile(self._below, faults)
        above = self._unit_above * _high_quantile(self._above, faults + blocked)
        results = []
        for margin in margins:
            low = self._median - below - np.maximum(margin * below, _MIN_MARGIN)
            high = self._median + above + np.maximum(margin * above, _MIN_MARGIN)
            results.append(Bounds(np.floor(100 * low) / 100, np.ceil(100 * high) / 100))
        return results


def _high_quantile(ranked: Matrix, given_up: int) -> float:
    """Return the largest error of an anchor that is not given up, at all but the worst moments."""
    column = ranked[:, min(given_up, ranked.shape[1] - 1)]
    return float(np.quantile(np.maximum(column, 0), 1 - _TAIL, method="higher"))


def _quantiles(errors: Matrix, is_by_anchor: bool) -> Matrix:
    """Return each anchor's low, median and high error (3, anchors)."""
    levels = [0.05, 0.5, 0.95]
    is_known = np.isfinite(errors)
    pooled = np.quantile(errors[is_known], levels) if is_known.any() else np.zeros(3)
    quantiles = np.tile(pooled[:, None], errors.shape[1])
    if is_by_anchor:
        for anchor in np.flatnonzero(is_known.sum(axis=0) >= MIN_READINGS):
            of_anchor = np.quantile(errors[is_known[:, anchor], anchor], levels)
            # Keep the anchor's median, and shrink its spread halfway towards the pooled one.
            quantiles[:, anchor] = (of_anchor + pooled + of_anchor[1] - pooled[1]) / 2
    return quantiles


def _as_table(model: RangeModel, bounds: Bounds) -> dict[str, Any]:
    """`error` covers every anchor. Those whose bounds are tighter get their own."""
    shared = [float(bounds.low.min()), float(bounds.high.max())]
    of_anchors = zip(model.sensors, np.column_stack(bounds).tolist())
    tighter = {name: error for name, error in of_anchors if error != shared}
    return {"error": shared, "anchor_error": tighter}
