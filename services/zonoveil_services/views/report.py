"""A self-contained HTML report on one run, or on several side by side."""

import base64
import io
import warnings
from collections.abc import Collection, Iterator, Sequence
from html import escape
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from zonoveil.analysis.spans import Spans
from zonoveil_services.store.estimates import OUTLINED_TAGS
from zonoveil_services.store.run_folder import Run
from zonoveil_services.views import figures
from zonoveil_services.views.figures import Series
from zonoveil_services.views.wording import facts, tag_rows, variant_name

_DISAGREEING, _UNHEARD = "Anchors that disagree with the rest", "Tags that no sensor heard"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 1000px; margin: 2em auto;
  padding: 0 1em }
h2 { font-size: 1.1em; margin: 1.8em 0 .4em }
table { border-collapse: collapse; width: 100%; font-size: .92em }
th, td { text-align: left; vertical-align: top; padding: .3em .8em .3em 0;
  border-bottom: 1px solid #e3e7ec }
th:first-child { white-space: nowrap }
img { width: 100% }
.hint { background: #fff6e0; padding: .5em .8em }
"""


def write_report(path: Path, runs: Sequence[Run], tags: Collection[str] = ()) -> None:
    """Runs of different scenarios share the table, and get figures of their own.

    The `tags`, or else the first few, get figures of their bounds.
    """
    names = [variant_name(run.summary) for run in runs]
    if len({(run.summary["scenario"], name) for run, name in zip(runs, names)}) < len(runs):
        names = [f"{number}: {run.folder.resolve().name}" for number, run in enumerate(runs, 1)]
    scenarios: dict[tuple[object, ...], dict[str, Run]] = {}
    for run, name in zip(runs, names):
        tables = str([run.summary["model"].get(table) for table in ("zones", "outputs")])
        key = run.summary["scenario"], *run.summary["states"], tables
        scenarios.setdefault(key, {}).update({name: run} if run.results.tracks else {})

    title = escape("zonoveil: " + ", ".join(dict.fromkeys(str(key[0]) for key in scenarios)))
    parts = [f"<h1>{title}</h1>", _facts(runs, names)]
    for run, name in zip(runs, names):
        prefix = f"{name}: " * (len(runs) > 1)
        parts += [f'<p class="hint">{escape(prefix + hint)}</p>' for hint in run.summary["hints"]]
        if rows := tag_rows(run.summary):
            parts += [f"<h2>{escape(prefix)}Tags</h2>", _table(rows)]
    for key, own in scenarios.items():
        prefix = f"{key[0]}: " * (len(scenarios) > 1)
        for heading, figure, remark in _figures(own, tags) if own else ():
            parts += [f"<h2>{escape(prefix + heading)}</h2>{_image(figure, escape(heading))}"]
            parts += [f"<p>{escape(remark)}</p>"] * bool(remark)

    head = f'<meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>'
    path.write_text(
        f'<!doctype html>\n<html lang="en">{head}\n' + "\n".join(parts), encoding="utf-8"
    )


def _facts(runs: Sequence[Run], names: Sequence[str]) -> str:
    each = [facts(run.summary) for run in runs]
    headings = dict.fromkeys(heading for one in each for heading in one)
    rows = [[heading, *(one.get(heading, "") for one in each)] for heading in headings]
    return _table([["", *names] * (len(runs) > 1), *rows])


def _table(rows: Sequence[Sequence[str]]) -> str:
    """The first row and the first column are headings."""
    lines = [[f"<th>{escape(cell)}</th>" for cell in rows[0]]]
    for heading, *cells in rows[1:]:
        lines.append([f"<th>{escape(heading)}</th>", *(f"<td>{escape(c)}</td>" for c in cells)])
    return "<table>" + "".join(f"<tr>{''.join(line)}</tr>" for line in lines) + "</table>"


def _figures(runs: dict[str, Run], tags: Collection[str]) -> Iterator[tuple[str, Figure, str]]:
    """Yield each figure that these runs of one scenario have anything for, with its texts."""
    by_run = {name: _series(run) for name, run in runs.items()}
    first, several = next(iter(by_run.values()))[0], len(runs) > 1
    model = first.summary["model"]
    if "zones" in model:
        lanes = [
            tag._replace(name=", ".join(filter(None, [name * several, tag.name])))
            for name, own in by_run.items()
            for tag in own
        ]
        yield "Zones", figures.verdict_figure(lanes), ""
    for tag in tags or list(next(iter(runs.values())).results.tracks)[:OUTLINED_TAGS]:
        own = [one._replace(name=name) for name in runs for one in by_run[name] if one.name == tag]
        yield from _tag_figures(f", tag {tag}" * bool(tag), own)
    outputs = [
        Series(name, run.summary, list(model["outputs"]), run.results.outputs)
        for name, run in runs.items()
        if run.results.outputs
    ]
    if outputs:
        yield "Outputs", figures.bounds_figure(outputs), ""

    troubles: dict[str, dict[str, Spans]] = {_DISAGREEING: {}, _UNHEARD: {}}
    for name, run in runs.items():
        for anchor, spans in run.summary.get("disagreements", {}).items():
            troubles[_DISAGREEING][f"{name}: " * several + f"anchor {anchor}"] = spans
        for tag, scores in run.summary.get("tags", {}).items():
            if scores["unheard"]:
                troubles[_UNHEARD][f"{name}: " * several + tag] = scores["unheard"]
    yield from ((h, figures.lanes_figure(own, first), "") for h, own in troubles.items() if own)

    if "ranges" in model:
        yield (
            "Top view",
            figures.top_figure(by_run),
            f"Anchors: {', '.join(model['ranges']['anchors'])}",
        )
    elif len(first.axes) > 1 and first.summary["scores"]["half_width"]:
        yield "The first two states", figures.top_figure(by_run), ""
    cpu = {name: run.summary.get("cpu_ms_per_step", {}) for name, run in runs.items()}
    if all(cpu.values()):
        yield "CPU", figures.cpu_figure(cpu), ""


def _series(run: Run) -> Sequence[Series]:
    return [
        Series(tag, run.summary, run.summary["states"], track, run.results.outlines.get(tag, ()))
        for tag, track in run.results.tracks.items()
    ]


def _tag_figures(suffix: str, runs: Sequence[Series]) -> Iterator[tuple[str, Figure, str]]:
    if bounded := [run for run in runs if np.isfinite(run.half_width(0))]:
        yield f"Bounds{suffix}", figures.bounds_figure(bounded), ""
    if scored := [run for run in bounded if not np.isnan(run.track.errors).all()]:
        yield f"Error of the point estimate{suffix}", figures.error_figure(scored), ""


def _image(figure: Figure, description: str) -> str:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as a name with letters that the font lacks
        figure.savefig(picture, format="png", dpi=130)
    encoded = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'
