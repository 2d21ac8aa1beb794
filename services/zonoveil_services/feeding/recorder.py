"""Records what a device says, as a table that `import` reads."""

import math
import threading
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from zonoveil.errors import InputError
from zonoveil.logs.markers import NO_ANSWER, is_marker
from zonoveil.logs.positions import CarriedPositions
from zonoveil.logs.records import GARBLED, RangeRecord
from zonoveil.logs.text.headings import anchor_matcher
from zonoveil.scenario.writing import write_table
from zonoveil_services.feeding import clocks
from zonoveil_services.feeding.diagnostics import Hints
from zonoveil_services.feeding.events import Arrival, Unreadable
from zonoveil_services.feeding.intake import Intake
from zonoveil_services.feeding.outcomes import UNKNOWN_ANCHOR
from zonoveil_services.feeding.readers import Parsed, is_ignored
from zonoveil_services.feeding.timelines import AGE_UNKNOWN

_TIMEOUT = 10.0  # seconds for the first range, at least
_TICK = 0.05  # seconds


class _Row(NamedTuple):
    time: float
    tag: str
    anchor: str
    metres: float


class Recorder:
    """`known` names the anchors, if they are known from elsewhere."""

    def __init__(self, intake: Intake, known: Collection[str] | None) -> None:
        self._intake = intake
        self._reader = intake.reader(intake.context(known, intake.options))
        self._anchor_named = anchor_matcher(known)
        self._positions = CarriedPositions()
        self._start = clocks.now()
        self._hints = Hints(intake.policy, intake.report, self._start.steady)

    def record(self, seconds: float, path: Path, stopping: threading.Event) -> None:
        """The `seconds` count from the first range. If none comes for a while, it gives up."""
        rows: list[_Row] = []
        limit = clocks.steady() + max(seconds, _TIMEOUT)
        self._intake.start(stopping)
        while clocks.steady() < limit and not stopping.wait(_TICK):
            new_rows = [row for parsed in self._new_lines() for row in self._rows_of(parsed)]
            if new_rows and not rows:
                limit = clocks.steady() + seconds
            rows += new_rows
            self._hints.tell_news()
            self._hints.tell_if_quiet(clocks.steady(), self._reader.problem)
        stopping.set()
        if not rows:
            cause = "no range has come, so there is no log."
            raise InputError.at(self._intake.policy.name, None, cause)

        positions = self._positions.by_anchor
        header = ["time_s", "tag", "anchor", "range_m"]
        if positions:
            header += ["x_m", "y_m", "z_m"]
        write_table(path, header, ((*row, *positions.get(row.anchor, ())) for row in rows))

    def _new_lines(self) -> Iterator[Parsed]:
        for event in self._intake.events():
            if isinstance(event, Arrival | Unreadable):
                self._hints.note_input()
            if isinstance(event, Arrival):
                yield from self._reader.read(event, clocks.now())

    def _rows_of(self, parsed: Parsed) -> Iterator[_Row]:
        arrival = parsed.arrival
        for record in parsed.records:
            self._intake.report.rows += 1
            if record.fault and not is_ignored(arrival, self._intake.options):
                self._skip(record.fault, record)
            source = self._intake.policy.name
            if not self._positions.agree_with(record, self._anchor_named, source):
                self._skip(GARBLED, record)
            elif parsed.has_times and record.time is not None:
                yield from self._ranges_of(record, record.time)
            elif arrival.waited or arrival.is_retained:
                self._skip(AGE_UNKNOWN, record)
            else:
                yield from self._ranges_of(record, round(self._start.unix_at(arrival.read_at), 4))

    def _ranges_of(self, record: RangeRecord, time: float) -> Iterator[_Row]:
        for name, metres, _ in record.ranges:
            tag = record.tag or ""
            if record.mutual and not self._anchor_named(name):
                tag, name = name, tag
            anchor = self._anchor_named(name)
            if math.isnan(metres) or is_marker(metres, self._intake.options.no_answer):
                self._skip(NO_ANSWER, record)
            elif not anchor:
                self._skip(UNKNOWN_ANCHOR, record)
                self._hints.note_other_anchors()
            else:
                self._hints.note_range(clocks.steady())
                yield _Row(time, tag, anchor, metres)

    def _skip(self, cause: str, record: RangeRecord) -> None:
        self._intake.report.skip(cause, self._intake.policy.name, record.line)
