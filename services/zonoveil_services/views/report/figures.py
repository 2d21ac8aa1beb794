"""The report's figures."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from dateutil.tz import tzlocal
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from zonoveil.analysis.counts import CountTrack
from zonoveil.analysis.scores import Track
from zonoveil.analysis.spans import Spans, spans_where
from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.models.clock import is_date
from zonoveil_services.views.report.site import Site, draw_legend
from zonoveil_services.views.wording import by_role

_COLOURS = ("#1f6fb2", "#d9730d", "#2e8b57", "#8e5bb5", "#b03a48", "#6b6b6b")
_DASHES = ((6, 3), (3, 3), (1, 2))
_CLEAR = "#bfe3cb"
MAYBE = "#f2a444"
_DAY = 86_400
_MAX_POINTS = 4000
_MAX_AXES = 12
_MAX_OUTLINES = 40
MAX_LANES = 64
MAX_COUNTED = 32  # zones; each panel takes a tenth of a second


class Series(NamedTuple):
    """One tag of one run. `axes` names the track's columns."""

    name: str
    summary: dict[str, Any]
    axes: Sequence[str]
    track: Track
    outlines: Sequence[Matrix] = ()

    @property
    def drawn_rows(self) -> slice:
        """A long run is thinned out."""
        return slice(None, None, 1 + len(self.track.times) // _MAX_POINTS)

    @property
    def has_dates(self) -> bool:
        return is_date(float(self.track.times[0]))

    def on_axis(self, times: ArrayLike) -> Vector:
        """Matplotlib takes dates as days. Other large times count from the start."""
        start = float(self.track.times[0])
        if self.has_dates:
            return np.divide(times, _DAY)
        return np.subtract(times, start if start > 1e5 else 0.0)

    @property
    def times(self) -> Vector:
        """Those of the drawn rows, as the axis has them."""
        return self.on_axis(self.track.times[self.drawn_rows])

    def label_time(self, panel: Axes) -> None:
        if not self.has_dates:
            panel.set_xlabel("time (s)")
            return
        locator = AutoDateLocator(tz=tzlocal())  # type: ignore[no-untyped-call]
        panel.xaxis.set_major_locator(locator)
        labels = ConciseDateFormatter(locator, tz=tzlocal())  # type: ignore[no-untyped-call]
        panel.xaxis.set_major_formatter(labels)

    @property
    def unit(self) -> str:
        return " (m)" if "ranges" in self.summary["model"] else ""

    def label(self, axis: int) -> str:
        return self.axes[axis] + self.unit

    def half_width(self, axis: int) -> float:
        widths = (self.track.upper - self.track.lower)[:, axis] / 2
        return np.inf if np.isnan(widths).all() else float(np.nanmedian(widths))


def _colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def draw_bounds(panels: Sequence[Axes], runs: Sequence[Series]) -> None:
    """Draw the truth between the bounds. Where it would dwarf them, draw them relative to it."""
    first = runs[0]
    for axis, panel in enumerate(panels):
        known = first.track.truth[first.drawn_rows, axis]
        travel = np.ptp(np.nan_to_num(known))
        relative = travel > 200 * first.half_width(axis) > 0 and not np.isnan(known).any()
        for index, run in enumerate(runs):
            shift = run.track.truth[run.drawn_rows, axis] if relative else 0
            ends = run.track.lower[run.drawn_rows, axis], run.track.upper[run.drawn_rows, axis]
            lower, upper = ends - np.asarray(shift)
            # The widest band lies lowest. Its edges lie above all bands, and have dashes of their
            # own, so that they show even where two runs agree.
            pale = 0.8 + 0.2 * np.array(to_rgb(_colour(index)))
            depth = 1 / (1 + run.half_width(axis))
            panel.fill_between(run.times, lower, upper, facecolor=pale, lw=0, zorder=depth)
            style: dict[str, Any] = {"color": _colour(index), "lw": 0.9, "zorder": 1.5}
            if index:
                style["dashes"] = _DASHES[(index - 1) % len(_DASHES)]
            panel.plot(run.times, lower, label=run.name, **style)
            panel.plot(run.times, upper, **style)
        if relative:
            panel.plot(first.times, np.zeros_like(known), "k", lw=1, label="truth")
            panel.set_ylabel(f"{first.label(axis)}\n− truth")
        else:
            if not np.isnan(known).all():
                panel.plot(first.times, known, "k", lw=1, label="truth")
            panel.set_ylabel(first.label(axis))
        panel.margins(x=0)
    first.label_time(panels[-1])
    draw_legend(panels[0])


def _draw_tracks(
    panel: Axes, tags: Sequence[Series], first_colour: int, is_shown: Callable[[Matrix], Mask]
) -> None:
    """Draw each tag's track from above, with some of its sets, as far as its points are shown."""
    summary = tags[0].summary
    alone = len(tags) == 1
    axes = summary["top_view"]
    for index, tag in enumerate(tags):
        colour = _colour(first_colour + index)
        is_here = is_shown(tag.track.point)
        track = replace(
            tag.track,
            point=np.where(is_here[:, None], tag.track.point, np.nan),
            truth=np.where(is_shown(tag.track.truth)[:, None], tag.track.truth, np.nan),
        )
        outlines = [outline for outline in tag.outlines if len(outline)]
        if not is_here.all():  # an outline has no height, so it goes with the points inside it
            outlines = [o for o in outlines if _is_around(o, track.point[:, axes])]
        for count, outline in enumerate(outlines[:: 1 + len(outlines) // _MAX_OUTLINES]):
            label = "sets" if alone and not count else None
            panel.fill(*outline.T, facecolor=f"{colour}26", edgecolor=colour, lw=0.7, label=label)
        if not np.isnan(track.point).all():
            label = "estimate" if alone else tag.name
            if len(tags) > len(_COLOURS):  # the colours repeat, so a legend would mislead
                label = None
            panel.plot(*track.point[tag.drawn_rows][:, axes].T, color=colour, lw=0.6, label=label)
        elif track.clear.size and not np.isnan(track.truth).all():
            near = np.where(track.clear.all(axis=1, keepdims=True), np.nan, track.truth)[
                tag.drawn_rows
            ]
            label = None if index else "where it said maybe"
            panel.plot(*near[:, axes].T, color=MAYBE, lw=5, label=label)
        if not np.isnan(track.truth).all():
            label = None if index else "truth"
            width = 1 if alone else 0.4
            panel.plot(*track.truth[tag.drawn_rows][:, axes].T, "k", lw=width, label=label)

    panel.set(xlabel=tags[0].label(axes[0]), ylabel=tags[0].label(axes[1]))


def _is_around(outline: Matrix, points: Matrix) -> bool:
    is_within = (outline.min(axis=0) <= points) & (points <= outline.max(axis=0))
    return bool(is_within.all(axis=1).any())


class ZoneLane(NamedTuple):
    """At each of the `times`: whether a zone was `clear`, and whether the truth was `inside`."""

    label: str
    times: Vector
    clear: Mask
    inside: Mask


def verdict_figure(lanes: Sequence[ZoneLane], first: Series) -> Figure:
    figure = Figure(figsize=(10, 1 + 0.3 * len(lanes)))
    panel = figure.subplots()
    has_truth = any(lane.inside.any() for lane in lanes)
    for row, lane in enumerate(lanes):
        kinds = [("clear", lane.clear, _CLEAR, 0.7), ("maybe", ~lane.clear, MAYBE, 0.7)]
        if has_truth:
            kinds.append(("truth in the zone", lane.inside, "k", 0.16))
        for label, chosen, colour, height in kinds:
            spans = spans_where(chosen, lane.times)
            _bars(panel, first, spans, row, height, color=colour, label=None if row else label)
    _label_lanes(panel, [lane.label for lane in lanes], first)
    draw_legend(panel)
    return figure


def count_figure(counts: CountTrack, columns: Sequence[int], first: Series) -> Figure:
    """Give each of these zones a panel, with its limits, the likely count and the true one."""
    names = list(first.summary["model"]["zones"])
    figure = Figure(figsize=(10, 0.8 + 0.8 * len(columns)))
    panels = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
    rows = first.drawn_rows
    for column, panel in zip(columns, panels):
        bounds = counts.lower[rows, column], counts.upper[rows, column]
        panel.fill_between(
            first.times, *bounds, step="mid", color=f"{_COLOURS[0]}40", lw=0, label="bounds"
        )
        panel.step(
            first.times,
            counts.likely[rows, column],
            where="mid",
            color=_COLOURS[0],
            label="likely",
        )
        if not np.isnan(counts.true).all():
            panel.step(
                first.times, counts.true[rows, column], "k", where="mid", lw=0.8, label="truth"
            )
        panel.set_ylabel(names[column], rotation=0, ha="right", va="center")
        panel.yaxis.set_major_locator(MaxNLocator(nbins=2, integer=True))
        panel.margins(x=0)
    first.label_time(panels[-1])
    draw_legend(panels[0])
    return figure


def _bars(panel: Axes, tag: Series, spans: Spans, lane: int, height: float, **style: Any) -> None:
    step = tag.summary["model"]["step"]
    ends = tag.on_axis(np.reshape(spans, (-1, 2)) + np.array([-step / 2, step / 2]))
    bars = [(start, end - start) for start, end in ends.tolist()]
    panel.broken_barh(bars, (lane - height / 2, height), lw=0, **style)


def _label_lanes(panel: Axes, labels: Sequence[str], first: Series) -> None:
    panel.set_yticks(range(len(labels)), labels)
    margins = np.array([-0.5, 0.5]) * first.summary["model"]["step"]
    ends = first.on_axis(first.track.times[[0, -1]] + margins)
    panel.set(xlim=ends, ylim=(len(labels) - 0.4, -0.6))
    first.label_time(panel)


def bounds_figure(runs: Sequence[Series]) -> Figure:
    count = min(len(runs[0].axes), _MAX_AXES)
    figure = Figure(figsize=(10, 0.8 + (1.7 if count < 4 else 1.1) * count))
    draw_bounds(figure.subplots(count, sharex=True, squeeze=False)[:, 0].tolist(), runs)
    return figure


def error_figure(runs: Sequence[Series]) -> Figure:
    figure = Figure(figsize=(10, 2.6))
    panel = figure.subplots()
    for index, run in enumerate(runs):
        errors = run.track.errors[run.drawn_rows]
        panel.plot(run.times, errors, color=_colour(index), lw=0.8, label=run.name)
    unit = runs[0].unit
    panel.set(ylabel=f"distance to the truth{unit}", ylim=(0, None), xmargin=0)
    runs[0].label_time(panel)
    draw_legend(panel)
    return figure


def lanes_figure(lanes: dict[str, Spans], first: Series) -> Figure:
    """Draw each label's spans of time."""
    labels = list(lanes)[:MAX_LANES]
    figure = Figure(figsize=(10, 0.8 + 0.25 * len(labels)))
    panel = figure.subplots()
    for lane, label in enumerate(labels):
        _bars(panel, first, lanes[label], lane, 0.7, color=_COLOURS[1])
    _label_lanes(panel, labels, first)
    return figure


def top_figure(
    runs: dict[str, Sequence[Series]], site: Site | None = None, storey: int = 0
) -> Figure:
    """Draw each run's tracks from above: over this storey of the site, if there is one."""
    across = min(len(runs), 2)
    down = -(-len(runs) // across)
    figure = Figure(figsize=(10, (6 if across == 1 else 4.8) * down))
    is_shown = partial(site.is_on, storey) if site else lambda points: np.ones(len(points), bool)
    for index, (name, tags) in enumerate(runs.items()):
        panel = figure.add_subplot(down, across, index + 1)
        _draw_tracks(panel, tags, index if len(tags) == 1 else 0, is_shown)
        if site:
            site.draw(panel, storey)
        draw_legend(panel)
        if across > 1:
            panel.set_title(name, pad=20, loc="left")
    return figure


def cpu_figure(runs: dict[str, dict[str, float]]) -> Figure:
    figure = Figure(figsize=(10, 2.6))
    panel = figure.subplots()
    cpu_of_run = {name: by_role(by_entity) for name, by_entity in runs.items()}
    roles = max((list(cpu) for cpu in cpu_of_run.values()), key=len)
    width = 0.8 / len(runs)
    for index, (name, cpu) in enumerate(cpu_of_run.items()):
        places = [roles.index(role) + (index + 0.5) * width - 0.4 for role in cpu]
        bars = panel.bar(places, list(cpu.values()), 0.9 * width, color=_colour(index), label=name)
        panel.bar_label(bars, fmt="%.1f")
    panel.set_xticks(range(len(roles)), roles)
    panel.set(ylabel="ms per step, each", ymargin=0.15)
    draw_legend(panel)
    return figure
