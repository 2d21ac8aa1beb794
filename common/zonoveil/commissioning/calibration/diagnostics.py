"""Sentences about what stands out in a recording, for whoever calibrates on it."""

import numpy as np

from zonoveil.analysis.fixes import suspect
from zonoveil.analysis.hints import geometry_note
from zonoveil.analysis.spans import seconds_in
from zonoveil.commissioning.calibration.blockage import blockages
from zonoveil.commissioning.calibration.evidence import MIN_READINGS, Evidence

_MAX_NAMED = 3  # blocked anchors


def diagnostics(evidence: Evidence) -> list[str]:
    model = evidence.model
    culprit = suspect(model, evidence.recording)
    remarks = [culprit]
    if evidence.has_truth:
        remarks = [culprit or _odd_anchor(evidence), _outside(evidence)]
    remarks += _blocked_anchors(evidence)
    remarks.append(geometry_note(model))
    return [remark for remark in remarks if remark]


def _odd_anchor(evidence: Evidence) -> str | None:
    """Name an anchor whose errors against the truth stand far from the others'."""
    all_errors = evidence.errors(evidence.scale)
    errors = {}
    for index, name in enumerate(evidence.model.sensors):
        of_anchor = all_errors[(evidence.recording.indices == index) & ~np.isnan(all_errors)]
        if len(of_anchor) >= MIN_READINGS:
            errors[name] = of_anchor

    usual = np.median([np.median(errors[name]) for name in errors])
    sizes = {name: float(np.median(np.abs(errors[name] - usual))) for name in errors}
    name = max(sizes, key=sizes.__getitem__)
    if sizes[name] < max(4 * float(np.median(list(sizes.values()))), 0.2):
        return None
    return f'Anchor "{name}" disagrees with the rest by {sizes[name]:.2f} m: check its position.'


def _outside(evidence: Evidence) -> str | None:
    arena = evidence.model.arena
    positions = evidence.track.at(evidence.recording.times)
    if ((positions < arena.lower) | (positions > arena.upper)).any():
        return "The truth leaves the arena. Enlarge it, or check the frame."
    return None


def _blocked_anchors(evidence: Evidence) -> list[str]:
    errors = evidence.errors(evidence.scale)
    is_known = ~np.isnan(errors)
    spans = blockages(evidence.recording.select(is_known), errors[is_known])
    names = sorted(spans, key=lambda name: -seconds_in(spans[name]))
    remarks = [
        f'Anchor "{name}" seems blocked {evidence.tags.text(spans[name])}.'
        for name in names[:_MAX_NAMED]
    ]
    if len(names) > _MAX_NAMED:
        remarks.append(f"These seem blocked for less time: {', '.join(names[_MAX_NAMED:])}.")
    return remarks
