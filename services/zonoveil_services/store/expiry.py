"""Deletes the files whose rows are older than `keep_days`.

A deletion cannot be undone, and a clock can be wrong. So a file's age counts only up to the present
as the rows themselves show it, and the clock must agree. If the rows leap ahead by days, their
clock may be the wrong one. The leap then counts once rows have kept coming for an hour after it.
"""

import logging
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from zonoveil.models.clock import is_date
from zonoveil_services.store.history import HistoryFile, history_files
from zonoveil_services.store.lines import last_lines
from zonoveil_services.store.names import (
    ALL_NAMES,
    ESTIMATES,
    EVENTS,
    HISTORY,
    OUTLINES,
    SETTINGS,
    Series,
    set_aside_in,
)
from zonoveil_services.store.reading import first_step_of
from zonoveil_services.store.retention import DAY

_LEAP = 3 * DAY  # a weekend is none
_PROBATION = 3600.0  # seconds

log = logging.getLogger("zonoveil")


def delete_expired(folder: Path, keep_days: float | None) -> None:
    if keep_days is None:
        return
    set_aside = set_aside_in(folder)
    all_series = [*set_aside, Series(folder)]
    with suppress(FileNotFoundError):  # a running query node has moved one; its own round follows
        dates = sorted(date for series in all_series for date in _dates_in(series))
        limit = min(_present_by(dates), time.time()) - DAY * keep_days
        for series in all_series:
            for file in history_files(series.path(HISTORY)):
                if _date_of(file.path) >= limit:
                    break
                _delete_file(file, keep_days)

        for series in set_aside:
            rows = series.path(ESTIMATES)
            has_expired = rows.exists() and _date_of(rows) < limit
            if has_expired and not history_files(series.path(HISTORY)):
                _delete_series(series, keep_days)


def date_of_row(line: bytes | str, written_at: float) -> float:
    """Return the date by which a row expires. Not every clock has dates."""
    cells = os.fsdecode(line).split(",")
    row_time = float(cells[1] if len(cells) > 1 else "")
    return min(row_time, written_at) if is_date(row_time) else written_at


def _dates_in(series: Series) -> Iterator[float]:
    yield from (_date_of(file.path) for file in history_files(series.path(HISTORY)))
    if first_step_of(series.path(ESTIMATES)) is not None:
        yield _date_of(series.path(ESTIMATES))


def _date_of(path: Path) -> float:
    """Return the date of a file's last row. A compressed file has been given it as its own."""
    written_at = path.stat().st_mtime
    if path.suffix != ".gz":
        with suppress(ValueError, IndexError):
            return date_of_row(last_lines(path)[-1], written_at)
    return written_at


def _present_by(dates: list[float]) -> float:
    """Return the newest of these sorted dates that can be trusted."""
    present = dates[-1] if dates else 0.0
    for before, after in reversed(list(pairwise(dates))):
        if after - before > _LEAP:
            if present - after >= _PROBATION:
                break
            present = before
    return present


def _delete_file(file: HistoryFile, keep_days: float) -> None:
    log.info("deleting %s, whose rows are over %g days old", file.path, keep_days)
    for name in (EVENTS, OUTLINES, f"{OUTLINES}.gz", f"{ESTIMATES}.gz", ESTIMATES, SETTINGS):
        file.beside(name).unlink(missing_ok=True)


def _delete_series(series: Series, keep_days: float) -> None:
    log.info("deleting %s, whose rows are over %g days old", series.path(ESTIMATES), keep_days)
    shutil.rmtree(series.path(HISTORY), ignore_errors=True)
    for name in ALL_NAMES:
        series.path(name).unlink(missing_ok=True)
