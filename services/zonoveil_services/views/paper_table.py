"""The paper's Table 1, with the times of some runs beside the published ones."""

from collections.abc import Sequence
from typing import Any

from zonoveil.errors import InputError
from zonoveil_services.views.wording import by_role, columns, variant_name

_KEY_BITS = 1024
# Alanwar et al., Table 1: the milliseconds of a sensor or a group, the aggregator, the query node.
_PUBLISHED = {
    (1, "zonotope"): (2.371, 3.195, 0.550),
    (1, "constrained"): (2.371, 6.632, 14.529),
    (2, "zonotope"): (8.389, 5.968, 0.550),
    (2, "constrained"): (81.426, 9.787, 14.529),
}
_ON_THE_MACHINES = """\
The paper's times are from one thread of an Intel Core i7-8750, with a 1,024-bit key. Ours are this
machine's, so compare only their orders of size. As processes, ours include gRPC and TLS. They also
include finding and storing the bounds at each step. A group's time is that of its manager."""


def paper_table(summaries: Sequence[dict[str, Any]]) -> str:
    rows = [
        ["Milliseconds a step", "Sensor or group", "paper", "Aggregator", "paper", "Query", "paper"]
    ]
    others = set()
    for variant, published in _PUBLISHED.items():
        for summary in summaries:
            settings = summary.get("settings", {})
            cpu = by_role(summary.get("cpu_ms_per_step", {}))
            if (settings.get("protocol"), settings.get("set")) != variant or not cpu:
                continue
            ours = cpu.get("manager", cpu["sensor"]), cpu["aggregator"], cpu["query"]
            cells = [f"{time:.3f}" for pair in zip(ours, published) for time in pair]
            rows.append([variant_name(summary), *cells])
            if settings["plain"]:
                others.add("no encryption")
            elif settings["key_bits"] != _KEY_BITS:
                others.add(f"a {settings['key_bits']:,}-bit key")
    if len(rows) == 1:
        raise InputError("--paper needs runs with the set zonotope or constrained.")
    warning = f"\nUnlike the paper, some of these runs have {' or '.join(sorted(others))}."
    return f"{columns(rows, right=True)}\n\n{_ON_THE_MACHINES}{warning if others else ''}"
