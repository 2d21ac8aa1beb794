"""A self-contained HTML report on one run, or on several side by side."""

import base64
import io
from collections.abc import Collection, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from zonoveil.analysis.spans import Spans
from zonoveil.models.zones import Zone, zones_of
from zonoveil_services.results.usage import Usage
from zonoveil_services.store.estimates import OUTLINED_TAGS
from zonoveil_services.store.run_folder import Results, Run
from zonoveil_services.views.report import figures
from zonoveil_services.views.report.figures import Series, ZoneLane
from zonoveil_services.views.report.site import Site, save_figure
from zonoveil_services.views.report.usage import (
    MAX_DAYS,
    REMARK,
    gaps_in_words,
    usage_figures,
    usage_rows,
)
from zonoveil_services.views.wording import facts, missing_in_words, tag_rows, variant_name

_VIEWPORT = '<meta name="viewport" content="width=device-width, initial-scale=1">'
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 1000px; margin: 2em auto;
  padding: 0 1em }
h2 { font-size: 1.1em; margin: 1.8em 0 .4em }
table { border-collapse: collapse; width: 100%; font-size: .92em }
th, td { text-align: left; vertical-align: top; padding: .3em .8em .3em 0;
  border-bottom: 1px solid #e3e7ec }
th:first-child { white-space: nowrap }
@media (max-width: 600px) { table { display: block; overflow-x: auto }
  th:first-child { white-space: normal } }
img { width: 100% }
.missing { background: #b3172b; color: #fff; padding: .5em .8em; font: 600 1.7em system-ui }
.hint { background: #fff6e0; padding: .5em .8em }
"""


class _Section(NamedTuple):
    heading: str
    figure: Figure
    remark: str = ""


def write_report(
    path: Path, runs: Sequence[Run], tags: Collection[str], usages: Mapping[str, Usage]
) -> None:
    """Runs of different scenarios share the table, and get figures of their own.

    The `tags`, or else the first few, get figures of their bounds. The `usages` of the sites among
    the runs come first.
    """
    names = _names(runs)
    scenarios = _by_scenario(runs, names)
    title = escape("zonoveil: " + ", ".join(dict.fromkeys(name for name, _ in scenarios)))

    parts = [f"<h1>{title}</h1>"]
    for run, name in zip(runs, names):
        if missing := missing_in_words(run.summary):
            sentence = f"{_prefix(name, runs)}Missing: {missing}."
            parts.append(f'<p class="missing">{escape(sentence)}</p>')
    for site, usage in usages.items():
        parts += _usage(_prefix(site, usages), usage)
    if usages:
        parts.append("<h2>Steps</h2>")
    parts.append(_facts(runs, names))
    for run, name in zip(runs, names):
        prefix = _prefix(name, runs)
        parts += [f'<p class="hint">{escape(prefix + hint)}</p>' for hint in run.summary["hints"]]
        if rows := tag_rows(run.summary):
            parts += [f"<h2>{escape(prefix)}Tags</h2>", _table(rows)]
    for (scenario_name, _), runs_of_scenario in scenarios.items():
        prefix = _prefix(scenario_name, scenarios)
        for heading, figure, remark in _sections(runs_of_scenario, tags):
            parts.append(f"<h2>{escape(prefix + heading)}</h2>{_image(figure, escape(heading))}")
            if remark:
                parts.append(f"<p>{escape(remark)}</p>")

    head = f'<meta charset="utf-8">{_VIEWPORT}<title>{title}</title><style>{_STYLE}</style>'
    body = "\n".join(parts)
    path.write_text(f'<!doctype html>\n<html lang="en">{head}\n{body}', encoding="utf-8")


def _usage(prefix: str, usage: Usage) -> list[str]:
    remark = REMARK
    if len(usage.spans("day")) > MAX_DAYS:
        remark += f" Only the last {MAX_DAYS} days are drawn."
    return [
        f"<h2>{escape(prefix)}Use of the zones</h2><p>{escape(gaps_in_words(usage))}</p>",
        _table(usage_rows(usage)),
        *(_image(figure, "Use of the zones") for figure in usage_figures(usage)),
        f"<p>{escape(remark)}</p>",
    ]


def _names(runs: Sequence[Run]) -> list[str]:
    """Name each run by its variant or, if two of one scenario have the same, by its folder."""
    names = [variant_name(run.summary) for run in runs]
    distinct = {(run.summary["scenario"], name) for run, name in zip(runs, names)}
    if len(distinct) == len(runs):
        return names
    return [f"{number}: {run.folder.resolve().name}" for number, run in enumerate(runs, 1)]


def _by_scenario(
    runs: Sequence[Run], names: Sequence[str]
) -> dict[tuple[str, str], dict[str, Run]]:
    """Group the runs that can share figures, by their scenario's name and by what it has."""
    scenarios: dict[tuple[str, str], dict[str, Run]] = {}
    for run, name in zip(runs, names):
        model = run.summary["model"]
        content = str([list(run.summary["states"]), model.get("zones"), model.get("outputs")])
        runs_of_scenario = scenarios.setdefault((str(run.summary["scenario"]), content), {})
        if run.results.tracks:
            runs_of_scenario[name] = run
    return scenarios


def _prefix(name: str, among: Collection[object]) -> str:
    """Return what tells one of several apart. A lone one needs nothing."""
    return f"{name}: " if len(among) > 1 else ""


def _facts(runs: Sequence[Run], names: Sequence[str]) -> str:
    facts_of_runs = [facts(run.summary) for run in runs]
    headings = dict.fromkeys(heading for sentences in facts_of_runs for heading in sentences)
    rows = [["", *names] if len(runs) > 1 else []]
    for heading in headings:
        rows.append([heading, *(sentences.get(heading, "") for sentences in facts_of_runs)])
    return _table(rows)


def _table(rows: Sequence[Sequence[str]]) -> str:
    """The first row and the first column are headings."""
    lines = [[f"<th>{escape(cell)}</th>" for cell in rows[0]]]
    for heading, *cells in rows[1:]:
        lines.append([f"<th>{escape(heading)}</th>", *(f"<td>{escape(c)}</td>" for c in cells)])
    return "<table>" + "".join(f"<tr>{''.join(line)}</tr>" for line in lines) + "</table>"


def _sections(runs: dict[str, Run], tags: Collection[str]) -> Iterator[_Section]:
    """Yield each figure that these runs of one scenario have anything for."""
    if not runs:
        return
    series_of_run = {name: _series(run) for name, run in runs.items()}
    first_run = next(iter(series_of_run.values()))
    first = first_run[0]
    model = first.summary["model"]

    if "zones" in model:
        lanes = _verdict_lanes(runs)
        is_busy = [bool((~lane.clear | lane.inside).any()) for lane in lanes]
        drawn, remark = _those_that_fit(is_busy, figures.MAX_LANES)
        yield _Section("Zones", figures.verdict_figure([lanes[i] for i in drawn], first), remark)
    for name, run in runs.items():
        counts = run.results.counts
        if counts is not None and np.isfinite(counts.upper).any():
            counted = np.flatnonzero(np.isfinite(counts.upper).any(axis=0))
            is_busy = list(np.any((counts.upper > 0) | (counts.true > 0), axis=0)[counted])
            drawn, remark = _those_that_fit(is_busy, figures.MAX_COUNTED)
            figure = figures.count_figure(counts, counted[drawn].tolist(), series_of_run[name][0])
            yield _Section(f"{_prefix(name, runs)}Counts", figure, remark)
    for tag in tags or [series.name for series in first_run[:OUTLINED_TAGS]]:
        yield from _tag_sections(tag, series_of_run)
    outputs = [
        Series(name, run.summary, list(model["outputs"]), run.results.outputs)
        for name, run in runs.items()
        if run.results.outputs
    ]
    if outputs:
        yield _Section("Outputs", figures.bounds_figure(outputs))
    yield from _trouble_sections(runs, first)

    if "ranges" in model:
        anchors = f"Anchors: {', '.join(model['ranges']['anchors'])}"
        site = Site(model, next(iter(runs.values())).storeys)
        for number, storey in enumerate(site.storeys):
            heading = f"Top view: {storey.name}" if storey.name else "Top view"
            remark = anchors if number == len(site.storeys) - 1 else ""
            yield _Section(heading, figures.top_figure(series_of_run, site, number), remark)
    elif len(first.axes) > 1 and first.summary["scores"]["half_width"]:
        yield _Section("The first two states", figures.top_figure(series_of_run))
    cpu = {name: run.summary.get("cpu_ms_per_step", {}) for name, run in runs.items()}
    if all(cpu.values()):
        yield _Section("CPU", figures.cpu_figure(cpu))


def _those_that_fit(is_busy: Sequence[bool], limit: int) -> tuple[list[int], str]:
    """Choose what to draw, and say what is left out. Of too many, only the busy ones are drawn."""
    if len(is_busy) <= limit:
        return list(range(len(is_busy))), ""
    busy = np.flatnonzero(is_busy).tolist()
    if len(busy) > limit:
        return busy[:limit], f"Only the first {limit} of those that were ever in use are drawn."
    return busy or [0], "Those that are not drawn were always empty."


def _series(run: Run) -> Sequence[Series]:
    """Return a series for each tag, under the tag's name."""
    return [
        Series(tag, run.summary, run.summary["states"], track, run.results.outlines.get(tag, ()))
        for tag, track in run.results.tracks.items()
    ]


def _verdict_lanes(runs: dict[str, Run]) -> list[ZoneLane]:
    """Return the lanes zone after zone. A lane is named after its run, if there are several."""
    zones = zones_of(next(iter(runs.values())).summary["model"])
    lanes = []
    for column, (zone_name, zone) in enumerate(zones.items()):
        for run_name, run in runs.items():
            for lane in _lanes_of_run(run.results, column, zone):
                names = [name for name in (run_name if len(runs) > 1 else "", lane.label) if name]
                label = f"{zone_name}: {', '.join(names)}" if names else zone_name
                lanes.append(lane._replace(label=label))
    return lanes


def _lanes_of_run(results: Results, column: int, zone: Zone) -> list[ZoneLane]:
    """A few tags get a lane each. Many share one, which is clear only if it is clear of all."""
    if counts := results.counts:
        return [ZoneLane("", counts.times, counts.clear[:, column], counts.true[:, column] > 0)]
    lanes = [
        ZoneLane(tag, track.times, track.clear[:, column], zone.has(tag, track.truth))
        for tag, track in results.tracks.items()
    ]
    if len(lanes) <= OUTLINED_TAGS:
        return lanes
    whole_steps = slice(min(len(lane.times) for lane in lanes))
    clear = np.all([lane.clear[whole_steps] for lane in lanes], axis=0)
    inside = np.any([lane.inside[whole_steps] for lane in lanes], axis=0)
    return [ZoneLane("", lanes[0].times[whole_steps], clear, inside)]


def _tag_sections(tag: str, series_of_run: dict[str, Sequence[Series]]) -> Iterator[_Section]:
    suffix = f", tag {tag}" if tag else ""
    bounded = [
        series._replace(name=run_name)
        for run_name, all_series in series_of_run.items()
        for series in all_series
        if series.name == tag and np.isfinite(series.half_width(0))
    ]
    if bounded:
        yield _Section(f"Bounds{suffix}", figures.bounds_figure(bounded))
    scored = [series for series in bounded if not np.isnan(series.track.errors).all()]
    if scored:
        yield _Section(f"Error of the point estimate{suffix}", figures.error_figure(scored))


def _trouble_sections(runs: dict[str, Run], first: Series) -> Iterator[_Section]:
    disagreeing: dict[str, Spans] = {}
    unheard: dict[str, Spans] = {}
    for name, run in runs.items():
        prefix = _prefix(name, runs)
        for anchor, spans in run.summary.get("disagreements", {}).items():
            disagreeing[f"{prefix}anchor {anchor}"] = spans
        for tag, scores in run.summary.get("tags", {}).items():
            if scores["unheard"]:
                unheard[prefix + tag] = scores["unheard"]
    if disagreeing:
        yield _Section(
            "Anchors that disagree with the rest", figures.lanes_figure(disagreeing, first)
        )
    if unheard:
        yield _Section("Tags that no sensor heard", figures.lanes_figure(unheard, first))


def _image(figure: Figure, description: str) -> str:
    picture = io.BytesIO()
    save_figure(figure, picture)
    encoded = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'
