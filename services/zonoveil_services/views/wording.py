"""A run's summary in words, for the terminal and the report alike."""

from collections.abc import Iterable, Sequence
from statistics import mean
from typing import Any

from zonoveil.analysis.spans import Spans, seconds_in, spans_text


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
    scores, zones = summary["scores"], summary.get("zones", {})
    found = {"Run": _run(summary), "Steps": _steps(summary)}
    if scores["half_width"] or not (zones or "outputs" in summary):
        found |= _scores(summary, scores, "rows" if len(summary.get("tags", ())) > 1 else "steps")
    if outputs := summary.get("outputs"):
        own = _scores(summary | {"states": summary["model"]["outputs"]}, outputs)
        found |= {f"Outputs: {heading.lower()}": text for heading, text in own.items()}
    for name, zone in zones.items():
        found[f"Zone {name}"] = _zone(zone)

    if disagreements := summary.get("disagreements"):
        found["Disagreeing"] = _longest("anchor", disagreements)
    tags = summary.get("tags", {})
    if unheard := {tag: own["unheard"] for tag, own in tags.items() if own["unheard"]}:
        found["Unheard"] = _longest("tag", unheard)
    if cpu := by_role(summary.get("cpu_ms_per_step", {})):
        found["CPU per step"] = ", ".join(f"{role} {ms:.1f} ms" for role, ms in cpu.items())

    for party, what in summary["learned"].items():
        found[f"{party.capitalize()} learned"] = what
    if worth := summary.get("encryption"):
        found["Encryption"] = worth
    return found


def tag_rows(summary: dict[str, Any]) -> list[list[str]]:
    """Return a table with a row for each tag, or nothing without tags."""
    each = {
        tag: _scores(summary, scores)
        | {
            "Inconsistent": f"{scores['inconsistent']:,}",
            "Unheard": f"{seconds_in(scores['unheard']):.1f} s",
        }
        for tag, scores in summary.get("tags", {}).items()
        if scores["half_width"]
    }
    headings = max(map(list, each.values()), key=len, default=[])
    rows = [[tag, *(own.get(heading, "") for heading in headings)] for tag, own in each.items()]
    return [["Tag", *headings], *rows] if rows else []


def _run(summary: dict[str, Any]) -> str:
    settings, model = summary["settings"], summary["model"]
    parts = [summary["scenario"] + " (simulated)" * bool(model.get("simulated"))]
    if tags := summary.get("tags"):
        parts.append(f"{len(tags)} tag" + "s" * (len(tags) > 1))
    parts += [variant_name(summary)]
    parts += ["no encryption" if settings["plain"] else f"{settings['key_bits']}-bit key"]
    if cpu := summary.get("cpu_ms_per_step"):
        parts.append("one process" if settings["in_process"] else f"{len(cpu)} processes")
    return ", ".join(parts)


def _steps(summary: dict[str, Any]) -> str:
    scores, tags = summary["scores"], max(len(summary.get("tags", ())), 1)
    text = f"{(steps := scores['steps'] // tags):,}"
    if "duration_s" in summary:
        speed = steps * summary["model"]["step"] / max(summary["duration_s"], 1e-3)
        text += f" in {summary['duration_s']:.1f} s ({speed:.1f}× real time)"
    rows = " rows" * (tags > 1)
    text += "".join(f", {scores[k]:,}{rows} {k}" for k in ("inconsistent", "lost") if scores[k])
    return text + ("" if summary.get("complete", True) else "; stopped early")


def _scores(
    summary: dict[str, Any], scores: dict[str, Any], counted: str = "steps"
) -> dict[str, str]:
    """Word the scores. Pooled over several tags, what they have `counted` is rows."""
    unit = " m" if "ranges" in summary["model"] else ""
    found = {"Truth inside": "unknown: there is no truth for these steps"}
    if scores["contained"] is not None:
        inside = round(scores["contained"] * scores["scored"])
        share = int(10_000 * inside / scores["scored"]) / 100
        found["Truth inside"] = (
            f"{share:g} % ({inside:,} of {scores['scored']:,} {counted} with truth)"
        )
    if scores["half_width"]:
        widths = (f"{s} ±{w:.3g}{unit}" for s, w in zip(summary["states"], scores["half_width"]))
        found["Median bounds"] = ", ".join(widths)
    if scores["error"] is not None:
        found["Median error"] = f"{scores['error']:.3g}{unit}"
    return found


def _zone(zone: dict[str, Any]) -> str:
    text = f"maybe at {100 * zone['maybe']:.1f} % of the steps"
    if not zone["scored"]:
        return text
    share = 100 * zone["visited"] / zone["scored"]
    return (
        f"{text}; the truth was in it at {share:.1f} %, with {zone['false_clears']:,} false clears"
    )


def _longest(kind: str, spans: dict[str, Spans]) -> str:
    worst = sorted(spans, key=lambda name: -seconds_in(spans[name]))
    each = [f'{kind} "{name}" {spans_text(spans[name])}' for name in worst]
    return "; ".join(each[:4]) + f"; and {len(each) - 4} more" * (len(each) > 4)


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
