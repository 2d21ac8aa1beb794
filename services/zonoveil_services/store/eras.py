"""The past, cut into eras, so that each row is read under the settings of its own time.

A zone was `clear` of the tags that were listed then, and had the corners that it had then. An era
is a run of files in one series whose settings agree in all such things. A new series begins when
the columns, the step or a zone change, and a new era also when the tags, anchors or arena do.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from zonoveil.models.tags import tags_of
from zonoveil.roles import Estimate
from zonoveil_services.store.columns import CsvColumns
from zonoveil_services.store.history import history_files
from zonoveil_services.store.lines import DAMAGE, last_lines, open_lines
from zonoveil_services.store.names import ESTIMATES, HISTORY, SETTINGS, Series, set_aside_in
from zonoveil_services.store.reading import (
    ALL_STEPS,
    Damage,
    clipped,
    file_with_last_rows,
    first_step_of,
    read_estimates,
    step_in,
    steps_between,
)
from zonoveil_services.store.settings import read_settings


@dataclass(frozen=True, eq=False)
class Era:
    """These `steps` of a series. `public` is its scenario, or None if that was not stored."""

    series: Series
    steps: range
    columns: CsvColumns
    public: Mapping[str, Any] | None

    @property
    def tags(self) -> Sequence[str]:
        return tags_in(self.public)

    def estimates(self, damage: Damage) -> Iterator[Estimate]:
        return read_estimates(self.series, self.columns, self.steps, damage)


class Period(NamedTuple):
    """Times on the readings' clock. Both ends are included, and None leaves one open."""

    since: float | None = None
    until: float | None = None


class _File(NamedTuple):
    first_step: int
    rows: Path
    settings: Path


def tags_in(public: Mapping[str, Any] | None) -> Sequence[str]:
    return tags_of(public or {})


def eras_in(folder: Path, period: Period, today: Mapping[str, Any], damage: Damage) -> list[Era]:
    """Return the eras that reach into a period, the oldest first, each cut to that period.

    Rows that are still being added to, but have no settings beside them, are of `today`.
    """
    eras = []
    for series in set_aside_in(folder):
        eras += eras_of(series, period, read_settings(series.path(SETTINGS)), damage)
    present = Series(folder)
    return eras + eras_of(present, period, read_settings(present.path(SETTINGS)) or today, damage)


def eras_of(
    series: Series, period: Period, newest: Mapping[str, Any] | None, damage: Damage
) -> list[Era]:
    """`newest` has the settings of the series' last file."""
    files = _files_of(series)
    columns = _columns_of(files, damage)
    if columns is None:
        return []
    newest = newest or read_settings(files[-1].settings)
    step = newest["step"] if newest else _step_length(files[-1].rows, columns)
    steps = steps_between(period.since, period.until, step) if step else ALL_STEPS

    ends = [file.first_step for file in files[1:]] + [_end_of(series)]
    spans = [clipped(steps, file.first_step, end) for file, end in zip(files, ends)]
    stretches = [
        (span, read_settings(file.settings) or newest) for file, span in zip(files, spans) if span
    ]
    eras = []
    for _, group in groupby(stretches, key=lambda stretch: _cast(stretch[1])):
        spans_of_era, settings = zip(*group)
        steps_of_era = range(spans_of_era[0].start, spans_of_era[-1].stop)
        eras.append(Era(series, steps_of_era, columns, settings[-1]))
    return eras


def _files_of(series: Series) -> list[_File]:
    """estimates.csv is looked at first, so that its rows are not missed if it then rolls over."""
    path = series.path(ESTIMATES)
    first_step = first_step_of(path)
    files = [
        _File(file.first_step, file.path, file.beside(SETTINGS))
        for file in history_files(series.path(HISTORY))
        if first_step is None or file.first_step < first_step
    ]
    if first_step is not None:
        files.append(_File(first_step, path, series.path(SETTINGS)))
    elif len(last_lines(path)) > 1 and not files:  # its first row is damaged
        files.append(_File(ALL_STEPS.start, path, series.path(SETTINGS)))
    return files


def _columns_of(files: list[_File], damage: Damage) -> CsvColumns | None:
    """All files of a series have one header, so any that can be read will do."""
    for file in reversed(files):
        with suppress(FileNotFoundError, ValueError, *DAMAGE), open_lines(file.rows) as opened:
            return CsvColumns.of_header(opened.readline().decode())
    for file in files:
        damage.note_file(file.rows)
    return None


def _end_of(series: Series) -> int:
    """Return the step after a series' last. The one that is being written has no end."""
    if series.number:
        with suppress(ValueError, IndexError):
            return step_in(last_lines(file_with_last_rows(series))[-1].encode()) + 1
    return ALL_STEPS.stop


def _step_length(rows: Path, columns: CsvColumns) -> float | None:
    with suppress(ValueError, IndexError, ZeroDivisionError):
        last = columns.parse(last_lines(rows)[-1])
        return float(f"{last.time / last.step:.9g}")
    return None


def _cast(public: Mapping[str, Any] | None) -> object:
    """Return who and where the rows are about. Other promises do not change their meaning."""
    target = (public or {}).get("target", {})
    anchors = (public or {}).get("ranges", {}).get("anchors")
    kinds = {name: kind["tags"] for name, kind in (public or {}).get("kinds", {}).items()}
    return target.get("tags"), kinds, target.get("arena_min"), target.get("arena_max"), anchors
