"""Reads a file of ranges. It picks the format, and drops what is no range."""

import math
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.logs.containers import bags
from zonoveil.logs.containers.bag_files import is_bag
from zonoveil.logs.containers.files import table_lines
from zonoveil.logs.containers.subprocesses import run_in_subprocess
from zonoveil.logs.devices import catalogue
from zonoveil.logs.markers import NO_ANSWER, is_marker
from zonoveil.logs.options import AT_ANCHOR_ADVICE, ParseOptions
from zonoveil.logs.positions import CarriedPositions
from zonoveil.logs.readers import captures, range_tables
from zonoveil.logs.readers.exchanges import COPY, DEFAULT_RATE, CopyFinder, RoundCounter
from zonoveil.logs.records import GARBLED, NO_TIME, NOT_A_RANGE, Range, RangeRecord
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.forms import leaves_off_cells
from zonoveil.logs.text.headings import anchor_matcher
from zonoveil.logs.text.lines import Line
from zonoveil.logs.text.lists import one_item_a_row
from zonoveil.logs.text.table import CUT_SHORT, NOT_A_ROW, SAMPLE, Table, peek


class RangeLog:
    """Reads one file. `known` names the anchors, if they are known from elsewhere.

    `positions` fills with the anchors' positions, where the log carries them. `timed` tells
    whether it has times of its own. If it `keeps_markers`, it leaves them to its caller.
    """

    def __init__(
        self,
        source: str,
        known: Collection[str] | None,
        options: ParseOptions,
        report: ParseReport,
        keeps_markers: bool = False,
    ) -> None:
        self.source = source
        self.known = known
        self.options = options
        self.report = report
        self.positions = CarriedPositions()
        self.timed = True

        self._keeps_markers = keeps_markers
        self._device: catalogue.Device | None = None
        self._has_rounds = False  # whether it takes several lines to range all anchors once
        self._copies = CopyFinder()
        self._anchor_named = anchor_matcher(known)

    def read(self, path: Path) -> Iterator[RangeRecord]:
        """Yield a file's records. Each has a time."""
        if is_bag(path) and path.exists():
            anchors = list(self.known or ())
            records = run_in_subprocess(
                bags.records, "a ROS bag", path, self.report, anchors, self.options
            )
            return self._checked(self._with_ids_as_tags(records))
        return self.records(table_lines(path, self.report, "range"))

    def records(self, lines: Iterable[Line]) -> Iterator[RangeRecord]:
        """Judge the form from the first lines, and yield every line's ranges."""
        head, lines = peek(lines, SAMPLE)
        if self.options.topic is not None:
            self._has_rounds = True
            messages = captures.records(
                self.source, lines, self.options, self.report, anchor_matcher(self.known or ())
            )
            yield from self._checked(self._with_times(messages))
            return
        self._device = catalogue.recognise(self.source, head)
        if self._device:
            self._has_rounds = True
            self.report.forms[self.source] = f"took it as the output of {self._device.name}."
            day_first = catalogue.has_day_first(head, self.source, self.options)
            reader = catalogue.RadioReader(self._device, day_first)
            stamped = catalogue.spread_over_seconds(self._radio_records(reader, lines))
            records = self._with_ids_as_tags(stamped)
        else:
            captures.refuse_without_topic(self.source, head)
            if unrolled := one_item_a_row(head, lines):
                self._has_rounds = True
                head, lines = peek(unrolled, SAMPLE)
            ragged = leaves_off_cells(head)
            table = Table(self.source, lines, self.options, self.report, ragged=ragged)
            records = range_tables.records(table, self.known or ())
        yield from self._checked(self._with_times(records))

    def _radio_records(
        self, reader: catalogue.RadioReader, lines: Iterable[Line]
    ) -> Iterator[RangeRecord]:
        for line in lines:
            if record := reader.read(line):
                if record.fault:
                    cause = record.fault if line.complete else CUT_SHORT
                    self.report.skip(cause, self.source, line.number)
                yield record
            elif line.text.strip():
                cause = NOT_A_ROW if line.complete else CUT_SHORT
                self.report.skip(cause, self.source, line.number)

    def _with_ids_as_tags(self, records: Iterable[RangeRecord]) -> Iterator[RangeRecord]:
        for record in records:
            yield from catalogue.with_ids_as_tags(record, self.options.at_anchor)

    def _with_times(self, records: Iterable[RangeRecord]) -> Iterator[RangeRecord]:
        """Give times to a log that has none."""
        rate = self.options.rate or DEFAULT_RATE
        counter = RoundCounter(rate, line_is_round=not self._has_rounds)

        is_decided = False
        for record in records:
            if not is_decided and record.ranges:
                self.timed = record.time is not None
                is_decided = True

            if self.timed and record.time is None and record.ranges:
                self.report.skip(NO_TIME, self.source, record.line)
            elif self.timed:
                yield record
            else:
                if self.options.rate is None:
                    unit = "rounds of the anchors" if self._has_rounds else "lines"
                    guess = f"no times, so took {rate} {unit} a second (see --rate)."
                    self.report.guess(self.source, guess)
                yield record._replace(time=counter.time_of(record))

    def _checked(self, records: Iterable[RangeRecord]) -> Iterator[RangeRecord]:
        for record, turned in self._oriented(iter(records)):
            self.report.rows += 1
            if not self._positions_agree(record):
                self.report.skip(GARBLED, self.source, record.line)
                continue

            ranges = []
            for name, metres, _ in record.ranges:
                anchor = self._anchor_of_range(name, metres, record.line)
                if anchor is None:
                    continue
                if self.options.at_anchor not in (None, anchor):
                    self.report.skip("the range is another anchor's", self.source, record.line)
                elif self._copies.is_copy(record.time, record.tag, anchor, metres, turned):
                    self.report.skip(COPY, self.source, record.line)
                else:
                    ranges.append(Range(anchor, metres))
            yield record._replace(ranges=ranges)

    def _oriented(self, records: Iterator[RangeRecord]) -> Iterator[tuple[RangeRecord, bool]]:
        """Make the anchor the end that is among the anchors. Also tell if that took a turn."""
        head = list(islice(records, 1))
        if not (head and head[0].mutual and self.known):
            yield from ((record, False) for record in chain(head, records))
            return

        # If every name is an anchor's, then the tags have numbers of their own.
        head += islice(records, SAMPLE - 1)
        names = [name for record in head for name in (record.tag or "", record.ranges[0].anchor)]
        numbered_apart = all(map(self._anchor_named, names))
        for record in chain(head, records):
            near = record.tag or ""
            far, metres, _ = record.ranges[0]
            if numbered_apart or (self._anchor_named(far) and not self._anchor_named(near)):
                yield record, False
            elif self._anchor_named(near) and not self._anchor_named(far):
                yield record._replace(tag=far, ranges=[Range(near, metres)]), True
            else:
                self.report.skip("not between a tag and an anchor", self.source, record.line)
                yield record._replace(ranges=[]), False

    def _positions_agree(self, record: RangeRecord) -> bool:
        """Check the positions that a line carries. A radio's also show whether it is garbled."""
        if self.known is not None and self._device is None:
            return True
        agree = self.positions.agree_with(record, self._anchor_named, self.source)
        if self.known is None and self.positions.moved:
            cause = f'anchor "{min(self.positions.moved)}" has moved. Give the positions with'
            raise InputError.at(self.source, record.line, f"{cause} --anchors.")
        return agree

    def _anchor_of_range(self, name: str, metres: float, line: int) -> str | None:
        """Return None for what is no range. A range of an unknown anchor is an error."""
        if math.isnan(metres) or not name:
            self.report.skip(NOT_A_RANGE, self.source, line)
            return None
        anchor = self._anchor_named(name)
        if is_marker(metres, self.options.no_answer):
            self.report.skip(NO_ANSWER, self.source, line)
            return anchor if self._keeps_markers else None
        if anchor is None:
            advice = f" {AT_ANCHOR_ADVICE}" if self.options.at_anchor is None else ""
            known = ", ".join(self.known or ())
            cause = f'anchor "{name:.100}" is not among the anchors (known: {known:.300}).'
            raise InputError.at(self.source, line, cause + advice)
        return anchor
