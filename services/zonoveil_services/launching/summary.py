"""The summary of a run that has ended."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from zonoveil.analysis.breaches import breaches, in_words
from zonoveil.analysis.disclosure import who_learns_what
from zonoveil.analysis.hints import run_hints
from zonoveil.analysis.scores import Scores, Track, pooled, score
from zonoveil.logs.recording import Recording
from zonoveil.logs.truth import Truth, Truths
from zonoveil.models import RangeModel
from zonoveil.models.tags import UNTAGGED
from zonoveil.scenario.file import Scenario
from zonoveil.scenario.writing import write_truth
from zonoveil.variants.choice import variant_for
from zonoveil_services.config.entity import Options
from zonoveil_services.files import copy_floor_plans
from zonoveil_services.launching.plan import Costs, Job, Plan
from zonoveil_services.store.events import Events, read_events
from zonoveil_services.store.names import EVENTS
from zonoveil_services.store.run_folder import FORMAT, SUMMARY, TRUTH, Results


def write_summary(
    out: Path, job: Job, truths: Truths, costs: Costs, in_process: bool
) -> dict[str, Any]:
    """Score the estimates that are there, and write and return the summary."""
    scenario = job.scenario
    model = job.scenario.model
    plan = job if isinstance(job, Plan) else None
    results = Results.read(out, model.states, scenario.public, truths, job.rows.counted)
    _keep_truth(out, job, results.tracks, truths)
    end = max((track.times.max() for track in results.tracks.values()), default=-np.inf)
    events = read_events([(out / EVENTS, float(end))])
    summary = describe(scenario, job.options, results, events, plan.recording if plan else None)

    if isinstance(model, RangeModel) and (wall_breaches := breaches(model, truths)):
        summary["hints"].insert(0, in_words(wall_breaches))
    if scenario.storeys:
        summary["pictures"] = copy_floor_plans(scenario.storeys, out)

    steps = summary["scores"]["steps"] // len(job.rows.tags)
    summary["settings"] |= {"in_process": in_process, "pace": plan.pace if plan else None}
    summary |= {
        "complete": plan is None or steps == len(plan.steps),
        "startup_s": round(costs.startup, 3),
        "duration_s": round(costs.duration, 3),
        "cpu_ms_per_step": {
            e: round(1000 * cpu / max(steps, 1), 3) for e, cpu in costs.cpu.items()
        },
        "memory_mb": {entity: round(size / 1e6, 1) for entity, size in costs.memory.items()},
        "died": costs.died,
    }
    (out / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n")
    return summary


def _keep_truth(out: Path, job: Job, tracks: dict[str, Track], truths: Truths) -> None:
    """Store the truth at the steps, so that a report needs no recording."""
    kept = {}
    rows = job.rows
    for tag in job.setup.model.tags:
        track = tracks.get(rows.tag_of_row_for(tag))
        if track is None or tag not in truths:
            continue
        states = truths[tag].at(track.times)
        is_known = ~np.isnan(states[:, 0])
        if is_known.any():
            kept[tag] = Truth(track.times[is_known], states[is_known], continuous=False)
    if kept:
        write_truth(out / TRUTH, job.scenario.model, kept)


def describe(
    scenario: Scenario,
    options: Options,
    results: Results,
    events: Events,
    recording: Recording | None,
) -> dict[str, Any]:
    """Return the part of a summary that follows from what is stored, and from these options."""
    setup = options.setup(scenario)
    summary = describe_results(scenario, results, events)
    scores = Scores(**summary["scores"])
    return summary | {
        "settings": options.table(),
        "hints": run_hints(setup, recording, scores, events.disagreements),
        "learned": who_learns_what(setup, options.plain),
        "encryption": None if options.plain else variant_for(setup).learned().encryption,
    }


def describe_results(scenario: Scenario, results: Results, events: Events) -> dict[str, Any]:
    """Return the part that holds whatever the set and the protocol were."""
    model = scenario.model
    tracks = results.tracks
    summary = {
        "format": FORMAT,
        "scenario": scenario.name,
        "model": scenario.public,
        "states": model.states,
        "top_view": scenario.top_view,
        "scores": asdict(score(pooled(tracks.values(), len(model.states)))),
        "disagreements": events.disagreements,
        "hints": [],
    }
    if results.outputs:
        summary["outputs"] = asdict(score(results.outputs))
    if model.zones:
        summary["zones"] = results.zone_scores(scenario.public)
    if model.exits and len(missing := results.missing_at_steps()):
        summary["missing"] = {
            "steps": int(np.count_nonzero(missing)),
            "most": int(missing.max()),
            "at_the_end": int(missing[-1]),
        }
    if results.counts is not None:
        summary["steps_with_unplaced"] = int((results.counts.unplaced > 0).sum())
    elif model.tags != UNTAGGED:
        summary["tags"] = {
            tag: asdict(score(track)) | {"unheard": events.unheard.get(tag, [])}
            for tag, track in tracks.items()
        }
    return summary
