"""Calibration: proposes the tightest promises about errors and speed that a recording supports.

The bounds are sound only while the promises hold, and they are only as tight as the promises are.
Promises that were fitted to a whole recording would hold on it, and say nothing of tomorrow. So
this is model selection by cross-validation:

1. `evidence.py` measures each reading's error against the truth. Without a truth, it takes the
   ranges' own least-squares track, and every margin is doubled.
2. `error_bound_fit.py` fits error bounds for each candidate, which is a choice of window, scale and
   blocked and faulty anchors. It notes how often they hold on data that the fit has not seen.
3. Of the candidates that hold at 99 % of those moments, `quick_score.py` finds the tightest.
4. `trials.py` plays the few finalists on the whole recording, with the real estimator, and
   also the scenario as it is. Holding comes first, and tightness second.

`speed.py` proposes the top speed, and `diagnostics.py` says what stands out.

The result is a proposal, and never a guarantee: a site may do what its recording has not shown.
Nothing here runs in a deployment, so a poor proposal can do harm only by being a false promise.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from zonoveil.analysis.breaches import breaches, in_words
from zonoveil.analysis.spans import spans_where
from zonoveil.arrays import Vector
from zonoveil.commissioning.calibration.diagnostics import diagnostics
from zonoveil.commissioning.calibration.error_bound_fit import GOOD, Proposal, holds, proposals
from zonoveil.commissioning.calibration.evidence import Evidence
from zonoveil.commissioning.calibration.quick_score import QuickScore
from zonoveil.commissioning.calibration.speed import propose_speed
from zonoveil.commissioning.calibration.trials import Trial, Trials, Watcher
from zonoveil.logs.report import ParseReport
from zonoveil.models import RangeModel
from zonoveil.models.tags import UNTAGGED
from zonoveil.scenario.file import Scenario

_WORTHWHILE = 0.98  # a less simple proposal must be at most this share as wide


@dataclass(frozen=True)
class Calibration:
    """The `proposal` and its `max_speed`, and how it and the scenario as it is did in their trials.

    If the scenario `is_better`, its values should be kept.
    """

    proposal: Proposal
    max_speed: float
    as_it_is: Trial
    as_proposed: Trial
    is_better: bool
    has_truth: bool
    remarks: list[str]


class _Finalist(NamedTuple):
    proposal: Proposal
    trial: Trial


def calibrate(scenario: Scenario, model: RangeModel, set_kind: str, watch: Watcher) -> Calibration:
    """Search for the promises that suit this kind of set. `model` is the scenario's."""
    truths = scenario.truth(ParseReport())
    evidence = Evidence(model, scenario.recording(ParseReport()), truths)
    # A range that is impossible under the old promises may be usable under new ones.
    trials = Trials(evidence, scenario.all_readings(ParseReport()), truths, set_kind, watch)
    as_it_is = trials.run(_changed(model, _ranges_of(model), model.max_speed))

    speed = propose_speed(evidence)
    finalists = [
        _Finalist(proposal, trials.run(_changed(model, proposal.ranges, speed.proposed)))
        for proposal in _shortlist(evidence, set_kind, speed.proposed)
    ]
    proposal, trial = min(finalists, key=lambda finalist: _rank(model, finalist.trial))

    is_as_safe = (
        model.max_speed >= speed.fastest
        and as_it_is.share_held >= trial.share_held
        and holds(model, evidence).mean() >= min(GOOD, proposal.share_held)
    )
    is_better = is_as_safe and _rank(model, as_it_is) <= _rank(model, trial)

    remarks = [speed.remark] if speed.remark else []
    if not is_better and proposal.ranges["faults"] > model.faults:
        remarks.append(
            "A few ranges are far too short, so one more anchor at a time may be faulty. The sets "
            "box and zonotope refuse `faults`: for those, calibrate with --set."
        )
    remarks += _on_misses(evidence, proposal, as_it_is if is_better else trial)
    remarks += diagnostics(evidence)
    if wall_breaches := breaches(model, truths):
        remarks.append(in_words(wall_breaches))
    return Calibration(
        proposal, speed.proposed, as_it_is, trial, is_better, evidence.has_truth, remarks
    )


def _shortlist(evidence: Evidence, set_kind: str, max_speed: float) -> list[Proposal]:
    """Return the tightest proposal with and without blocked anchors, for each number of faults.

    A quick score cannot compare those fairly, since the sets pay differently for them.
    Only proposals that held out well take part or, if none did, those that did best.
    """
    model = evidence.model
    quick_score = QuickScore(evidence, set_kind)
    candidates = list(proposals(evidence, allows_faults=quick_score.counts_objections))
    needed = min(GOOD, max(proposal.share_held for proposal in candidates))

    tightest: dict[tuple[bool, int], tuple[float, Proposal]] = {}
    for proposal in candidates:
        if proposal.share_held < needed:
            continue
        size = _size(model, quick_score.widths(_changed(model, proposal.ranges, max_speed)))
        kind = proposal.ranges["blocked"] > 0, proposal.ranges["faults"]
        if kind not in tightest or size < _WORTHWHILE * tightest[kind][0]:
            tightest[kind] = size, proposal
    return [proposal for _, proposal in tightest.values()]


def _rank(model: RangeModel, trial: Trial) -> tuple[float, float]:
    """Holding well comes first, and then being tight. The least rank is the best."""
    return -min(trial.share_held, GOOD), _size(model, trial.widths)


def _size(model: RangeModel, widths: Vector) -> float:
    """Return the geometric mean, in which a vague axis does not drown out the others."""
    return float(np.exp(np.log(widths[model.unknown] + 1e-9).mean()))


def _on_misses(evidence: Evidence, proposal: Proposal, trial: Trial) -> list[str]:
    remarks = []
    if trial.misses:
        where = evidence.tags.text(trial.misses)
        remarks.append(f"{(~trial.held).sum():,} of {len(trial.held):,} steps miss: {where}.")
    if trial.share_held < GOOD:
        remarks.append("Even these values miss often. Check the anchors, the arena and the truth.")
    if proposal.share_held < GOOD:
        where = evidence.tags.text(spans_where(~proposal.held_out, evidence.moments))
        remarks.append(
            f"The errors {where} are unlike the rest, and no fit on the rest foresaw them. So the "
            "site may hold more surprises: record for longer."
        )
    return remarks


def _ranges_of(model: RangeModel) -> dict[str, Any]:
    errors = {name: anchor.error for name, anchor in model.anchors.items()}
    trimming = {key: getattr(model, key) for key in ("scale", "window", "outliers", "max_age")}
    shared = next(iter(errors.values()))
    given_up = {"blocked": model.blocked, "faults": model.faults}
    return trimming | given_up | {"error": shared, "anchor_error": errors}


def _changed(model: RangeModel, ranges: dict[str, Any], max_speed: float) -> RangeModel:
    """Return the model with these promises, and without its zones, which a trial does not need."""
    return RangeModel(
        anchors={name: anchor.position for name, anchor in model.anchors.items()},
        arena_min=model.arena.lower,
        arena_max=model.arena.upper,
        max_speed=max_speed,
        step=model.step,
        tags=None if model.tags == UNTAGGED else model.tags,
        **ranges,
    )
