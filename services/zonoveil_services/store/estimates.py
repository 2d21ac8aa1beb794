"""estimates.csv, and the files that go with it."""

import fcntl
import json
import logging
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.models.clock import time_of
from zonoveil.roles import Estimate
from zonoveil.roles.estimate import verdicts
from zonoveil.scenario.file import Scenario
from zonoveil_services.store.columns import CsvColumns
from zonoveil_services.store.events import EVENTS, EventLog
from zonoveil_services.store.lines import LineFile

ESTIMATES, OUTLINES = "estimates.csv", "outlines.jsonl"
MOST_LOST = 10_000  # rows for one gap
OUTLINED_TAGS = 4
_OUTLINE_EVERY = 40  # steps

log = logging.getLogger("zonoveil")


def read_estimates(
    path: Path, columns: CsvColumns, start: int | None = None, stop: int | None = None
) -> Iterator[Estimate]:
    """Yield the stored estimates with `start <= step < stop`."""
    with path.open(encoding="utf-8", errors="replace") as file:
        for number, line in enumerate(file, 1):
            if number == 1 or not line.endswith("\n"):
                continue
            try:
                step = int(line.partition(",")[0])
                if stop is not None and step >= stop:
                    return
                estimate = columns.parse(line) if start is None or step >= start else None
            except ValueError:
                raise InputError.at(path, number, "not a row of estimates.") from None
            if estimate:
                yield estimate


class EstimateLog:
    """Appends to a folder's estimates, after any that are there. `last` has the newest step's."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self.path, self._scenario = folder / ESTIMATES, scenario
        self.columns = CsvColumns(scenario.model.states, scenario.public)
        if not has_columns(self.path, self.columns):
            log.info("the columns have changed; the old estimates are in %s", set_aside(folder))
        self._rows = _locked(self.path)
        self.last = self._resume()
        self._outlines, self._events = LineFile(folder / OUTLINES), EventLog(folder)
        self._outlines.mend()

    def _resume(self) -> list[Estimate]:
        header = self.columns.header
        if not (lines := self._rows.mend()):
            self._rows.write(header)
        try:
            newest = lines[-len(self._scenario.model.tags) :]
            rows = [self.columns.parse(line) for line in newest if line != header]
        except ValueError:
            raise InputError.at(self.path, None, "the last line is no row of estimates.") from None
        return [row for row in rows if row.step == rows[-1].step]

    def append(self, estimates: list[Estimate]) -> list[list[Estimate]]:
        """Store a step's estimates, after rows for each lost step. Return the new steps."""
        step = estimates[0].step
        gap = range(self.last[0].step + 1 if self.last else step, step)
        steps = [*map(self._lost, gap[: MOST_LOST // len(estimates)]), estimates]
        self._rows.write(self.columns.lines(row for rows in steps for row in rows))
        self.last = estimates

        for place, one in enumerate(estimates):
            self._events.append(one)
            due = step % _OUTLINE_EVERY == _OUTLINE_EVERY // 4 + place
            if due and place < OUTLINED_TAGS and one.region is not None:
                vertices = one.region.outline(self._scenario.top_view).tolist()
                whose = {"tag": one.tag} if one.tag else {}
                self._outlines.write(
                    json.dumps({"step": step, "vertices": vertices} | whose) + "\n"
                )
        return steps

    def _lost(self, step: int) -> list[Estimate]:
        model = self._scenario.model
        time, zones = time_of(step, model.step), verdicts(model.zones)
        return [Estimate(step, time, "lost", tag=tag, zones=zones) for tag in model.tags]

    def close(self) -> None:
        for file in (self._rows, self._outlines, self._events):
            file.close()


def has_columns(path: Path, columns: CsvColumns) -> bool:
    """Tell whether rows with these columns may follow what the file holds."""
    header = columns.header.encode()
    with suppress(FileNotFoundError), path.open("rb") as file:
        return header.startswith(file.read(len(header)))
    return True


def set_aside(folder: Path) -> Path:
    """Rename a folder's estimates and what goes with them, and return their new path."""
    with closing(_locked(path := folder / ESTIMATES)):
        free = next(f".old{n}" for n in count(1) if not path.with_suffix(f".old{n}.csv").exists())
        for own in (folder / name for name in (OUTLINES, EVENTS, ESTIMATES)):
            if own.exists():
                own.rename(own.with_suffix(free + own.suffix))
    return path.with_suffix(f"{free}.csv")


def _locked(path: Path) -> LineFile:
    lines = LineFile(path)
    try:
        fcntl.flock(lines.file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lines.close()
        raise InputError.at(path, None, "a query node is writing here. Stop it first.") from None
    return lines
