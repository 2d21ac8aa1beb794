"""A self-contained HTML report on one run, or on several side by side."""

import base64
import io
import warnings
from collections.abc import Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from zonoveil_services.store.run_folder import Run
from zonoveil_services.views import figures
from zonoveil_services.views.wording import facts, variant_name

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


def write_report(path: Path, runs: Sequence[Run]) -> None:
    """Runs of different scenarios share the table, and get figures of their own."""
    names = [variant_name(run.summary) for run in runs]
    if len({(run.summary["scenario"], name) for run, name in zip(runs, names)}) < len(runs):
        names = [f"{number}: {run.folder.resolve().name}" for number, run in enumerate(runs, 1)]
    scenarios: dict[tuple[str, ...], list[int]] = {}
    for index, run in enumerate(runs):
        scenarios.setdefault((run.summary["scenario"], *run.summary["states"]), []).append(index)
    title = escape("zonoveil: " + ", ".join(key[0] for key in scenarios))
    hints = [
        f"{name}: " * (len(runs) > 1) + hint
        for run, name in zip(runs, names)
        for hint in run.summary["hints"]
    ]
    parts = [f"<h1>{title}</h1>", _table(runs, names)]
    parts += [f'<p class="hint">{escape(hint)}</p>' for hint in hints]
    for key, indices in scenarios.items():
        prefix = f"{key[0]}: " * (len(scenarios) > 1)
        parts += _sections(prefix, [runs[i] for i in indices], [names[i] for i in indices])
    head = f'<meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>'
    path.write_text(
        f'<!doctype html>\n<html lang="en">{head}\n' + "\n".join(parts), encoding="utf-8"
    )


def _table(runs: Sequence[Run], names: Sequence[str]) -> str:
    each = [facts(run.summary) for run in runs]
    rows = []
    for heading in dict.fromkeys(heading for one in each for heading in one):
        cells = "".join(f"<td>{escape(one.get(heading, ''))}</td>" for one in each)
        rows.append(f"<tr><th>{escape(heading)}</th>{cells}</tr>")
    top = "".join(f"<th>{escape(name)}</th>" for name in ("", *names)) * (len(runs) > 1)
    return f"<table><tr>{top}</tr>{''.join(rows)}</table>"


def _sections(prefix: str, runs: Sequence[Run], names: Sequence[str]) -> list[str]:
    anchors = ", ".join(runs[0].summary["model"].get("ranges", {}).get("anchors", ()))
    sections = {"Bounds": figures.bounds_figure}
    if any(run.summary["scores"]["scored"] for run in runs):
        sections["Error of the point estimate"] = figures.error_figure
    if any(run.summary.get("disagreements") for run in runs):
        sections["Anchors that disagree with the rest"] = figures.disagreement_figure
    if len(runs[0].summary["states"]) > 1:
        sections["Top view" if anchors else "The first two states"] = figures.top_figure
    sections["CPU"] = figures.cpu_figure
    return [
        f"<h2>{escape(prefix + heading)}</h2>{_image(draw(runs, names), heading)}"
        + f"<p>Anchors: {escape(anchors)}</p>" * (heading == "Top view")
        for heading, draw in sections.items()
    ]


def _image(figure: Figure, description: str) -> str:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as a name with letters that the font lacks
        figure.savefig(picture, format="png", dpi=130)
    encoded = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'
