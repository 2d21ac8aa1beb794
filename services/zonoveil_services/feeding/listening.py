"""Reads a live source as a log, in a thread of its own, and says what is amiss with it."""

import logging
import threading
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain

from zonoveil.errors import InputError
from zonoveil.logs.options import AT_ANCHOR_ADVICE, ParseOptions
from zonoveil.logs.readers.ranges import DEFAULT_RATE, RangeLog
from zonoveil.logs.records import RangeRecord
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.lines import Line
from zonoveil_services.feeding.clocks import steady
from zonoveil_services.feeding.gaps import GapFinder, Heard
from zonoveil_services.feeding.sources import Source

_MIN_SAMPLE = 3  # lines with ranges, from which the form is judged
_MAX_SAMPLE = 60  # lines
_MAX_OTHERS = 20  # records of other anchors at the start, before the feed remarks on them
_MAX_WAITING = 50_000  # records that are read ahead
_TIMEOUT = 4.0  # seconds without a range, after which there is a hint

log = logging.getLogger("zonoveil")


class Listening:
    """`waiting` holds the records that have been read and not yet taken, the oldest first.

    `known` names the anchors, if there is a scenario. `ours` are those whose ranges are wanted.
    A source that `is_bus` is always live, and loses no single bytes.
    """

    is_bus = False

    def __init__(
        self,
        source: Source,
        known: Collection[str] | None,
        options: ParseOptions,
        report: ParseReport,
        ours: Collection[str] | None = None,
    ) -> None:
        self.source = source
        self.report = report
        self.options = options
        if source.is_file and options.rate is None:
            self.options = replace(options, rate=DEFAULT_RATE)
        self.waiting = deque[Heard]()
        self.has_ended = False
        self._known = known
        self._ours = ours
        self._reader = self._new_reader(report)
        self._gaps = GapFinder()
        self._news = threading.Event()
        self._failure: Exception | None = None
        self._holds_back_lines = False

        # For the hints.
        self._why_no_ranges = ""  # why the lines so far give no ranges
        self._ranges_at = steady()
        self._received_by_then = 0
        self._others_in_a_row = 0  # records with ranges, but none of ours
        self._has_heard_ours = False
        self._has_hinted = False
        self._sentences_told = 0

    @property
    def positions(self) -> dict[str, tuple[float, ...]]:
        """The anchors' positions, if the lines carry them."""
        return self._reader.positions.by_anchor

    @property
    def has_times(self) -> bool:
        """Whether the records' times are the input's own, and not made up from a rate.

        A radio's own clock starts anew whenever it is plugged in, so on a port it does not count.
        """
        is_radio_on_port = self._reader.device is not None and self.source.is_port
        return self._reader.timed and not is_radio_on_port

    @property
    def is_full(self) -> bool:
        return len(self.waiting) >= _MAX_WAITING

    def has_passed_on_all_since(self, start: float) -> bool:
        """Tell whether every range that came since this time on the steady clock was read."""
        return self.source.was_watched_since(start) and not self._holds_back_lines

    def expect(self, known: Collection[str], ours: Collection[str]) -> None:
        """Go on with the anchors of new settings."""
        self._known = known
        self._ours = ours
        self._reader.expect(known)

    def start(self, stopping: threading.Event) -> None:
        log.info("reading %s", self.source.name)
        self._ranges_at = steady()
        threading.Thread(target=self._read, args=(stopping,), daemon=True).start()

    def wait(self, timeout: float) -> None:
        """Wait for new records, and give any hint that is due.

        If reading has failed, raise that once the records before the failure have been taken.
        """
        self._news.wait(timeout)
        self._news.clear()
        if self._failure is not None and not self.waiting:
            raise self._failure
        self._tell_news()

    def is_used_up(self) -> bool:
        """Tell whether the input has ended, and every record has been taken."""
        return self.has_ended and not self.waiting and self._failure is None

    def summary(self) -> str:
        return " ".join([f"Read {self.report.rows:,} rows.", *self.report.sentences()])

    def _tell_news(self) -> None:
        """Give each kind of news once."""
        if len(self.report.guesses) + len(self.report.skipped) > self._sentences_told:
            sentences = self.report.sentences()
            self._sentences_told = len(sentences)
            log.info("%s", " ".join(sentences))

        is_quiet = not self.waiting and steady() > self._ranges_at + _TIMEOUT
        if is_quiet and not self._has_hinted and not self.has_ended:
            self._has_hinted = True
            log.warning("no range from %s for %.0f s. %s", self.source.name, _TIMEOUT, self._hint())

    def _hint(self) -> str:
        if self._others_in_a_row:
            return f"Its ranges are all of other anchors. {AT_ANCHOR_ADVICE}"
        if self.report.rows:
            return "The device has gone quiet, or hears no anchor."
        is_silent = self.source.received == self._received_by_then
        if is_silent and self.source.is_port:
            return "It is silent. Is it the right port? A DWM1001 needs --send les."
        if is_silent:
            return "It is silent."
        return self._why_no_ranges or self._unknown_form("")

    def _unknown_form(self, reason: str) -> str:
        if self.source.is_port:
            advice = "Check --baud and --send, or give --columns."
        else:
            advice = "Try --columns."
        return f"It speaks no known form. {advice} {reason}".rstrip()

    def _read(self, stopping: threading.Event) -> None:
        try:
            for record in self._records(stopping):
                if record.ranges:
                    self._note_ranges(record)
                self.waiting.append(self._gaps.pair(record, self._reader.device))
                self._news.set()
                while self.is_full and not stopping.is_set():
                    stopping.wait(0.05)
        except Exception as error:
            self._failure = error
        self.has_ended = True
        self._news.set()

    def _note_ranges(self, record: RangeRecord) -> None:
        self.source.note_ranges()
        if self._ours is None or any(anchor in self._ours for anchor, _, _ in record.ranges):
            self._ranges_at = steady()
            self._received_by_then = self.source.received
            self._others_in_a_row = 0
            self._has_heard_ours = True
            self._has_hinted = False
            return
        self._others_in_a_row += 1
        if not self._has_heard_ours and self._others_in_a_row == _MAX_OTHERS:
            remark = f"its first ranges are all of other anchors. {AT_ANCHOR_ADVICE}"
            self.report.guess(self.source.name, remark)

    def _records(self, stopping: threading.Event) -> Iterator[RangeRecord]:
        lines = self._lines(stopping)
        sample = self._sample(lines)
        self._holds_back_lines = False
        if stopping.is_set():
            return iter(())
        with_numbers = sum(any(map(str.isdigit, line.text)) for line in sample)
        return self._reader.records(chain(sample, lines), with_numbers)

    def _lines(self, stopping: threading.Event) -> Iterator[Line]:
        for arrival in self.source.arrivals(stopping):
            if arrival.line.text.strip():
                self._gaps.add(arrival)
                yield arrival.line

    def _sample(self, lines: Iterator[Line]) -> deque[Line]:
        """Take lines until they show their form.

        A port or a known radio may take as long as it likes. But a table's header must stay in the
        sample, so a table on standard input is judged once the sample is full.
        """
        sample = deque[Line](maxlen=_MAX_SAMPLE)
        for line in lines:
            sample.append(line)
            if any(map(str.isdigit, line.text)):
                self._holds_back_lines = True
            trial = self._new_reader(ParseReport())
            if self._count_records(trial, sample) >= _MIN_SAMPLE:
                break
            may_take_long = self.source.is_port or (trial.device and not self.source.is_file)
            if len(sample) == _MAX_SAMPLE and not may_take_long:
                break
        return sample

    def _count_records(self, trial: RangeLog, sample: deque[Line]) -> int:
        try:
            count = sum(bool(record.ranges) for record in trial.records(sample))
        except InputError as error:
            self._why_no_ranges = self._unknown_form(
                f"{error} Its last line is {sample[-1].text[:60]!a}."
            )
            return 0
        self._why_no_ranges = "Its lines can be read. Are its anchors those of the scenario?"
        if self.options.at_anchor is None:
            self._why_no_ranges += f" {AT_ANCHOR_ADVICE}"
        return count

    def _new_reader(self, report: ParseReport) -> RangeLog:
        return RangeLog(self.source.name, self._known, self.options, report, live=True)
