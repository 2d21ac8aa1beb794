"""Sentences that name the likely cause of a poor result."""

from collections.abc import Mapping

import numpy as np

from zonoveil.analysis.fixes import anchor_positions, suspect
from zonoveil.analysis.scores import Scores
from zonoveil.analysis.spans import Spans, seconds_in
from zonoveil.logs.recording import Recording
from zonoveil.models import RangeModel
from zonoveil.roles.rows import rows_for
from zonoveil.variants.choice import variant_for
from zonoveil.variants.setup import Setup


def geometry_note(model: RangeModel) -> str | None:
    """Describe a layout of anchors that cannot give tight bounds."""
    anchors = anchor_positions(model)[:, model.unknown]
    centre = model.arena.centre[model.unknown]
    half = model.arena.half_widths[model.unknown]
    middle = anchors.mean(axis=0)
    _, spreads, axes = np.linalg.svd(anchors - middle)
    rank = int((spreads > 0.03 * spreads[0]).sum())
    n = anchors.shape[1]
    if rank == 0:
        return "Poor geometry: a single anchor fixes only the distance, so the bounds are wide."
    if rank == 1 and n == 3:
        return "Poor geometry: the anchors lie in a line, so the bounds cover a ring around it."
    if rank < n:
        # The mirror image matters only if the arena reaches well across the anchors' plane.
        across = abs(axes[-1] @ (centre - middle))
        if across > 0.9 * np.abs(axes[-1]) @ half and n == 3:
            return None
        return (
            f"Poor geometry: the anchors lie in {'a line' if n == 2 else 'one plane'}, so the "
            "bounds cover both mirror images, unless the arena excludes one."
        )
    if np.linalg.norm(np.ptp(anchors, axis=0)) < 0.4 * model.radius:
        return (
            "Poor geometry: the anchors are close together for this arena, so bearings are vague."
        )
    return None


def run_hints(
    setup: Setup, recording: Recording | None, scores: Scores, disagreements: Mapping[str, Spans]
) -> list[str]:
    """Explain a run's scores, where they call for it."""
    model = setup.model
    variant = variant_for(setup)
    hints = variant.notes()
    # With rooms, a restart is of any one tag, and has a hint of its own.
    contradictions = max(scores.inconsistent, 0 if variant.knows_the_site else scores.restarted)
    broken = contradictions > 0.05 * scores.steps
    missed = scores.contained is not None and scores.contained < 0.95
    if not isinstance(model, RangeModel):
        if broken or missed:
            hints.append(
                "The plant's promises do not hold: check its noise, radii, start and magnitude."
            )
        return hints

    cause = None
    if (broken or missed) and recording is not None:
        cause = suspect(model, recording.of_tags(model.tags).busiest_tag())
    if cause:
        hints.append(cause)
    elif broken:
        hints.append(
            "The ranges often contradict each other. Two anchors' ids may be swapped, or the "
            "error bounds, the speed or the arena too small. Try `zonoveil calibrate`."
        )
    elif missed:
        hints.append(
            "The ranges agree with each other but not with the truth. The truth may be in another "
            "frame or on another clock, or two anchors' ids swapped; else widen the error bounds."
        )
    if variant.knows_the_site and scores.restarted:
        hints.append(
            f"At {scores.restarted // len(rows_for(setup).tags):,} step(s), a tag turned up where "
            "no door leads from its room. A door may be lacking, or the speed or the error bounds "
            "too small. `zonoveil plan` draws the site."
        )
    longest = max(map(seconds_in, disagreements.values()), default=0)
    duration = scores.steps / len(rows_for(setup).tags) * model.step
    if longest > 0.05 * duration and not (model.blocked or model.faults):
        hints.append(
            "While an anchor disagrees, the bounds may be wrong. If something gets in its way, "
            "set `blocked = 1` under [ranges]; if it may read short too, `faults = 1`."
        )
    if note := geometry_note(model):
        hints.append(note)
    widths = np.resize(scores.half_width or 0.0, len(model.states))
    shares = widths[model.unknown] / model.arena.half_widths[model.unknown]
    if setup.set_kind in ("box", "zonotope") and not model.blocked and np.median(shares) > 0.6:
        hints.append("The bounds are little tighter than the arena. Try --set grid or constrained.")
    return hints
