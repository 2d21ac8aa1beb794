"""estimates.csv, and the files that go with it. All only ever grow by whole lines."""

import csv
import fcntl
import io
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from zonoveil.errors import InputError
from zonoveil.logs.columns import as_text
from zonoveil.models.clock import time_of
from zonoveil.roles import Estimate
from zonoveil.roles.estimate import Status
from zonoveil.scenario.file import Scenario
from zonoveil.sets import Box

ESTIMATES, OUTLINES, DISAGREEMENTS = "estimates.csv", "outlines.jsonl", "disagreements.jsonl"
MOST_LOST = 10_000  # rows for one gap
_OUTLINE_EVERY = 40  # steps
_SHORTEST_PEACE = 3.0  # seconds; two disagreements that are closer are one
_LONGEST_LINE = 2**20


def header_line(states: Sequence[str]) -> str:
    columns = [as_text(state + end) for state in states for end in ("", "_lower", "_upper")]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(
        ["step", "time_s", "status", *columns, "restarted"]
    )
    return text.getvalue()


def row_line(estimate: Estimate, states: int) -> str:
    """Write every digit, since rounding a bound could cut the truth out."""
    numbers: Iterable[Any] = [""] * (3 * states)
    if estimate.bounds is not None and estimate.point is not None:
        columns = (estimate.point, estimate.bounds.lower, estimate.bounds.upper)
        numbers = np.column_stack(columns).ravel().tolist()
    cells = [estimate.step, estimate.time, estimate.status, *numbers, int(estimate.restarted)]
    return ",".join(map(str, cells)) + "\n"


def _parse(line: str) -> Estimate:
    step, time, status, *numbers, restarted = line.rstrip().split(",")
    if status not in ("ok", "inconsistent", "lost"):
        raise ValueError(status)
    bounds = point = None
    if status == "ok":
        point, lower, upper = np.array(numbers, dtype=float).reshape(-1, 3).T
        bounds = Box(lower, upper)
    return Estimate(
        int(step), float(time), cast(Status, status), bounds, point, None, restarted == "1"
    )


def read_estimates(
    path: Path, start: int | None = None, stop: int | None = None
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
                estimate = _parse(line) if start is None or step >= start else None
            except ValueError:
                raise InputError.at(path, number, "not a row of estimates.") from None
            if estimate:
                yield estimate


def read_disagreements(path: Path, end: float) -> dict[str, list[list[float]]]:
    """Return the spans of time in which each anchor disagreed. Each line is a change."""
    spans: dict[str, list[list[float]]] = {}
    lines = path.read_text().splitlines(keepends=True) if path.exists() else []
    changes: list[dict[str, Any]] = [json.loads(line) for line in lines if line.endswith("\n")]
    for change, following in pairwise([*changes, {"time_s": end}]):
        for anchor in change["anchors"]:
            own = spans.setdefault(anchor, [])
            if not own or change["time_s"] > own[-1][1] + _SHORTEST_PEACE:
                own.append([change["time_s"], end])
            own[-1][1] = following["time_s"]
    return spans


class EstimateLog:
    """Appends to a folder's estimates, after any that are there. `last` is the newest."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self.path, self._scenario = folder / ESTIMATES, scenario
        self._file = self.path.open("a+b")
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError.at(self.path, None, "another query node is writing here.") from None
        header = header_line(scenario.model.states).encode()
        self._file.seek(0)
        if not header.startswith(self._file.readline(_LONGEST_LINE)):
            raise InputError.at(self.path, 1, "has the columns of another scenario. Move it away.")
        last = _mend(self._file)
        try:
            self.last = _parse(last.decode()) if last not in (b"", header) else None
        except ValueError:
            raise InputError.at(self.path, None, "the last line is no row of estimates.") from None
        if not last:
            self._write(self._file, header.decode())
        self._outlines = (folder / OUTLINES).open("a+b")
        _mend(self._outlines)
        self._disagreements = (folder / DISAGREEMENTS).open("a+b")
        # After an earlier life, say afresh who disagrees.
        self._disagreeing: tuple[str, ...] | None = None if _mend(self._disagreements) else ()

    def append(self, estimate: Estimate) -> list[Estimate]:
        """Store an estimate, after a row for each step that was lost. Return the new rows."""
        model, step = self._scenario.model, estimate.step
        gap = range(self.last.step + 1 if self.last else step, step)[:MOST_LOST]
        rows = [*(Estimate(k, time_of(k, model.step), "lost") for k in gap), estimate]
        self._write(self._file, "".join(row_line(row, len(model.states)) for row in rows))
        self.last = estimate
        if step % _OUTLINE_EVERY == _OUTLINE_EVERY // 4 and estimate.region is not None:
            vertices = estimate.region.outline(self._scenario.top_view).tolist()
            self._write(self._outlines, json.dumps({"step": step, "vertices": vertices}) + "\n")
        if estimate.disagreeing != self._disagreeing:
            self._disagreeing = estimate.disagreeing
            change = {"time_s": estimate.time, "anchors": estimate.disagreeing}
            self._write(self._disagreements, json.dumps(change) + "\n")
        return rows

    def close(self) -> None:
        for file in (self._file, self._outlines, self._disagreements):
            file.close()

    @staticmethod
    def _write(file: BinaryIO, text: str) -> None:
        file.write(text.encode())
        file.flush()


def _mend(file: BinaryIO) -> bytes:
    """Cut off a line that a crash has torn, and return the last whole one."""
    start = file.seek(max(0, file.seek(0, os.SEEK_END) - 2 * _LONGEST_LINE))
    tail = file.read()
    whole = tail[: tail.rfind(b"\n") + 1]
    if len(whole) < len(tail):
        file.truncate(start + len(whole))
    return whole[whole.rfind(b"\n", 0, -1) + 1 :]
