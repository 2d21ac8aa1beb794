"""CPU per step in one process, on the simulated flight and the simulated building."""

import json
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from zonoveil.crypto.cipher import Key
from zonoveil.crypto.paillier.keys import PaillierKey
from zonoveil.logs.report import ParseReport
from zonoveil.roles.ciphers import SAFE_BITS
from zonoveil.roles.exchange import Reply, Request
from zonoveil.roles.in_process import InProcessProtocol, Message
from zonoveil.scenario.building import write_building
from zonoveil.scenario.file import load_scenario
from zonoveil.scenario.simulate import write_flight
from zonoveil.scenario.writing import write_readings
from zonoveil_services.bench.baseline import ValueByValue
from zonoveil_services.config.entity import Options
from zonoveil_services.launching.in_process import Meter
from zonoveil_services.launching.plan import Plan
from zonoveil_services.network import messages
from zonoveil_services.views.wording import by_role

VARIANTS = (*product((1, 2), ("zonotope", "constrained")), (1, "box"), (1, "zones"))
_WARM_UP = 5  # steps, until every sensor has enough readings to speak
_LEAD = 0.4  # seconds
_ZONE = "[zones]\nlanding = { min = [5, 3, 0], max = [7, 5, 3] }\n"


def flight(work: Path, options: Options, seconds: float, sensors: int = 8, tags: int = 1) -> Plan:
    """Return the simulated flight. Further tags fly the same course, each a little ahead."""
    folder = work / f"flight-{sensors}-{seconds}-{tags}"
    write_flight(folder, sensors, seconds + _LEAD * (tags - 1))
    path = folder / "scenario.toml"
    names = [f"t{number}" for number in range(tags)]
    if options.set == "zones":
        path.write_text(path.read_text() + _ZONE)
    plan = Plan.of(load_scenario(path), options, ParseReport())
    if tags == 1:
        return plan

    times = plan.recording.times - _LEAD * np.arange(tags)[:, None]
    owners, rows = np.nonzero((times > 0) & (times <= seconds))
    tagged = replace(
        plan.recording.select(rows), tags=tuple(names), owners=owners, times=times[owners, rows]
    )
    write_readings(folder / "ranges.csv", tagged, ["anchor", "range_m"])
    path.write_text(path.read_text().replace("[target]", f"[target]\ntags = {json.dumps(names)}"))
    return Plan.of(load_scenario(path), options, ParseReport())


class _Trial(Meter):
    """A run in one process whose steps are counted, from the end of the warm-up."""

    def __init__(self, plan: Plan, key: Key) -> None:
        super().__init__(plan.setup)
        self._counts = Counter[str]()
        self._protocol = InProcessProtocol(plan.setup, key, self)
        self._batches = replace(plan, steps=plan.steps[_WARM_UP:]).batches()
        self.advance(1)
        self.cpu.clear()
        self._counts.clear()

    def sent(self, message: Message, role: str) -> None:
        size = messages.write(message).ByteSize()
        self._counts["bytes"] += size
        if isinstance(message, Request | Reply):
            self._counts["bytes_between_servers"] += size
            self._counts["rounds"] += isinstance(message, Request)

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            result = self._protocol.step(*next(self._batches))
            with self.working("query"):
                self._protocol.rows.of(result)
        self._counts["steps"] += steps

    def figures(self, prefix: str = "") -> dict[str, float]:
        """Return what a step takes."""
        steps = self._counts["steps"]
        seconds = by_role(self.cpu) | {"step": sum(self.cpu.values())}
        figures = {f"{name}_ms": round(1000 * seconds[name] / steps, 2) for name in seconds}
        for name in ("bytes", "bytes_between_servers", "rounds"):
            figures[name] = self._counts[name] // steps
        return {prefix + name: value for name, value in figures.items()}


def table_one(work: Path, bits: int = SAFE_BITS, rounds: int = 10) -> dict[str, Any]:
    """Measure the variants and their baselines in turns, so that all meet the same disturbances."""
    began = time.process_time()
    key = PaillierKey.generate(bits)
    generated = time.process_time()
    assert key.cipher
    setup = {"key_ms": generated - began, "table_ms": time.process_time() - generated}
    trials = {}
    for protocol, kind in VARIANTS:
        plan = flight(work, Options(protocol, kind), seconds=rounds + 1)
        trials[f"protocol{protocol}-{kind}"] = _Trial(plan, key), _Trial(plan, ValueByValue(key))
    for _ in range(rounds):
        for ours, baseline in trials.values():
            ours.advance(5)
            baseline.advance(1)
            ours.advance(5)
    variants = [
        {"name": name} | ours.figures() | baseline.figures("baseline_")
        for name, (ours, baseline) in trials.items()
    ]
    return {"variants": variants, "setup": {name: round(1000 * s) for name, s in setup.items()}}


def growth(work: Path) -> dict[str, Any]:
    """Measure Protocol 1 with more sensors, and with other keys."""
    keys = {bits: PaillierKey.generate(bits) for bits in (1024, SAFE_BITS, 3072)}
    sizes = ((8, SAFE_BITS), (32, SAFE_BITS), (128, SAFE_BITS), (8, 1024), (8, 3072))
    rows: list[dict[str, float]] = [{"sensors": n, "key_bits": bits} for n, bits in sizes]
    for kind in ("zonotope", "constrained", "box"):
        trials = [_Trial(flight(work, Options(1, kind), 3, n), keys[bits]) for n, bits in sizes]
        for trial in trials * 10:
            trial.advance(2)
        for row, trial in zip(rows, trials):
            row[f"{kind}_step_ms"] = round(trial.figures()["step_ms"], 1)
    return {"growth": rows}


def tags(
    work: Path, bits: int = SAFE_BITS, counts: Sequence[int] = (1, 8, 32, 128)
) -> dict[str, Any]:
    """Measure the CPU for each tag and step, all entities together."""
    key = PaillierKey.generate(bits)
    rows = []
    for protocol, kind in VARIANTS:
        trials = {n: _Trial(flight(work, Options(protocol, kind), 5, tags=n), key) for n in counts}
        for count, trial in [*trials.items()] * 2:
            trial.advance(max(16 // count, 1))
        costs = {f"{n}_tags_ms": round(t.figures()["step_ms"] / n, 1) for n, t in trials.items()}
        rows.append({"name": f"protocol{protocol}-{kind}"} | costs)
    return {"tags": rows}


def building(work: Path, bits: int = SAFE_BITS, tag_count: int = 100) -> dict[str, Any]:
    """Measure each set's ciphers in turns. `zones` gets fewer tags, as Paillier takes no more."""
    key = PaillierKey.generate(bits)
    rows = []
    for kind, ciphers, count, turns in (
        ("constrained", ("paillier", "hybrid"), tag_count, 5),
        ("zones", ("paillier", "hybrid", "joint"), tag_count * 4 // 5, 1),
        ("occupancy", ("hybrid", "joint"), tag_count, 3),
        ("grid", ("joint",), tag_count, 2),
    ):
        folder = work / f"building-{kind}"
        write_building(folder, count, seconds=_WARM_UP + 5 * turns + 1)
        scenario = load_scenario(folder / "scenario.toml")
        trials = {}
        for cipher in ciphers:
            plan = Plan.of(scenario, Options(1, kind, cipher=cipher), ParseReport())
            trials[cipher] = _Trial(plan, key)
        for cipher in ciphers * turns:
            trials[cipher].advance(1 if cipher == "paillier" else 4)
        for cipher, trial in trials.items():
            rows.append({"set": kind, "tags": count, "cipher": cipher} | trial.figures())
    return {"building": rows}
