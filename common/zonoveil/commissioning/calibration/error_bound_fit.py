"""The families of promises about errors, and how each is fitted and then checked on other data.

A family fixes all but the error bounds: the window, the scale, the number of blocked anchors, and
whether each anchor has bounds of its own. Its bounds are fitted to the errors of the anchors that
it does not give up on, and widened by a margin. Each stretch of the recording is held out in turn,
and the margin grows until the bounds that were fitted without a stretch also hold on it.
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
STRETCHES = 10

_WINDOWS = (1, 3, 5, 7, 9)  # each with just under half as outliers
_BLOCKED = (0, 1, 2, 3, 4, 6, 8, 12)
_TAIL = 0.005  # share of the moments that may lie beyond each bound, before the margin
_MARGINS = (0.03, 0.1, 0.2, 0.4, 0.8)  # of a bound's distance from the usual error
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


def proposals(evidence: Evidence) -> Iterator[Proposal]:
    """Yield a proposal for each family, the simpler ones first."""
    model = evidence.model
    spare = len(model.sensors) - len(model.unknown) - 1 - model.faults
    counts_blocked = [count for count in _BLOCKED if count <= max(spare, 0)]
    for scale, window in product(dict.fromkeys([1.0, evidence.scale]), _WINDOWS):
        max_age = round(max(0.5, 2 * evidence.gap * (window + 1)), 2)
        voting = {"scale": scale, "window": window, "outliers": window // 2, "max_age": max_age}
        errors = evidence.trimmed_errors(scale, window, window // 2, max_age)
        if np.isfinite(errors.lowest).any(axis=1).mean() < 0.5:  # too few readings for this window
            continue
        for is_by_anchor in (False, True):
            fitter = _Fitter(evidence, errors, is_by_anchor)
            for blocked in counts_blocked:
                bounds, held_out = fitter.fit(blocked)
                ranges = _as_table(model, bounds) | voting | {"blocked": blocked}
                yield Proposal(ranges, held_out)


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
    """Fits the families that share their voted errors, and differ only in `blocked`."""

    def __init__(self, evidence: Evidence, errors: TrimmedErrors, is_by_anchor: bool) -> None:
        self._errors = errors
        self._faults = evidence.model.faults
        self._margins = [margin * (1 if evidence.has_truth else 2) for margin in _MARGINS]
        count = len(evidence.moments)
        self._stretch_of_moment = np.arange(count) * min(STRETCHES, count) // count
        self._whole = _Spread(errors, is_by_anchor)
        self._without_stretch = [
            _Spread(errors.select(self._stretch_of_moment != stretch), is_by_anchor)
            for stretch in np.unique(self._stretch_of_moment)
        ]

    def fit(self, blocked: int) -> tuple[Bounds, Mask]:
        """Return the bounds for the whole recording, and where held-out moments held.

        The margin is the least that is good, or else the least that does best.
        """
        fits = [
            spread.bounds(blocked, self._faults, self._margins) for spread in self._without_stretch
        ]
        results = []
        for level, margin in enumerate(self._margins):
            low = np.array([bounds[level].low for bounds in fits])[self._stretch_of_moment]
            high = np.array([bounds[level].high for bounds in fits])[self._stretch_of_moment]
            held_out = _within(self._errors, Bounds(low, high), blocked, self._faults)
            results.append((margin, held_out))
            if held_out.mean() >= GOOD:
                break
        margin, held_out = max(results, key=lambda result: result[1].mean())
        (bounds,) = self._whole.bounds(blocked, self._faults, [margin])
        return bounds, held_out


class _Spread:
    """Measures errors from the anchor's usual one, in units of how far its errors stray that way.

    Errors have one long tail, so each side has its own unit. One number for each side then scales
    all anchors' bounds.
    """

    def __init__(self, errors: TrimmedErrors, is_by_anchor: bool) -> None:
        low, self._usual, high = _quantiles(errors.highest, is_by_anchor)
        self._unit_below = np.maximum(self._usual - low, 1e-3)
        self._unit_above = np.maximum(high - self._usual, 1e-3)
        # At each moment, the anchor that strays most comes first.
        self._below = -np.sort((errors.lowest - self._usual) / self._unit_below)
        self._above = -np.sort((self._usual - errors.highest) / self._unit_above)

    def bounds(self, blocked: int, faults: int, margins: list[float]) -> list[Bounds]:
        """Return, for each margin, the bounds that cover all but the anchors that are given up."""
        below = self._unit_below * _extent(self._below, faults)
        above = self._unit_above * _extent(self._above, faults + blocked)
        results = []
        for margin in margins:
            low = self._usual - below - np.maximum(margin * below, _MIN_MARGIN)
            high = self._usual + above + np.maximum(margin * above, _MIN_MARGIN)
            results.append(Bounds(np.floor(100 * low) / 100, np.ceil(100 * high) / 100))
        return results


def _extent(strays: Matrix, given_up: int) -> float:
    """Return how far the first anchor that is not given up strays, at all but the worst moments."""
    column = strays[:, min(given_up, strays.shape[1] - 1)]
    return float(np.quantile(np.maximum(column, 0), 1 - _TAIL, method="higher"))


def _quantiles(errors: Matrix, is_by_anchor: bool) -> Matrix:
    """Return each anchor's low, usual and high error (3, anchors)."""
    levels = [0.05, 0.5, 0.95]
    is_known = np.isfinite(errors)
    pooled = np.quantile(errors[is_known], levels) if is_known.any() else np.zeros(3)
    quantiles = np.tile(pooled[:, None], errors.shape[1])
    if is_by_anchor:
        for anchor in np.flatnonzero(is_known.sum(axis=0) >= MIN_READINGS):
            of_anchor = np.quantile(errors[is_known[:, anchor], anchor], levels)
            # An anchor may yet meet the trouble that others have, so it strays halfway as they do.
            quantiles[:, anchor] = (of_anchor + pooled + of_anchor[1] - pooled[1]) / 2
    return quantiles


def _as_table(model: RangeModel, bounds: Bounds) -> dict[str, Any]:
    """`error` covers every anchor. Those whose bounds are tighter get their own."""
    shared = [float(bounds.low.min()), float(bounds.high.max())]
    of_anchors = zip(model.sensors, np.column_stack(bounds).tolist())
    tighter = {name: error for name, error in of_anchors if error != shared}
    return {"error": shared, "anchor_error": tighter}
