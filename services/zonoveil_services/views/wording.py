"""A run's summary in words, for the terminal and the report alike."""

from collections.abc import Iterable, Sequence
from statistics import mean
from typing import Any

from zonoveil.analysis.spans import Spans, seconds_in, spans_text
from zonoveil.models.tags import UNTAGGED, tags_of

_MAX_NAMED = 4  # anchors or tags in one sentence


def variant_name(summary: dict[str, Any]) -> str:
    if "settings" not in summary:
        return "earlier settings"
    return f"Protocol {summary['settings']['protocol']}, {summary['settings']['set']}"


def by_role(by_entity: dict[str, float]) -> dict[str, float]:
    """Average a figure over the entities of each role, in the order in which data flows."""
    means = {}
    for role in ("sensor", "manager", "aggregator", "query"):
        values = [value for entity, value in by_entity.items() if entity.split("-")[0] == role]
        if values:
            means[role] = mean(values)
    return means


def facts(summary: dict[str, Any]) -> dict[str, str]:
    """Map each heading to its sentence."""
    scores = summary["scores"]
    zones = summary.get("zones", {})
    tags = summary.get("tags", {})
    sentences = {"Run": _run(summary), "Steps": _steps(summary)}
    if missing := missing_in_words(summary):
        sentences = {"Missing": missing} | sentences
    gives_no_state = not scores["half_width"] and (zones or "outputs" in summary)
    if not gives_no_state:
        sentences |= _scores(summary, scores, counted="rows" if len(tags) > 1 else "steps")
    if output_scores := summary.get("outputs"):
        outputs_as_states = summary | {"states": summary["model"]["outputs"]}
        for heading, text in _scores(outputs_as_states, output_scores).items():
            sentences[f"Outputs: {heading.lower()}"] = text
    for name, zone in zones.items():
        sentences[f"Zone {name}"] = _zone(zone)

    if steps := summary.get("steps_with_unplaced"):
        sentences["Unplaced"] = (
            f"at {steps:,} steps, a tag was unheard or broke a promise, so no zone was clear"
        )

    if disagreements := summary.get("disagreements"):
        sentences["Disagreeing"] = _longest("anchor", disagreements)
    if unheard := {tag: tags[tag]["unheard"] for tag in tags if tags[tag]["unheard"]}:
        sentences["Unheard"] = _longest("tag", unheard)
    if cpu := by_role(summary.get("cpu_ms_per_step", {})):
        sentences["CPU per step"] = ", ".join(f"{role} {ms:.1f} ms" for role, ms in cpu.items())

    for party, what in summary.get("learned", {}).items():
        sentences[f"{party.capitalize()} learned"] = what
    if worth := summary.get("encryption"):
        sentences["Encryption"] = worth
    return sentences


def missing_in_words(summary: dict[str, Any]) -> str | None:
    missing = summary.get("missing")
    if not missing or not missing["steps"]:
        return None
    tags = "1 tag" if missing["most"] == 1 else f"up to {missing['most']} tags"
    return (
        f"{tags} fell silent outside the exits, for {missing['steps']:,} steps; "
        f"{missing['at_the_end'] or 'none'} still missing at the end"
    )


def tag_rows(summary: dict[str, Any]) -> list[list[str]]:
    """Return a table with a row for each tag that has bounds, or nothing if there is none."""
    cells_of_tag = {}
    for tag, scores in summary.get("tags", {}).items():
        if scores["half_width"]:
            cells = _scores(summary, scores)
            cells["Inconsistent"] = f"{scores['inconsistent']:,}"
            cells["Unheard"] = f"{seconds_in(scores['unheard']):.1f} s"
            cells_of_tag[tag] = cells
    if not cells_of_tag:
        return []

    headings = max((list(cells) for cells in cells_of_tag.values()), key=len)
    rows = [["Tag", *headings]]
    for tag, cells in cells_of_tag.items():
        rows.append([tag, *(cells.get(heading, "") for heading in headings)])
    return rows


def _run(summary: dict[str, Any]) -> str:
    name = summary["scenario"]
    if summary["model"].get("simulated"):
        name += " (simulated)"
    parts = [name]
    if (tags := tags_of(summary["model"])) != UNTAGGED:
        parts.append("1 tag" if len(tags) == 1 else f"{len(tags)} tags")
    parts.append(variant_name(summary))
    settings = summary.get("settings")
    if settings is None:
        return ", ".join(parts)
    parts.append("no encryption" if settings["plain"] else f"{settings['key_bits']}-bit key")
    if "cipher" in settings:
        parts.append(f"{settings['cipher']} cipher")
    if cpu := summary.get("cpu_ms_per_step"):
        parts.append("one process" if settings["in_process"] else f"{len(cpu)} processes")
    return ", ".join(parts)


def _steps(summary: dict[str, Any]) -> str:
    scores = summary["scores"]
    tag_count = max(len(summary.get("tags", ())), 1)
    steps = scores["steps"] // tag_count
    text = f"{steps:,}"
    if "duration_s" in summary:
        speed = steps * summary["model"]["step"] / max(summary["duration_s"], 1e-3)
        text += f" in {summary['duration_s']:.1f} s ({speed:.1f}× real time)"
    counted = " rows" if tag_count > 1 else ""
    for status in ("inconsistent", "lost"):
        if scores[status]:
            text += f", {scores[status]:,}{counted} {status}"
    if not summary.get("complete", True):
        text += "; stopped early"
    return text


def _scores(
    summary: dict[str, Any], scores: dict[str, Any], counted: str = "steps"
) -> dict[str, str]:
    """Word the scores. Pooled over several tags, what they have `counted` is rows."""
    unit = " m" if "ranges" in summary["model"] else ""
    sentences = {"Truth inside": "unknown: there is no truth for these steps"}
    if scores["contained"] is not None:
        sentences["Truth inside"] = _containment(scores, counted)
    if scores["half_width"]:
        widths = zip(summary["states"], scores["half_width"])
        sentences["Median bounds"] = ", ".join(f"{state} ±{w:.3g}{unit}" for state, w in widths)
    if scores["error"] is not None:
        sentences["Median error"] = f"{scores['error']:.3g}{unit}"
    return sentences


def _containment(scores: dict[str, Any], counted: str) -> str:
    """A step without bounds holds nothing, so if there are any, both shares are given."""
    scored = scores["scored"]
    inside = round(scores["contained"] * scored)
    unscored = scores.get("unscored", 0)

    def percent(total: int) -> str:
        return f"{int(10_000 * inside / total) / 100:g} %"  # never rounded up to 100

    if not unscored:
        return f"{percent(scored)} ({inside:,} of {scored:,} {counted} with truth)"
    return (
        f"{percent(scored + unscored)} ({inside:,} of {scored + unscored:,} {counted} with truth), "
        f"or {percent(scored)} without the {unscored:,} that have no bounds"
    )


def _zone(zone: dict[str, Any]) -> str:
    text = f"maybe at {100 * zone['maybe']:.1f} % of the steps"
    if zone.get("width") is not None:
        text += f", bounds {zone['width']:.1f} apart"
    if not zone["scored"]:
        return text
    if zone.get("count_error") is not None:
        return (
            f"{text}; the likely count was off by {zone['count_error']:.2f}, with "
            f"{zone['wrong_counts']:,} wrong bounds and {zone['false_clears']:,} false clears"
        )
    share = 100 * zone["visited"] / zone["scored"]
    return (
        f"{text}; the truth was in it at {share:.1f} %, with {zone['false_clears']:,} false clears"
    )


def _longest(kind: str, spans: dict[str, Spans]) -> str:
    worst = sorted(spans, key=lambda name: -seconds_in(spans[name]))
    parts = [f'{kind} "{name}" {spans_text(spans[name])}' for name in worst[:_MAX_NAMED]]
    if len(worst) > _MAX_NAMED:
        parts.append(f"and {len(worst) - _MAX_NAMED} more")
    return "; ".join(parts)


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
