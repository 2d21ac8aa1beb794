"""The opening of a site's report: how each zone was used, by the hours of the days."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from zonoveil.arrays import Matrix
from zonoveil_services.results.usage import Span, Usage, Use
from zonoveil_services.store import usage as tally
from zonoveil_services.views.report.figures import MAYBE

MAX_DAYS = 35  # that are drawn
_ZONES_A_FIGURE = 16
_COVERED = 0.9  # an hour with results for less of its time is marked
_MAX_GAPS = 12
_SHADES = colormaps["Blues"]
_NO_RESULTS = "#b4b4b4"
_PEAK = "#b3172b"
_IN_DOUBT = "may have been in use"
_BAR_HEIGHT = 0.3  # of a cell, if all of its hour is in doubt

REMARK = (
    "The darker an hour, the more of it a zone was in use, by the likely count. The thicker its "
    "orange bar, the longer it may have been in use besides, by a tag unheard or close by. The "
    "number is that day's highest count, at the hour of it. Where the set gives no likely count, "
    "shade and number are upper limits, and the title says so. `zonoveil usage` prints the limits "
    "of every hour."
)


def usage_rows(usage: Usage) -> list[list[str]]:
    """Return a table of the whole period. The limits stand in brackets."""
    rows = [["Zone", "In use", "Mean count", "Highest count", "First at", "Results for"]]
    for zone, zone_tally in usage.tallies.items():
        use = Use(*usage.uses(zone, [usage.quarters])[0])
        is_known = not np.isnan(use.occupied)
        shares = f"{_percent(use.occupied_lower)} to {_percent(use.occupied_upper)}"
        peaks = f"{use.peak_lower:.0f} to {use.peak_upper:.0f}"
        highest = zone_tally.sums[:, tally.PEAKS][:, 1 if is_known else 2]
        when = _moment(usage, int(zone_tally.numbers[highest.argmax()])) if highest.any() else ""
        rows.append(
            [
                zone,
                f"{_percent(use.occupied)} ({shares})" if is_known else shares,
                f"{use.mean:.2f}" if is_known else "unknown",
                f"{use.peak:.0f} ({peaks})" if is_known else peaks,
                when,
                f"{_percent(use.covered)} of the time",
            ]
        )
    return rows


def _percent(share: float) -> str:
    """Only none is 0 %, and only all is 100 %."""
    percent = 100 * share
    if 0 < percent < 1 or 99 < percent < 100 - 1e-9:
        return "under 1 %" if percent < 1 else "over 99 %"
    return f"{percent:.0f} %"


def _moment(usage: Usage, quarter: int) -> str:
    moment = usage.moment(quarter)
    return f"{_day(usage, moment)}, {moment:%H:%M}"


def _day(usage: Usage, moment: datetime) -> str:
    if usage.has_dates:
        return f"{moment:%a} {moment.day} {moment:%b}"
    return f"day {moment.timestamp() // 86_400 + 1:.0f}"


def gaps_in_words(usage: Usage) -> str:
    """Name the period, and the longest runs of quarters in which no zone has a result."""
    quarters = usage.quarters
    has_result = np.zeros(len(quarters), dtype=bool)
    for zone_tally in usage.tallies.values():
        has_result[zone_tally.numbers.astype(int) - quarters.start] = True
    runs = groupby(quarters, lambda quarter: has_result[quarter - quarters.start])
    gaps = sorted((list(run) for is_covered, run in runs if not is_covered), key=len, reverse=True)
    zone = f" ({usage.moment(quarters[-1]):%Z, %Y})" if usage.has_dates else ""
    text = f"From {_moment(usage, quarters.start)} to {_moment(usage, quarters.stop)}{zone}."
    if not gaps:
        return f"{text} Every quarter of an hour has results."
    named = [
        f"{_moment(usage, gap[0])} to {_moment(usage, gap[-1] + 1)}"
        for gap in sorted(gaps[:_MAX_GAPS])
    ]
    if len(gaps) > _MAX_GAPS:
        named.append(f"and {len(gaps) - _MAX_GAPS} shorter times")
    return f"{text} No results: {'; '.join(named)}."


def usage_figures(usage: Usage) -> Iterator[Figure]:
    days = usage.spans("day")[-MAX_DAYS:]
    hours = _clock_hours(usage, days)
    zones = list(usage.tallies)
    for start in range(0, len(zones), _ZONES_A_FIGURE):
        drawn = zones[start : start + _ZONES_A_FIGURE]
        across = min(len(drawn), 2)
        down = -(-len(drawn) // across)
        figure = Figure(figsize=(10, 0.9 + down * (0.65 + 0.16 * len(days))))
        panels = figure.subplots(down, across, squeeze=False).ravel()
        for panel, zone in zip(panels, drawn):
            _draw_zone(panel, usage, zone, days, hours)
        for panel in panels[len(drawn) :]:
            panel.set_visible(False)
        _draw_key(figure, panels.tolist())
        yield figure


def _clock_hours(usage: Usage, days: Sequence[Span]) -> list[Span]:
    """The hour that comes twice when the clocks go back is one cell."""
    quarters = range(days[0].quarters.start, days[-1].quarters.stop)
    return usage.grouped(quarters, lambda moment: (moment.day, moment.hour))


def _draw_zone(
    panel: Axes, usage: Usage, zone: str, days: Sequence[Span], hours: Sequence[Span]
) -> None:
    row_of = {day.start.date(): row for row, day in enumerate(days)}
    cells = np.full((len(Use._fields), len(days), 24), np.nan)
    for span, figures in zip(hours, usage.uses(zone, [span.quarters for span in hours])):
        cells[:, row_of[span.start.date()], span.start.hour] = figures
    use: dict[str, Matrix] = dict(zip(Use._fields, cells))
    use["covered"] = np.nan_to_num(use["covered"])  # the hour that summer time skips
    is_known = not np.isnan(use["occupied"][use["covered"] > 0]).any()
    shares = use["occupied" if is_known else "occupied_upper"]
    peaks = use["peak" if is_known else "peak_upper"]

    edges = np.arange(25), np.arange(len(days) + 1) - 0.5
    panel.pcolormesh(*edges, shares, cmap=_SHADES, vmin=0, vmax=1, edgecolors="#e3e7ec", lw=0.2)
    _mark_hours_without_results(panel, use["covered"])
    _mark_doubt(panel, np.nan_to_num(use["occupied_upper"] - shares))
    for row, of_day in enumerate(np.nan_to_num(peaks)):
        if of_day.any():
            hour = int(of_day.argmax())
            is_dark = shares[row, hour] > 0.55 and use["covered"][row, hour] >= _COVERED
            colour = "white" if is_dark else _PEAK
            style = {"ha": "center", "va": "center_baseline", "size": 7, "weight": "bold"}
            panel.text(hour + 0.5, row, f"{of_day[hour]:.0f}", style | {"color": colour})

    panel.set_title(f"{zone:.50}" + ("" if is_known else " (at most)"), loc="left", weight="bold")
    panel.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)], size=8)
    panel.set_yticks(range(len(days)), [_day(usage, day.start) for day in days], size=8)
    panel.set(xlim=(0, 24), ylim=(len(days) - 0.5, -0.5))
    panel.tick_params(axis="y", length=0)


def _mark_hours_without_results(panel: Axes, covered: Matrix) -> None:
    """Grey out each hour from the top, by the share that it lacks, and enough to be seen."""
    marks = [
        _band(hour, row - 0.5, max(1 - covered[row, hour], 0.25))
        for row, hour in np.argwhere(covered < _COVERED).tolist()
    ]
    panel.add_collection(PolyCollection(marks, facecolors=_NO_RESULTS, linewidths=0))


def _mark_doubt(panel: Axes, doubt: Matrix) -> None:
    """An unheard tag is in no likely count. Without this bar, its zone would look unused."""
    heights = _BAR_HEIGHT * doubt
    marks = [
        _band(hour, row + 0.5 - heights[row, hour], heights[row, hour])
        for row, hour in np.argwhere(doubt > 0).tolist()
    ]
    panel.add_collection(PolyCollection(marks, facecolors=MAYBE, linewidths=0, label=_IN_DOUBT))


def _band(hour: int, top: float, height: float) -> list[tuple[float, float]]:
    return [(hour, top), (hour + 1, top), (hour + 1, top + height), (hour, top + height)]


def _draw_key(figure: Figure, panels: Sequence[Axes]) -> None:
    shades = ScalarMappable(Normalize(0, 100), _SHADES)
    height = figure.get_figheight()
    key = figure.colorbar(
        shades, ax=panels, location="top", shrink=0.3, aspect=25, pad=0.1 / height, anchor=(0, 0)
    )
    key.set_label("share of the hour in use (%)")
    marks = [Patch(color=MAYBE, label=_IN_DOUBT), Patch(color=_NO_RESULTS, label="no results")]
    figure.legend(handles=marks, loc="upper right", ncols=2)
