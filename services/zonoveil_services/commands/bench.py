"""`zonoveil bench`."""

import json
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from zonoveil_services.bench import network, steps
from zonoveil_services.views.wording import columns


def bench_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    parts = ("steps", "network", "growth", "soak")
    add("--only", nargs="+", choices=parts, default=parts[:-1], help="default: all but the soak")
    add("--json", action="store_true", help="print one JSON object")


def bench(arguments: Namespace) -> None:
    parts = {
        "steps": (steps.table_one, _table_one),
        "network": (network.network, _network),
        "growth": (lambda work: steps.growth(work) | steps.tags(work), _growth),
        "soak": (network.soak, lambda found: _table("Memory in a long run", found["soak"])),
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


def _table_one(found: dict[str, Any]) -> str:
    roles = ("sensor", "manager", "aggregator", "query", "step")
    rows = [
        {"": label}
        | {role: f"{v[key]:.1f}" if (key := f"{prefix}{role}_ms") in v else "-" for role in roles}
        | {"bytes": v[f"{prefix}bytes"], "cheaper": ratio}
        for v in found["variants"]
        for label, prefix, ratio in (
            (v["name"], "", f"{v['baseline_step_ms'] / v['step_ms']:.1f}×"),
            ("  baseline", "baseline_", ""),
        )
    ]
    setup = found["setup"]
    return (
        _table("CPU ms per step: simulated flight, 8 sensors, 3 groups, 2048 bits", rows)
        + "\nA step is all entities together. Set-up, once: "
        + f"{setup['key_ms']} ms for the key, {setup['table_ms']} ms for each process's table."
    )


def _growth(found: dict[str, Any]) -> str:
    titles = {"growth": "CPU per step, Protocol 1", "tags": "CPU for each tag and step"}
    return "\n\n".join(_table(title, found[name]) for name, title in titles.items())


def _network(found: dict[str, Any]) -> str:
    rows = [
        {name: value for name, value in row.items() if name != "memory_mb"}
        | {f"{role} MB": round(size) for role, size in row["memory_mb"].items()}
        for row in found["network"]
    ]
    return _table("Processes on loopback: Protocol 1, constrained", rows) + (
        "\nIn real time, from the last reading to the estimate: "
        "median {median_ms} ms, 99th percentile {p99_ms} ms.".format(**found["latency"])
    )
