"""Turns what arrives into records. There is one reader for lines, and one for messages."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol, TypeGuard

from zonoveil.errors import InputError
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.exchanges import DEFAULT_RATE, RoundCounter
from zonoveil.logs.readers.messages import MessageReader
from zonoveil.logs.readers.topics import TopicPattern
from zonoveil.logs.records import GARBLED, NO_TIME, RangeRecord
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.forms import names_columns
from zonoveil.logs.text.headings import anchor_matcher
from zonoveil.logs.text.lines import Line
from zonoveil.models.clock import is_date
from zonoveil_services.feeding.clocks import Now
from zonoveil_services.feeding.events import Arrival, Policy
from zonoveil_services.feeding.forms import (
    NEW_KEY,
    Context,
    JsonForm,
    RadioForm,
    TableForm,
    form_of,
    unreadable,
)

NO_FORM = "the line is in no known form"
_OTHER_TOPIC = "the topic does not fit --topic"

# In lines.
_MIN_SAMPLE = 3  # with ranges, from which the form is judged
_MIN_ROW_NUMBERS = 20  # that must count upwards, before an id is taken for no tag's
_MAX_SAMPLE = 60
_TRY_EVERY = 10  # once the first few have shown no form
_MAX_FAILURES = 20  # in a row, after which the form is judged anew

_MAX_UPTIME = 1e11  # seconds; beyond it lies a date in a smaller unit
_RETAINED_PAUSE = 2.0  # seconds
_MAX_TOPICS = 100_000


class Parsed(NamedTuple):
    """An arrival with its records. Small talk has none.

    `has_times` is false if their times were made up from a rate, or are of no use live.
    """

    arrival: Arrival
    records: list[RangeRecord]
    has_times: bool = True


class Reader(Protocol):
    """Every arrival comes out exactly once.

    It may be held back for a while, and `problem` then says why its form is still unknown.
    """

    problem: str

    @property
    def is_holding_back(self) -> bool: ...

    def read(self, arrival: Arrival, now: Now) -> list[Parsed]: ...

    def begin_anew(self, context: Context) -> list[Arrival]:
        """Work out the form afresh, perhaps for other anchors. Hand back what was held."""

    def note_outcome(self, is_break: bool) -> None:
        """Hear whether the last line could be accounted for."""

    def finish(self, now: Now) -> list[Parsed]:
        """Give up what is held back, since no more will come."""


def is_ignored(arrival: Arrival, options: ParseOptions) -> bool:
    """Tell whether `--ignore` names a line, a payload, or a topic with its payload."""
    text = arrival.line.text
    return _matches(text, options) or _matches(f"{arrival.topic} {text}".lstrip(), options)


def _matches(text: str, options: ParseOptions) -> bool:
    return any(re.search(pattern, text) for pattern in options.ignore)


class LineReader:
    """Holds lines back until they show their form.

    It judges the form anew after a new header, and after many lines in a row that were of no use.
    A table's header is remembered, since a driver prints it only once.
    """

    def __init__(self, policy: Policy, context: Context) -> None:
        self.problem = ""
        self._policy = policy
        self._context = context
        self._form: RadioForm | TableForm | None = None
        self._held: list[Arrival] = []
        self._header: Line | None = None
        self._failures = 0
        self._has_times: bool | None = None
        self._has_dates = False  # it outlasts a new start, or old ranges could pass for new then
        self._rounds: RoundCounter | None = None
        # Without a header, columns are guessed from their number. Another number must not be
        # guessed at in mid-stream. This is None until there has been a form.
        self._headerless_width: int | None = None

    @property
    def is_holding_back(self) -> bool:
        return bool(self._held)

    def begin_anew(self, context: Context) -> list[Arrival]:
        old_count = len(self._context.known or ())
        if self._headerless_width == old_count + 1:  # the time, and a column for each anchor
            self._headerless_width += len(context.known or ()) - old_count
        self._context = context
        self._form = None
        held = self._held
        self._held = []
        return held

    def note_outcome(self, is_break: bool) -> None:
        self._failures = self._failures + 1 if is_break else 0

    def read(self, arrival: Arrival, now: Now) -> list[Parsed]:
        line = arrival.line
        if not line.text.strip():
            return [Parsed(arrival, [])]
        if self._failures >= _MAX_FAILURES:
            self._failures = 0
            self._form = None

        if self._form is not None:
            parsed = self._parse(self._form, arrival, now)
            is_read = parsed.records and not parsed.records[0].fault
            if is_read or isinstance(self._form, RadioForm) or not self._is_header(line):
                return [parsed]
            if self._header is not None and line.text == self._header.text:
                return [Parsed(arrival, [])]
            self._form = None  # the columns may have moved

        if self._is_header(line):
            self._header = line
        self._held.append(arrival)
        if len(self._held) > _TRY_EVERY and len(self._held) % _TRY_EVERY:
            return []
        return self._judge(now, is_last_try=len(self._held) >= _MAX_SAMPLE)

    def finish(self, now: Now) -> list[Parsed]:
        return self._judge(now, is_last_try=True) if self._held else []

    def _is_header(self, line: Line) -> bool:
        return names_columns(line.text, self._context.known or ())

    # Judging the form

    def _judge(self, now: Now, is_last_try: bool) -> list[Parsed]:
        sample = self._fitting_sample(now, is_last_try)
        if sample is None and not is_last_try:
            return []
        held = self._held
        self._held = []
        if sample is None:
            return [Parsed(arrival, unreadable(arrival.line, NO_FORM)) for arrival in held]

        form = form_of(sample, self._context)
        self._form = form
        self._has_times = None
        self._failures = 0
        self._headerless_width = form.table.width if _is_headerless(form) else 0
        self.problem = ""
        return [self._parse(form, arrival, now) for arrival in held]

    def _fitting_sample(self, now: Now, is_last_try: bool) -> list[Line] | None:
        """Return the lines from which to judge, if they are enough. `--ignore` may thin them."""
        lines = [arrival.line for arrival in self._held]
        if self._header is not None:
            lines = [self._header, *(line for line in lines if line.number > self._header.number)]
        wanted = [line for line in lines if not _matches(line.text, self._context.options)]

        failure = None
        for sample in [lines, wanted] if 0 < len(wanted) < len(lines) else [lines]:
            try:
                if self._is_enough(sample, now, is_last_try):
                    return sample
                failure = None
                self.problem = ""
            except InputError as error:
                failure = error
                self.problem = f"{error} Its last line is {sample[-1].text[:60]!a}."

        # A port may take as long as it likes. A pipe that starts like this will not come right.
        has_had_form = self._headerless_width is not None
        if failure and is_last_try and wanted and not has_had_form and not self._policy.is_live:
            raise failure
        return None

    def _is_enough(self, sample: Sequence[Line], now: Now, is_last_try: bool) -> bool:
        form = form_of(sample, self._context._replace(report=ParseReport()))
        if _is_headerless(form) and not self._context.options.columns:
            is_expected = self._headerless_width in (None, form.table.width)
            if self._header is not None or not is_expected:
                raise form.table.error(sample[-1].number, "the rows do not fit the first ones.")

        records = [record for line in sample for record in form.read(line, now.unix)]
        good = [record for record in records if not record.fault]
        if is_last_try or isinstance(form, RadioForm):
            return len(good) >= (1 if is_last_try else _MIN_SAMPLE)
        # Only numbers show the unit, and the decimal mark.
        with_numbers = [r for r in good if not all(math.isnan(m) for _, m, _ in r.ranges)]
        needed = _MIN_ROW_NUMBERS if form.rows.guesses_row_numbers else _MIN_SAMPLE
        return len(with_numbers) >= needed

    def _with_new_keys(self, form: JsonForm, line: Line, now: float) -> JsonForm:
        """Take a line's new keys in, if it and all the earlier lines can still be read."""
        sample = [*form.sample, line]
        with suppress(InputError):
            wider = JsonForm(sample, self._context._replace(report=ParseReport()))
            records = [record for known in sample for record in wider.read(known, now)]
            if len(sample) <= 10 * _MAX_SAMPLE and not any(record.fault for record in records):
                return JsonForm(sample, self._context)
        return form

    # Reading a line

    def _parse(self, form: RadioForm | TableForm, arrival: Arrival, now: Now) -> Parsed:
        line = arrival.line
        read_at = now.unix_at(arrival.read_at)
        records = form.read(line, read_at)
        if isinstance(form, JsonForm) and records and records[0].fault == NEW_KEY:
            self._form = form = self._with_new_keys(form, line, read_at)
            records = form.read(line, read_at)
        if "\ufffd" in line.text and records:  # it stands for bytes that are no text
            records = unreadable(line, GARBLED)

        records = [self._timed(record, is_radio=isinstance(form, RadioForm)) for record in records]
        return Parsed(arrival, records, has_times=bool(self._has_times))

    def _timed(self, record: RangeRecord, is_radio: bool) -> RangeRecord:
        """The first ranges decide whether the lines have times. Without, a rate may give some."""
        if is_radio and self._policy.restarts_radio and not is_date(record.time or 0):
            record = record._replace(time=None)
        is_dated = record.date is not None or is_date(record.time or 0)
        if self._has_times is None and record.ranges:
            self._has_times = record.time is not None
            self._has_dates = self._has_dates or is_dated
        if record.ranges and not self._fits_the_clock(record, is_dated):
            return record._replace(ranges=[], strays=(), fault=NO_TIME)
        if self._has_times:
            return record

        rate = self._context.options.rate or (DEFAULT_RATE if self._policy.is_recording else None)
        if rate is None:
            return record
        self._rounds = self._rounds or RoundCounter(rate, line_is_round=not is_radio)
        return record._replace(time=self._rounds.time_of(record), is_in_whole_seconds=False)

    def _fits_the_clock(self, record: RangeRecord, is_dated: bool) -> bool:
        """Any time that is no date passes for an uptime, and its line for a new one."""
        if self._has_dates:
            return is_dated and (record.time is not None or not self._has_times)
        if record.time is None:
            return not self._has_times
        return record.time < _MAX_UPTIME or is_dated


def _is_headerless(form: RadioForm | TableForm) -> TypeGuard[TableForm]:
    return isinstance(form, TableForm) and form.table.header_line is None


class _Retained(NamedTuple):
    """A topic's last retained payload, when that changed, and how often it has done so in a row."""

    payload: str
    changed_at: float
    changes: int


class TopicReader:
    """Each message stands alone, so there is no form to judge, and nothing is held back."""

    problem = ""
    is_holding_back = False

    def __init__(self, pattern: TopicPattern, context: Context) -> None:
        self._pattern = pattern
        self._retained: dict[str, _Retained] = {}
        self.begin_anew(context)

    def begin_anew(self, context: Context) -> list[Arrival]:
        anchor_named = anchor_matcher(context.known or ())
        self._messages = MessageReader(
            context.source, context.options, context.report, anchor_named
        )
        self._retained.clear()
        return []

    def note_outcome(self, is_break: bool) -> None:
        pass

    def read(self, arrival: Arrival, now: Now) -> list[Parsed]:
        names = self._pattern.names_in(arrival.topic)
        if names is None:
            return [Parsed(arrival, unreadable(arrival.line, _OTHER_TOPIC))]
        if arrival.is_retained and self._is_fresh(arrival):
            arrival = arrival._replace(is_retained=False)
        records = self._messages.records(names, arrival.line, now.unix_at(arrival.read_at))
        return [Parsed(arrival, records)]

    def finish(self, now: Now) -> list[Parsed]:
        return []

    def _is_fresh(self, arrival: Arrival) -> bool:
        """Tell a device that has every range retained from a broker that repeats an old one.

        A broker holds one message for each topic, and a bridge may bring a second. A topic whose
        payload has just changed twice has a device behind it.
        """
        payload = arrival.line.text
        last = self._retained.get(arrival.topic)
        if last is None or arrival.read_at > last.changed_at + _RETAINED_PAUSE:
            last = _Retained(payload, arrival.read_at, changes=0)
        elif payload != last.payload:
            last = _Retained(payload, arrival.read_at, last.changes + 1)
        if len(self._retained) >= _MAX_TOPICS:
            self._retained.clear()
        self._retained[arrival.topic] = last
        return last.changes >= 2
