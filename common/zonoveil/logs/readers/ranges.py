"""The one reader of range logs. It picks the format, and drops what is no range."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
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
from zonoveil.logs.readers import range_tables
from zonoveil.logs.records import Range, RangeRecord
from zonoveil.logs.regulars import Regulars
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import match_anchor
from zonoveil.logs.text.lines import Line
from zonoveil.logs.text.table import GARBLED, SAMPLE, Table, peek
from zonoveil.models.limits import MAX_SENSORS, MAX_TAGS

DEFAULT_RATE = 10  # rounds a second, a DWM1001's default

# Seconds within which two ranges are one: with neither, one or both of the same value and the
# other direction.
_SAME_EXCHANGE = (0.0, 0.0005, 0.005)


class RangeLog:
    """Reads one file or stream. `known` names the anchors, if they are known from elsewhere.

    `positions` fills with the anchors' positions, where the log carries them. `timed` tells
    whether it has times of its own. A `live` log skips an unknown anchor, and a file refuses it.
    """

    def __init__(
        self,
        source: str,
        known: Collection[str] | None,
        options: ParseOptions,
        report: ParseReport,
        live: bool = False,
    ) -> None:
        self.source = source
        self.known = known
        self.options = options
        self.report = report
        self.live = live
        self.positions = CarriedPositions()
        self.timed = True
        self.device: catalogue.Device | None = None

        self._strangers = Regulars()
        self._last_exchange: dict[tuple[str | None, str], tuple[float, float, bool]] = {}
        self._anchor_named = lru_cache(4096)(self._find_anchor)

    def expect(self, known: Collection[str]) -> None:
        """Know other anchors from now on. The columns of a wide table keep their meaning."""
        self.known = known
        self._anchor_named = lru_cache(4096)(self._find_anchor)

    def read(self, path: Path) -> Iterator[RangeRecord]:
        """Yield a file's records. Each has a time."""
        if is_bag(path) and path.exists():
            anchors = list(self.known or ())
            records = run_in_subprocess(
                bags.records, "a ROS bag", path, self.report, anchors, self.options
            )
            return self._checked(self._with_ids_as_tags(records), SAMPLE)
        return self.records(table_lines(path, self.report, "range"))

    def records(self, lines: Iterable[Line], sample: int = SAMPLE) -> Iterator[RangeRecord]:
        """Judge the form from the first `sample` lines, and yield every line's ranges."""
        head, lines = peek(lines, sample)
        self.device = catalogue.recognise(self.source, head)
        if self.device:
            self.report.forms[self.source] = f"took it as the output of {self.device.name}."
            with_text = catalogue.records(self.device, lines, self.source, self.report)
            stamped = catalogue.timed(with_text, head, self.source, self.options)
            records = self._with_ids_as_tags(stamped)
        else:
            table = Table(self.source, lines, self.options, self.report, sample)
            records = range_tables.records(table, self.known or ())
        yield from self._checked(self._with_times(records), sample)

    def checked(self, records: Iterable[RangeRecord]) -> Iterator[RangeRecord]:
        """Take records that were read elsewhere, and drop what is no range of a known anchor."""
        return self._checked(records, sample=1)

    def is_anchor(self, name: str) -> bool:
        return self.known is not None and self._anchor_named(name) is not None

    def _find_anchor(self, name: str) -> str | None:
        if self.known is None:
            return name
        return match_anchor(name, self.known)

    def _with_ids_as_tags(self, records: Iterable[RangeRecord]) -> Iterator[RangeRecord]:
        """In an anchor's own output, a line that names only the other radio names a tag."""
        anchor = self.options.at_anchor
        for record in records:
            if anchor is None or record.tag is not None or not record.ranges:
                yield record
                continue
            for tag, metres, _ in record.ranges:
                yield record._replace(tag=tag, ranges=[Range(anchor, metres)])

    def _with_times(self, records: Iterable[RangeRecord]) -> Iterator[RangeRecord]:
        """Give times to a log that has none, unless it is live and has no stated rate."""
        rate = self.options.rate
        if rate is None and not self.live:
            rate = DEFAULT_RATE
        counter = _RoundCounter(line_is_round=self.device is None)

        is_decided = False
        for record in records:
            if not is_decided and record.ranges:
                self.timed = record.time is not None
                is_decided = True

            if self.timed and record.time is None and record.ranges:
                self.report.skip("no readable time", self.source, record.line)
            elif self.timed or rate is None:
                yield record
            else:
                if self.options.rate is None:
                    unit = "rounds of the anchors" if self.device else "lines"
                    guess = f"no times, so took {rate} {unit} a second (see --rate)."
                    self.report.guess(self.source, guess)
                yield record._replace(time=counter.round_of(record) / rate)

    def _checked(self, records: Iterable[RangeRecord], sample: int) -> Iterator[RangeRecord]:
        for record, turned in self._oriented(iter(records), sample):
            self.report.rows += 1
            if not self._positions_agree(record):
                self.report.skip(GARBLED, self.source, record.line)
                yield record._replace(ranges=[], garbled=True)
                continue

            ranges = []
            garbled = record.garbled
            for name, metres, _ in record.ranges:
                if not self._is_range(name, metres, record.line):
                    continue
                anchor = self._anchor_named(name)
                if anchor is None:
                    self._skip_stranger(name, record.line)
                    garbled |= not self._strangers.is_regular(name, record.line)
                elif self.options.at_anchor not in (None, anchor):
                    self.report.skip("the range is another anchor's", self.source, record.line)
                elif self._is_new(record, anchor, metres, turned):
                    ranges.append(Range(anchor, metres))
            yield record._replace(ranges=ranges, garbled=garbled)

    def _oriented(
        self, records: Iterator[RangeRecord], sample: int
    ) -> Iterator[tuple[RangeRecord, bool]]:
        """Make the anchor the end that is among the anchors. Also tell if that took a turn."""
        head = list(islice(records, 1))
        if not (head and head[0].mutual and self.known):
            yield from ((record, False) for record in chain(head, records))
            return

        # If every name is an anchor's, then the tags have numbers of their own.
        head += islice(records, sample - 1)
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
                is_new_pair = not self._strangers.is_regular(f"{near} {far}", record.line)
                yield record._replace(ranges=[], garbled=is_new_pair), False

    def _positions_agree(self, record: RangeRecord) -> bool:
        """Check the positions that a line carries. A radio's also show whether it is garbled."""
        if self.known is not None and self.device is None:
            return True

        agree = True
        for name, _, position in record.ranges:
            anchor = self._anchor_named(name)
            if not anchor or not position:
                continue
            agree &= self.positions.agrees(anchor, position)
            if self.known is None and anchor in self.positions.moved:
                cause = f'anchor "{anchor}" has moved. Give the positions with --anchors.'
                raise InputError.at(self.source, record.line, cause)
        if len(self.positions.by_anchor) > MAX_SENSORS:
            raise InputError.at(self.source, record.line, f"more than {MAX_SENSORS} anchors.")
        return agree

    def _is_range(self, name: str, metres: float, line: int) -> bool:
        if math.isnan(metres) or not name:
            self.report.skip("the range is not a number, or has no anchor", self.source, line)
            return False
        if is_marker(metres, self.options.no_answer):
            self.report.skip(NO_ANSWER, self.source, line)
            return False
        return True

    def _skip_stranger(self, name: str, line: int) -> None:
        """Count a range of an unknown anchor. In a file, that is an error."""
        advice = f" {AT_ANCHOR_ADVICE}" if self.options.at_anchor is None else ""
        if not self.live:
            known = ", ".join(self.known or ())
            cause = f'anchor "{name:.100}" is not among the anchors (known: {known:.300}).'
            raise InputError.at(self.source, line, cause + advice)

        cause = "the anchor is not in the scenario"
        if cause not in self.report.skipped:
            self.report.guess(self.source, f'"{name:.100}" is no anchor of the scenario.{advice}')
        self.report.skip(cause, self.source, line)

    def _is_new(self, record: RangeRecord, anchor: str, metres: float, turned: bool) -> bool:
        """Drop the copy of an exchange that a driver publishes for each direction."""
        if record.time is None:
            return True
        pair = record.tag, anchor
        last_time, last_metres, last_turned = self._last_exchange.get(pair, (math.inf, 0, False))
        signs_of_a_copy = (metres == last_metres) + (turned != last_turned)
        if 0 < abs(record.time - last_time) < _SAME_EXCHANGE[signs_of_a_copy]:
            self.report.skip("the same exchange again", self.source, record.line)
            return False
        if len(self._last_exchange) > MAX_SENSORS * MAX_TAGS:
            self._last_exchange.clear()
        self._last_exchange[pair] = record.time, metres, turned
        return True


class _RoundCounter:
    """Counts each tag's rounds of the anchors. A new round begins when an anchor comes again."""

    def __init__(self, line_is_round: bool) -> None:
        self._line_is_round = line_is_round
        self._rounds = Counter[str | None]()
        self._anchors_in_round = defaultdict[str | None, set[str]](set)
        self._anchors_in_last_line = 0

    def round_of(self, record: RangeRecord) -> int:
        anchors = {anchor for anchor, _, _ in record.ranges}
        so_far = self._anchors_in_round[record.tag]
        if record.garbled and not anchors and self._anchors_in_last_line > 1:
            anchors = set(so_far)  # its ranges are lost, but their round took its time
        self._anchors_in_last_line = len(anchors)
        if so_far & anchors or (so_far and self._line_is_round):
            self._rounds[record.tag] += 1
            so_far.clear()
        so_far.update(anchors)
        return self._rounds[record.tag]
