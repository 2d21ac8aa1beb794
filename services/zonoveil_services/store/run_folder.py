"""A run's folder. It stands alone: a report needs neither the scenario nor the recording."""

import json
import time
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from zonoveil.analysis.disclosure import who_learns_what
from zonoveil.analysis.hints import run_hints
from zonoveil.analysis.scores import Track, score
from zonoveil.arrays import Matrix
from zonoveil.errors import InputError
from zonoveil.logs.truth import Truth
from zonoveil_services.deployment.folders import write_truth
from zonoveil_services.running.plan import Costs, Plan
from zonoveil_services.store.estimates import ESTIMATES, OUTLINES, read_estimates

FORMAT = 1
SUMMARY, REPORT, TRUTH = "summary.json", "report.html", "truth_at_steps.csv"


def claim(out: Path | None, plan: Plan, force: bool) -> Path:
    """Return a folder that is this run's alone: `out`, or else a new one under runs/."""
    if out is None:
        name = f"{plan.scenario.name}-protocol{plan.options.protocol}-{plan.options.set}"
        stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
        candidates = (Path("runs", f"{stem}-{n}" if n > 1 else stem) for n in count(1))
        return next(folder for folder in candidates if _reserve(folder))
    if force:
        for name in (ESTIMATES, OUTLINES, SUMMARY, REPORT, TRUTH):
            (out / name).unlink(missing_ok=True)
        for role in ("query", "aggregator", "manager-*", "sensor-*"):
            for log in out.glob(f"logs/{role}.log"):
                log.unlink()
    if not _reserve(out):
        raise InputError.at(out, None, "holds an earlier run. Name another --out, or add --force.")
    return out


def _reserve(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any((folder / name).exists() for name in (SUMMARY, REPORT)):
            return False
        (folder / ESTIMATES).touch(exist_ok=False)
    except OSError as error:
        if isinstance(error, FileExistsError) and folder.is_dir():
            return False
        raise InputError.at(folder, None, f"cannot hold a run: {error.strerror}.") from None
    return True


def write_summary(
    out: Path, plan: Plan, truth: Truth | None, costs: Costs, in_process: bool
) -> dict[str, Any]:
    """Score the estimates that are there, and write and return the summary."""
    scenario, states = plan.scenario, plan.scenario.model.states
    track = Track.of(read_estimates(out / ESTIMATES), len(states), truth)
    scores, known = score(track), ~np.isnan(track.truth[:, 0])
    if known.any():
        write_truth(out / TRUTH, scenario, Truth(track.times[known], track.truth[known], False))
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
        "hints": run_hints(plan.setup, plan.recording, scores),
        "learned": who_learns_what(plan.setup, plan.options.plain),
        "startup_s": round(costs.startup, 3),
        "duration_s": round(costs.duration, 3),
        "cpu_ms_per_step": {e: round(1000 * cpu / steps, 3) for e, cpu in costs.cpu.items()},
        "memory_mb": {entity: round(size / 1e6, 1) for entity, size in costs.memory.items()},
        "died": costs.died,
    }
    (out / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n")
    return summary


@dataclass(frozen=True, eq=False)
class Run:
    """A finished run, read back."""

    folder: Path
    summary: dict[str, Any]
    track: Track
    outlines: list[Matrix]

    @classmethod
    def read(cls, folder: Path) -> "Run":
        path = folder / SUMMARY
        try:
            summary = json.loads(path.read_bytes())
            if summary["format"] > FORMAT:
                raise InputError.at(path, None, "its format needs a newer zonoveil.")
            truth = None
            if (path := folder / TRUTH).exists():
                rows = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2, encoding="utf-8")
                truth = Truth(rows[:, 0], rows[:, 1:], continuous=False)
            path = folder / OUTLINES
            lines = path.read_text().splitlines() if path.exists() else []
            outlines = [np.array(json.loads(line)["vertices"]) for line in lines]
            track = Track.of(
                read_estimates(path := folder / ESTIMATES), len(summary["states"]), truth
            )
        except InputError:
            raise
        except OSError as error:
            raise InputError.at(path, None, f"{error.strerror}. Is this a run's folder?") from None
        except (ValueError, KeyError, TypeError):
            raise InputError.at(path, None, "not as a run of zonoveil writes it.") from None
        return cls(folder, summary, track, outlines)
