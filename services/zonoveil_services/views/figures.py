"""The report's figures."""

from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from zonoveil_services.store.run_folder import Run
from zonoveil_services.views.wording import by_role

_COLOURS = ("#1f6fb2", "#d9730d", "#2e8b57", "#8e5bb5", "#b03a48", "#6b6b6b")
_MOST_POINTS = 4000
_MOST_AXES = 12
_MOST_OUTLINES = 40
_MOST_LANES = 64

matplotlib.rcParams.update(
    {
        "text.parse_math": False,  # a name such as $x$ stays as it is
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "figure.constrained_layout.use": True,
    }
)


def _colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def _some(run: Run) -> slice:
    return slice(None, None, 1 + len(run.track.times) // _MOST_POINTS)


def _label(run: Run, axis: int) -> str:
    return str(run.summary["states"][axis]) + " (m)" * ("ranges" in run.summary["model"])


def _half_width(run: Run, axis: int) -> float:
    widths = run.summary["scores"]["half_width"]
    return float(widths[axis]) if widths else np.inf


def _seconds(run: Run) -> np.ndarray:
    return run.track.times[_some(run)] - _origin(run)


def _origin(run: Run) -> float:
    """Dates would fill the axis with digits, so those count from the start."""
    times = run.track.times
    return float(times[0]) if len(times) and times[0] > 1e5 else 0.0


def draw_bounds(panels: Sequence[Axes], runs: Sequence[Run], names: Sequence[str]) -> None:
    """Draw the truth between the bounds. Where it would dwarf them, draw them relative to it."""
    for axis, panel in enumerate(panels):
        first = runs[0].track
        travel = np.ptp(np.nan_to_num(first.truth[:, axis])) if len(first.times) else 0
        width = _half_width(runs[0], axis)
        relative = travel > 200 * width > 0 and not np.isnan(first.truth[:, axis]).any()
        for index, (run, name) in enumerate(zip(runs, names)):
            track, some = run.track, _some(run)
            truth = track.truth[some, axis]
            lower, upper = (
                b[some, axis] - (truth if relative else 0) for b in (track.lower, track.upper)
            )
            # The widest band lies lowest, so that none hides another.
            panel.fill_between(
                _seconds(run),
                lower,
                upper,
                facecolor=0.65 + 0.35 * np.array(to_rgb(_colour(index))),
                edgecolor=_colour(index),
                lw=0.4,
                zorder=1 / (1 + _half_width(run, axis)),
                label=name,
            )
        if not np.isnan(truth := first.truth[_some(runs[0]), axis]).all():
            panel.plot(_seconds(runs[0]), truth * (not relative), "k", lw=1, label="truth")
        panel.set_ylabel(_label(runs[0], axis) + "\n− truth" * bool(relative))
        panel.margins(x=0)
    panels[-1].set_xlabel("time (s)")
    _legend(panels[0])


def draw_top_view(panel: Axes, run: Run, colour: str = _COLOURS[0]) -> None:
    """Draw the anchors, the track and some of the sets."""
    axes, model, track = run.summary["top_view"], run.summary["model"], run.track
    outlines = [outline for outline in run.outlines if len(outline)]
    for index, outline in enumerate(outlines[:: 1 + len(outlines) // _MOST_OUTLINES]):
        label = None if index else "sets"
        panel.fill(*outline.T, facecolor=f"{colour}26", edgecolor=colour, lw=0.7, label=label)
    panel.plot(*track.point[_some(run)][:, axes].T, color=colour, lw=0.6, label="estimate")
    if not np.isnan(track.truth).all():
        panel.plot(*track.truth[_some(run)][:, axes].T, "k", lw=1, label="truth")
    if "ranges" in model:
        anchors = model["ranges"]["anchors"]
        points = np.array(list(anchors.values()))[:, axes]
        corners = np.array([model["target"]["arena_min"], model["target"]["arena_max"]])[:, axes]
        panel.plot(corners[[0, 1, 1, 0, 0], 0], corners[[0, 0, 1, 1, 0], 1], color="#bbb", lw=0.8)
        panel.plot(*points.T, "^", color="#b03a48", label="anchors")
        for name, point in zip(anchors, points):
            panel.annotate(name, point, xytext=(4, 4), textcoords="offset points", color="#b03a48")
        shown = np.vstack([corners, points])
        low, high = shown.min(axis=0), shown.max(axis=0)
        margin = 0.06 * (high - low).max()
        panel.set(
            xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin)
        )
        panel.set_aspect("equal")
    panel.set(xlabel=_label(run, axes[0]), ylabel=_label(run, axes[1]))
    _legend(panel)


def _legend(panel: Axes) -> None:
    panel.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=5, borderaxespad=0.2, columnspacing=1
    )


def bounds_figure(runs: Sequence[Run], names: Sequence[str]) -> Figure:
    count = min(len(runs[0].summary["states"]), _MOST_AXES)
    figure = Figure(figsize=(10, 0.8 + (1.7 if count < 4 else 1.1) * count))
    draw_bounds(figure.subplots(count, sharex=True, squeeze=False)[:, 0].tolist(), runs, names)
    return figure


def error_figure(runs: Sequence[Run], names: Sequence[str]) -> Figure:
    figure = Figure(figsize=(10, 2.6))
    panel = figure.subplots()
    for index, (run, name) in enumerate(zip(runs, names)):
        panel.plot(
            _seconds(run), run.track.errors[_some(run)], color=_colour(index), lw=0.8, label=name
        )
    unit = " (m)" * ("ranges" in runs[0].summary["model"])
    panel.set(xlabel="time (s)", ylabel=f"distance to the truth{unit}", ylim=(0, None), xmargin=0)
    _legend(panel)
    return figure


def disagreement_figure(runs: Sequence[Run], names: Sequence[str]) -> Figure:
    lanes = [
        (f"{name}: " * (len(runs) > 1) + f"anchor {anchor}", np.array(spans) - _origin(run))
        for run, name in zip(runs, names)
        for anchor, spans in run.summary.get("disagreements", {}).items()
    ][:_MOST_LANES]
    figure = Figure(figsize=(10, 0.8 + 0.25 * len(lanes)))
    panel = figure.subplots()
    for lane, (_, spans) in enumerate(lanes):
        panel.broken_barh([(a, b - a) for a, b in spans], (lane - 0.35, 0.7), color=_COLOURS[1])
    panel.set_yticks(range(len(lanes)), [label for label, _ in lanes])
    panel.set(xlabel="time (s)", xlim=_seconds(runs[0])[[0, -1]], ylim=(len(lanes) - 0.4, -0.6))
    return figure


def top_figure(runs: Sequence[Run], names: Sequence[str]) -> Figure:
    across = min(len(runs), 2)
    down = -(-len(runs) // across)
    figure = Figure(figsize=(10, (6 if across == 1 else 4.8) * down))
    for index, (run, name) in enumerate(zip(runs, names)):
        panel = figure.add_subplot(down, across, index + 1)
        draw_top_view(panel, run, _colour(index))
        if across > 1:
            panel.set_title(name, pad=20, loc="left")
    return figure


def cpu_figure(runs: Sequence[Run], names: Sequence[str]) -> Figure:
    figure = Figure(figsize=(10, 2.6))
    panel = figure.subplots()
    each = [by_role(run.summary["cpu_ms_per_step"]) for run in runs]
    roles, width = max((list(cpu) for cpu in each), key=len), 0.8 / len(runs)
    for index, (cpu, name) in enumerate(zip(each, names)):
        places = [roles.index(role) + (index + 0.5) * width - 0.4 for role in cpu]
        bars = panel.bar(places, list(cpu.values()), 0.9 * width, color=_colour(index), label=name)
        panel.bar_label(bars, fmt="%.1f")
    panel.set_xticks(range(len(roles)), roles)
    panel.set(ylabel="ms per step, each", ymargin=0.15)
    _legend(panel)
    return figure
