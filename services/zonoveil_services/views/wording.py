"""A run's summary in words, for the terminal and the report alike."""

from collections.abc import Iterable, Sequence
from statistics import mean
from typing import Any

from zonoveil.analysis.spans import seconds_in, spans_text


def variant_name(summary: dict[str, Any]) -> str:
    return f"Protocol {summary['settings']['protocol']}, {summary['settings']['set']}"


def by_role(by_entity: dict[str, float]) -> dict[str, float]:
    """Average a figure over the entities of each role, in the order in which data flows."""
    found = {
        role: [value for entity, value in by_entity.items() if entity.split("-")[0] == role]
        for role in ("sensor", "manager", "aggregator", "query")
    }
    return {role: mean(values) for role, values in found.items() if values}


def facts(summary: dict[str, Any]) -> dict[str, str]:
    """Map each heading to its sentence."""
    scores, settings, model = summary["scores"], summary["settings"], summary["model"]
    unit = " m" if "ranges" in model else ""
    key = "no encryption" if settings["plain"] else f"{settings['key_bits']}-bit key"
    processes = f"{len(summary['cpu_ms_per_step'])} processes"
    name = summary["scenario"] + " (simulated)" * bool(model.get("simulated"))
    speed = scores["steps"] * model["step"] / max(summary["duration_s"], 1e-3)
    troubles = [f", {scores[kind]:,} {kind}" for kind in ("inconsistent", "lost") if scores[kind]]
    found = {
        "Run": f"{name}, {variant_name(summary)}, {key}, "
        + ("one process" if settings["in_process"] else processes),
        "Steps": f"{scores['steps']:,} in {summary['duration_s']:.1f} s ({speed:.1f}× real time)"
        + "".join(troubles)
        + ("" if summary["complete"] else "; stopped early"),
        "Truth inside": "unknown: there is no truth for these steps",
    }
    if scores["contained"] is not None:
        inside = round(scores["contained"] * scores["scored"])
        share = int(10_000 * inside / scores["scored"]) / 100
        found["Truth inside"] = f"{share:g} % ({inside:,} of {scores['scored']:,} steps with truth)"
    if scores["half_width"]:
        widths = (f"{s} ±{w:.3g}{unit}" for s, w in zip(summary["states"], scores["half_width"]))
        found["Median bounds"] = ", ".join(widths)
    if scores["error"] is not None:
        found["Median error"] = f"{scores['error']:.3g}{unit}"
    if disagreements := summary.get("disagreements"):
        worst = sorted(disagreements.items(), key=lambda one: -seconds_in(one[1]))
        each = [f'anchor "{name}" {spans_text(spans)}' for name, spans in worst]
        found["Disagreeing"] = "; ".join(each[:4]) + f"; and {len(each) - 4} more" * (len(each) > 4)
    cpu = by_role(summary["cpu_ms_per_step"])
    found["CPU per step"] = ", ".join(f"{role} {ms:.1f} ms" for role, ms in cpu.items())
    for party, what in summary["learned"].items():
        found[f"{party.capitalize()} learned"] = what
    if worth := summary.get("encryption"):
        found["Encryption"] = worth
    return found


def columns(rows: Iterable[Sequence[str]], right: bool = False) -> str:
    """Lay rows out as a table. With `right`, all columns but the first are numbers."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if right and index else cell.ljust(width)
            for index, (cell, width) in enumerate(zip(row, widths))
        ).rstrip()
        for row in rows
    )
