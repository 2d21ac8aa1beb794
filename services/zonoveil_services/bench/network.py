"""Figures from real processes on loopback, on the simulated flight and building."""

import tempfile
import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from zonoveil.logs.report import ParseReport
from zonoveil.scenario.building import write_building, write_owned_building
from zonoveil.scenario.file import load_scenario
from zonoveil_services.bench.steps import flight
from zonoveil_services.config.entity import Options
from zonoveil_services.launching.launcher import Launcher, Listener
from zonoveil_services.launching.plan import Costs, Plan
from zonoveil_services.views.wording import by_role

SOAK_SECONDS = 1342  # ten times the paper's recording
_OWNED_SIZES = ((250, 2.0), (500, 2.0), (1000, 2.0), (1000, 1.0))  # tags, and a cell's metres


def _launch(work: Path, plan: Plan, listener: Listener | None = None) -> Costs:
    out = Path(tempfile.mkdtemp(dir=work))
    launcher = Launcher(plan, out, threading.Event(), listener or Listener())
    launcher.run()
    return launcher.costs


def network(work: Path) -> dict[str, Any]:
    """Run Protocol 1 flat out with 8 and 32 sensors, and in real time with 8."""
    rows = []
    for sensors, seconds in ((8, 30), (32, 8)):
        plan = flight(work, Options(), seconds, sensors)
        costs = _launch(work, plan)
        rows.append(
            {
                "sensors": sensors,
                "steps_per_s": round(len(plan.steps) / costs.duration, 1),
                "step_ms": round(1000 * sum(costs.cpu.values()) / len(plan.steps), 1),
                "startup_s": round(costs.startup, 1),
                "memory_mb": by_role({e: round(size / 1e6) for e, size in costs.memory.items()}),
            }
        )
    latencies = _launch(work, replace(flight(work, Options(), 20), pace=1.0)).latencies
    median, tail = (1000 * np.quantile(latencies, [0.5, 0.99])).round(1).tolist()
    return {"network": rows, "latency": {"median_ms": median, "p99_ms": tail}}


def counting(work: Path, tag_count: int = 100, seconds: int = 40) -> dict[str, Any]:
    """Count the simulated building's tags flat out, with each cipher that can."""
    write_building(work / "counted", tag_count, seconds)
    scenario = load_scenario(work / "counted" / "scenario.toml")
    rows = []
    for cipher in ("hybrid", "joint"):
        plan = Plan.of(scenario, Options(set="occupancy", cipher=cipher), ParseReport())
        costs = _launch(work, plan)
        memory = by_role({entity: round(size / 1e6) for entity, size in costs.memory.items()})
        rows.append(
            {"cipher": cipher, "steps_per_s": round(len(plan.steps) / costs.duration, 1)}
            | {f"{role}_mb": round(size) for role, size in memory.items()}
        )
    return {"counting": rows}


def owners(
    work: Path, sizes: Sequence[tuple[int, float]] = _OWNED_SIZES, seconds: int = 30
) -> dict[str, Any]:
    """Count ever more tags through the building's rooms, with one sensor for each of two owners."""
    rows = []
    for tag_count, cell in sizes:
        write_owned_building(work / "owned", tag_count, seconds, cell)
        scenario = load_scenario(work / "owned" / "scenario.toml")
        plan = Plan.of(scenario, Options(set="occupancy", cipher="joint"), ParseReport())
        costs = _launch(work, plan)
        step_seconds = costs.duration / len(plan.steps)
        rows.append(
            {
                "tags": tag_count,
                "cell_m": cell,
                "processes": len(costs.memory),
                "steps_per_s": round(1 / step_seconds, 1),
                "ms_per_tag": round(1000 * step_seconds / tag_count, 2),
                "all_mb": round(sum(costs.memory.values()) / 1e6),
            }
        )
    return {"owners": rows}


class _MemoryLog(Listener):
    def __init__(self) -> None:
        self.samples: list[dict[str, int]] = []

    def measured(self, memory: dict[str, int]) -> None:
        self.samples.append(memory)


def soak(work: Path) -> dict[str, Any]:
    """Compare each process's peak memory in the second tenth of a long run, and in the last."""
    log = _MemoryLog()
    _launch(work, flight(work, Options(), SOAK_SECONDS), log)
    tenth = len(log.samples) // 10
    parts = {"warm_mb": log.samples[tenth : 2 * tenth], "end_mb": log.samples[-tenth:]}
    rows = [
        {"entity": entity}
        | {name: round(max(s[entity] for s in part) / 1e6, 1) for name, part in parts.items()}
        for entity in log.samples[0]
    ]
    return {"soak": rows}
