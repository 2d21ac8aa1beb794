"""Writes estimates.csv, and the files that go with it."""

import fcntl
import json
import logging
import math
import threading
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.models.clock import time_of
from zonoveil.roles import Estimate
from zonoveil.roles.rows import Rows
from zonoveil.scenario.file import Scenario
from zonoveil_services.files import replace_file
from zonoveil_services.store.columns import CsvColumns
from zonoveil_services.store.events import EventLog
from zonoveil_services.store.expiry import delete_expired
from zonoveil_services.store.history import history_files, roll_over
from zonoveil_services.store.lines import LineFile, last_lines
from zonoveil_services.store.names import (
    ESTIMATES,
    EVENTS,
    HISTORY,
    OUTLINES,
    SETTINGS,
    Series,
    set_aside_in,
)
from zonoveil_services.store.reading import file_with_last_rows, first_step_of, has_columns
from zonoveil_services.store.retention import DAY, Retention
from zonoveil_services.store.settings import are_identical, means_the_same, write_settings
from zonoveil_services.store.upkeep import Upkeep
from zonoveil_services.threads import Threads

MAX_LOST = 10_000  # rows for one gap
OUTLINED_TAGS = 4
_OUTLINE_EVERY = 40  # steps

log = logging.getLogger("zonoveil")


class InUse(InputError):
    """A query node is writing to these estimates."""


class EstimateLog:
    """Appends to a folder's estimates, after any that are there. `last` has the newest step's.

    With a `retention`, the file rolls over into the folder's history, which one of the service's
    `threads` keeps tidy.

    Rows that would mean something else under these settings are set aside. If the folder does not
    hold their own, `earlier_settings_in` may: `init --update` leaves them with the query node.
    """

    def __init__(
        self,
        folder: Path,
        scenario: Scenario,
        rows: Rows | None = None,
        earlier_settings_in: Path | None = None,
        retention: Retention | None = None,
        threads: Threads | None = None,
    ) -> None:
        self._rows = rows or Rows(scenario.model)
        self.series = Series(folder)
        self.path = folder / ESTIMATES
        self.columns = CsvColumns(scenario.model.states, scenario.public, self._rows.counted)
        self._scenario = scenario
        if retention is not None:
            delete_expired(folder, retention.keep_days)  # first, since the disk may be full
        if not can_continue(folder, scenario, self._rows, earlier_settings_in):
            set_aside = archive(folder, earlier_settings_in)
            log.info("the settings have changed; the old estimates are in %s", set_aside)
        self._retention = retention
        self._upkeep: Upkeep | None = None

        self._open_file()
        self.last = self._newest_step(self._last_lines())
        if retention is not None and not are_identical(folder, scenario.public):
            self._roll_over()
        self._open_the_rest()
        if retention is not None:
            self._upkeep = Upkeep(
                folder, retention.keep_days, threads or Threads(threading.Event())
            )

    def _open_file(self) -> None:
        self._file = _locked(self.path)
        if not self._file.truncate_partial_line():
            self._file.write(self.columns.header)
        self._first_step = first_step_of(self.path)

    def _open_the_rest(self) -> None:
        folder = self.path.parent
        write_settings(folder, self._scenario.public)
        self._outlines = LineFile(folder / OUTLINES)
        self._outlines.truncate_partial_line()
        self._events = EventLog(folder)

    def _roll_over(self) -> None:
        """Move the rows, if there are any, into the history, and begin a new file."""
        if self._first_step is None:
            return
        with closing(self._file):
            roll_over(self.path.parent, self._first_step)
            self._open_file()

    def _is_full(self, next_step: int) -> bool:
        if self._retention is None or self._first_step is None:
            return False
        seconds = (next_step - self._first_step) * self._scenario.model.step
        return self._file.size >= 1e6 * self._retention.file_mb or seconds >= DAY

    def _reopen(self) -> None:
        """Go on after someone has moved the file, or cut it short."""
        self._close_files()
        folder = self.path.parent
        folder.mkdir(parents=True, exist_ok=True)
        if not has_columns(self.path, self.columns):
            archive(folder)
        self._open_file()
        self._open_the_rest()
        log.warning("%s was moved or cut short; going on in a file with a header", self.path)

    def _last_lines(self) -> list[str]:
        """A damaged file's name still tells of a step that must not come again."""
        path = file_with_last_rows(self.series)
        lines = last_lines(path)
        if lines or path == self.path:
            return lines
        log.warning("%s is damaged, so its last step is unknown. Going on after its first.", path)
        step = history_files(path.parent)[-1].first_step
        return self.columns.lines(self._rows.lost(step)).splitlines(keepends=True)

    def _newest_step(self, lines: list[str]) -> list[Estimate]:
        newest = lines[-len(self._rows.tags) :]
        try:
            rows = [self.columns.parse(line) for line in newest if line != self.columns.header]
        except ValueError:
            raise InputError.at(self.path, None, "the last line is no row of estimates.") from None
        return [row for row in rows if row.step == rows[-1].step]

    def append(self, estimates: list[Estimate]) -> list[list[Estimate]]:
        """Store a step's estimates, after rows for each lost step. Return the new steps."""
        if self._file.was_disturbed():
            self._reopen()
        if self._upkeep is not None and self._is_full(estimates[0].step):
            self._outlines.close()
            self._events.close()
            self._roll_over()
            self._open_the_rest()
            self._upkeep.wake()

        steps = [*self._lost_before(estimates[0].step), estimates]
        self._file.write(self.columns.lines(row for rows in steps for row in rows))
        if self._first_step is None:
            self._first_step = steps[0][0].step
        self.last = estimates
        for tag_number, estimate in enumerate(estimates):
            self._events.append(estimate)
            if tag_number < OUTLINED_TAGS:
                self._append_outline(estimate, tag_number)
        return steps

    def _append_outline(self, estimate: Estimate, tag_number: int) -> None:
        """Keep an outline now and then. The tags take turns, since an outline is slow to find."""
        is_due = estimate.step % _OUTLINE_EVERY == _OUTLINE_EVERY // 4 + tag_number
        if not is_due or estimate.region is None:
            return
        vertices = estimate.region.outline(self._scenario.top_view).tolist()
        outline: dict[str, object] = {"step": estimate.step, "vertices": vertices}
        if estimate.tag:
            outline["tag"] = estimate.tag
        self._outlines.write(json.dumps(outline) + "\n")

    def _lost_before(self, step: int) -> Iterator[list[Estimate]]:
        if not self.last:
            return
        gap = range(self.last[0].step + 1, step)
        yield from map(self._rows.lost, gap[: MAX_LOST // len(self._rows.tags)])

    def close(self) -> None:
        if self._upkeep is not None:
            self._upkeep.close()
        self._close_files()

    def _close_files(self) -> None:
        for file in (self._file, self._outlines, self._events):
            file.close()


def can_continue(
    folder: Path, scenario: Scenario, rows: Rows, earlier_settings_in: Path | None = None
) -> bool:
    """Tell whether a folder's rows, if it has any, mean the same as this scenario's."""
    path = file_with_last_rows(Series(folder))
    columns = CsvColumns(scenario.model.states, scenario.public, rows.counted)
    if not has_columns(path, columns) or not has_columns(folder / ESTIMATES, columns):
        return False
    lines = [line for line in last_lines(path) if line != columns.header]
    if not lines and path == folder / ESTIMATES:
        return True

    has_settings = (folder / SETTINGS).exists()
    settings_in = folder if has_settings else earlier_settings_in or folder
    if not means_the_same(settings_in, scenario.public):
        return False
    try:
        last = columns.parse(lines[-1])
    except (ValueError, IndexError):
        return True  # whoever reads the rows names the fault
    return math.isclose(last.time, time_of(last.step, scenario.model.step))


def archive(folder: Path, earlier_settings_in: Path | None = None) -> Path:
    """Set a folder's estimates aside with all that goes with them, and return their new path."""
    present = Series(folder)
    with closing(_locked(present.path(ESTIMATES))):
        earlier = set_aside_in(folder)
        old = Series(folder, earlier[-1].number + 1 if earlier else 1)
        # The settings are copied first and deleted last, so that no rows are ever without theirs.
        for place in (folder, earlier_settings_in or folder):
            if (place / SETTINGS).exists():
                replace_file(old.path(SETTINGS), (place / SETTINGS).read_bytes())
                break
        for name in (HISTORY, OUTLINES, EVENTS, ESTIMATES):
            if present.path(name).exists():
                present.path(name).rename(old.path(name))
        present.path(SETTINGS).unlink(missing_ok=True)
    return old.path(ESTIMATES)


def _locked(path: Path) -> LineFile:
    lines = LineFile(path)
    try:
        fcntl.flock(lines.file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lines.close()
        raise InUse.at(path, None, "a query node is writing here. Stop it first.") from None
    return lines
