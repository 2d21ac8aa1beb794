"""`zonoveil bench`."""

import json
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from zonoveil.crypto.paillier.keys import PaillierKey
from zonoveil.roles.ciphers import SAFE_BITS
from zonoveil_services.bench import history, network, peers, steps
from zonoveil_services.views.wording import columns


def bench_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    parts = ("steps", "network", "growth", "building", "owners", "soak", "history")
    add("--only", nargs="+", choices=parts, default=parts[:3], help="default: the first three")
    add("--json", action="store_true", help="print one JSON object")


def bench(arguments: Namespace) -> None:
    parts = {
        "steps": (steps.table_one, _table_one),
        "network": (network.network, _network),
        "growth": (lambda work: steps.growth(work) | steps.tags(work), _growth),
        "building": (_measure_building, _building),
        "owners": (network.owners, _owners),
        "soak": (network.soak, lambda results: _table("Memory in a long run", results["soak"])),
        "history": (history.history, _history),
    }
    results: dict[str, Any] = {}
    with tempfile.TemporaryDirectory(prefix="zonoveil-") as work:
        for name in arguments.only:
            measure, show = parts[name]
            results |= measure(Path(work))
            if not arguments.json:
                print(show(results), end="\n\n", flush=True)
    if arguments.json:
        print(json.dumps(results, indent=2))


def _table(title: str, rows: list[dict[str, Any]]) -> str:
    heading = [name.replace("_", " ") for name in rows[0]]
    return f"{title}\n" + columns(
        [heading, *([*map(str, row.values())] for row in rows)], right=True
    )


def _table_one(results: dict[str, Any]) -> str:
    rows = []
    for variant in results["variants"]:
        ratio = f"{variant['baseline_step_ms'] / variant['step_ms']:.1f}×"
        rows.append({"": variant["name"]} | _costs(variant, "") | {"cheaper": ratio})
        rows.append({"": "  baseline"} | _costs(variant, "baseline_") | {"cheaper": ""})
    setup = results["setup"]
    return (
        _table("CPU ms per step: simulated flight, 8 sensors, 3 groups, 2048 bits", rows)
        + "\nA step is all entities together. Set-up, once: "
        + f"{setup['key_ms']} ms for the key, {setup['table_ms']} ms for each process's table."
    )


def _costs(variant: dict[str, Any], prefix: str) -> dict[str, Any]:
    """Return the cells of a variant's figures whose names have this prefix."""
    cells = {}
    for role in ("sensor", "manager", "aggregator", "query", "step"):
        milliseconds = variant.get(f"{prefix}{role}_ms")
        cells[role] = "-" if milliseconds is None else f"{milliseconds:.1f}"
    return cells | {"bytes": variant[f"{prefix}bytes"]}


def _growth(results: dict[str, Any]) -> str:
    titles = {"growth": "CPU per step, Protocol 1", "tags": "CPU for each tag and step"}
    return "\n\n".join(_table(title, results[name]) for name, title in titles.items())


def _measure_building(work: Path) -> dict[str, Any]:
    return (
        steps.building(work)
        | network.counting(work)
        | peers.compare(PaillierKey.generate(SAFE_BITS))
    )


def _building(results: dict[str, Any]) -> str:
    table = _table("CPU per step: simulated building, 32 sensors, 13 zones", results["building"])
    table += "\n\n" + _table("The same with occupancy, as 34 processes", results["counting"])
    if not results["peers"]:
        return f"{table}\nInstall tenseal or codac to measure them at the same tasks."
    return f"{table}\n\n{_table('Other libraries at the same tasks', results['peers'])}"


def _owners(results: dict[str, Any]) -> str:
    return _table("Simulated building with rooms and two owners: occupancy", results["owners"])


def _network(results: dict[str, Any]) -> str:
    rows = [
        {name: value for name, value in row.items() if name != "memory_mb"}
        | {f"{role} MB": round(size) for role, size in row["memory_mb"].items()}
        for row in results["network"]
    ]
    return _table("Processes on loopback: Protocol 1, constrained", rows) + (
        "\nIn real time, from the last reading to the estimate: "
        "median {median_ms} ms, 99th percentile {p99_ms} ms.".format(**results["latency"])
    )


def _history(results: dict[str, Any]) -> str:
    return _table("Seconds to start and to answer: 100 tags, simulated rows", results["history"])
