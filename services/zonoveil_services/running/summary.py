"""The summary of a run that has ended."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from zonoveil.analysis.disclosure import who_learns_what
from zonoveil.analysis.hints import run_hints
from zonoveil.analysis.scores import Track, score
from zonoveil.logs.truth import Truth
from zonoveil.scenario.writing import write_truth
from zonoveil.variants.choice import variant_for
from zonoveil_services.running.plan import Costs, Plan
from zonoveil_services.store.estimates import (
    DISAGREEMENTS,
    ESTIMATES,
    read_disagreements,
    read_estimates,
)
from zonoveil_services.store.run_folder import FORMAT, SUMMARY, TRUTH


def write_summary(
    out: Path, plan: Plan, truth: Truth | None, costs: Costs, in_process: bool
) -> dict[str, Any]:
    """Score the estimates that are there, and write and return the summary."""
    scenario, states = plan.scenario, plan.scenario.model.states
    track = Track.of(read_estimates(out / ESTIMATES), len(states), truth)
    scores, known = score(track), ~np.isnan(track.truth[:, 0])
    if known.any():
        write_truth(
            out / TRUTH, scenario.model, Truth(track.times[known], track.truth[known], False)
        )
    disagreements = read_disagreements(out / DISAGREEMENTS, float(track.times.max(initial=-np.inf)))
    steps = max(scores.steps, 1)
    summary = {
        "format": FORMAT,
        "scenario": scenario.name,
        "complete": scores.steps == len(plan.steps),
        "settings": {**asdict(plan.options), "in_process": in_process, "pace": plan.pace},
        "model": scenario.public,
        "states": states,
        "top_view": scenario.top_view,
        "scores": asdict(scores),
        "disagreements": disagreements,
        "hints": run_hints(plan.setup, plan.recording, scores, disagreements),
        "learned": who_learns_what(plan.setup, plan.options.plain),
        "encryption": None if plan.options.plain else variant_for(plan.setup).learned().encryption,
        "startup_s": round(costs.startup, 3),
        "duration_s": round(costs.duration, 3),
        "cpu_ms_per_step": {e: round(1000 * cpu / steps, 3) for e, cpu in costs.cpu.items()},
        "memory_mb": {entity: round(size / 1e6, 1) for entity, size in costs.memory.items()},
        "died": costs.died,
    }
    (out / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n")
    return summary
