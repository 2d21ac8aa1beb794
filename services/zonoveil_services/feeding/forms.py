"""The forms of a stream of lines: a radio's output, a table, or JSON Lines.

A form is judged from a sample, as a file's is, and then reads one line at a time. It gives no
record only for small talk that it knows. Any other line that it cannot read gives a record with a
fault.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from zonoveil.logs.containers import objects
from zonoveil.logs.devices import catalogue
from zonoveil.logs.devices.catalogue import RAW_RANGES, SMOOTHED_RANGES
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.dates import DateFinder, UnreadableTime
from zonoveil.logs.readers.envelopes import with_envelope
from zonoveil.logs.readers.range_tables import RowReader
from zonoveil.logs.records import NO_TIME, Range, RangeRecord
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.lines import Line, table_line
from zonoveil.logs.text.numbers import is_number
from zonoveil.logs.text.table import CUT_SHORT, NOT_A_ROW, Table
from zonoveil.models.clock import is_date
from zonoveil.models.window import HEARD_ONLY

NEW_KEY = "the line has a key that the first lines did not have"
_UNKNOWN_LINE = "not a line that this radio is known to print"


class Context(NamedTuple):
    """What a form needs to know. `known` names the anchors, if there is a scenario."""

    source: str
    known: Collection[str] | None
    options: ParseOptions
    report: ParseReport


class Form(Protocol):
    def read(self, line: Line, now: float) -> list[RangeRecord]:
        """Read a line that came at the Unix time `now`."""


def form_of(sample: Sequence[Line], context: Context) -> "RadioForm | TableForm":
    """Judge the form of these lines, or raise `InputError` with what is unclear."""
    device = catalogue.recognise(context.source, sample)
    if device is not None:
        return RadioForm(device, sample, context)
    if objects.keys_of(sample):
        return JsonForm(sample, context)
    return TableForm(sample, context)


def unreadable(line: Line, cause: str) -> list[RangeRecord]:
    return [RangeRecord([], line=line.number, fault=cause if line.complete else CUT_SHORT)]


class RadioForm:
    def __init__(self, device: catalogue.Device, sample: Sequence[Line], context: Context) -> None:
        self._day_first = catalogue.has_day_first(sample, context.source, context.options)
        self._reader = catalogue.RadioReader(device, self._day_first)
        self._dates = DateFinder(context.options)
        self._at_anchor = context.options.at_anchor

    def read(self, line: Line, now: float) -> list[RangeRecord]:
        if self._reader.device is SMOOTHED_RANGES and RAW_RANGES.read(line.text):
            self._reader = catalogue.RadioReader(RAW_RANGES, self._day_first)
        record = self._reader.read(line) or self._smoothed(line)
        if record is None:
            is_small_talk = self._reader.device.is_small_talk(line.text)
            return [] if is_small_talk else unreadable(line, _UNKNOWN_LINE)
        record = with_envelope(record, line.text, self._dates, None, now)
        return catalogue.with_ids_as_tags(record, self._at_anchor)

    def _smoothed(self, line: Line) -> RangeRecord | None:
        """Beside raw ranges, smoothed ones are not used. They still show that the tag is there."""
        if self._reader.device is not RAW_RANGES:
            return None
        record = catalogue.RadioReader(SMOOTHED_RANGES, self._day_first).read(line)
        if record is None:
            return None
        return record._replace(ranges=[Range(name, HEARD_ONLY) for name, _, _ in record.ranges])


class TableForm:
    def __init__(self, sample: Sequence[Line], context: Context) -> None:
        self.table = Table(context.source, sample, context.options, context.report)
        self.rows = RowReader(self.table, context.known or ())
        self._dates = DateFinder(context.options)

    def read(self, line: Line, now: float) -> list[RangeRecord]:
        header_line = self.table.header_line or 0
        if line.number == header_line or not line.text.strip(" \t,;|"):
            return []
        if line.text.lstrip().startswith("#"):
            commented_out = self._read_row(line._replace(text=line.text.lstrip("# ")), {}, now)
            return [] if commented_out[0].fault else unreadable(line, NOT_A_ROW)
        if line.number < header_line:
            return unreadable(line, NOT_A_ROW)
        return self._read_row(line, {}, now)

    def _read_row(self, line: Line, nested: Mapping[str, Any], now: float) -> list[RangeRecord]:
        """The cells that the table takes for nothing may yet hold a date, or a tag's name."""
        row = self.table.row_of(line)
        # A separator too many shifts the cells, even if the one that it pushes out is empty.
        if row is None or len(row.cells) != len(self.table.sample[0].cells):
            return unreadable(line, NOT_A_ROW)
        record = self.rows.read(row)
        unused = {self.table.columns[i].text: row.cells[i] for i in self.rows.unused}
        unused = {heading: cell for heading, cell in unused.items() if cell}
        record = record._replace(aliases=tuple(c for c in unused.values() if not is_number(c)))
        if record.fault or (record.time is not None and is_date(record.time)):
            return [record]
        try:
            sender = record.tag, record.ranges[0].anchor
            return [record._replace(date=self._dates.oldest(unused | dict(nested), sender, now))]
        except UnreadableTime:
            return unreadable(line, NO_TIME)


class JsonForm(TableForm):
    """The keys of the `sample` are a table's headings."""

    def __init__(self, sample: Sequence[Line], context: Context) -> None:
        super().__init__(sample, context)
        self.sample = [line for line in sample if objects.object_in(line.text)]
        self._headings = objects.keys_of(sample)
        self._keys = {key for line in sample for key in objects.object_in(line.text)}
        self._keys.update(self._headings)

    def read(self, line: Line, now: float) -> list[RangeRecord]:
        if line.text.strip() in ("", "[", "]"):
            return []
        given = objects.object_in(line.text)
        if not given:
            return unreadable(line, NOT_A_ROW)
        fields = objects.flat_fields(given)
        if not self._keys.issuperset([*given, *fields]):
            return unreadable(line, NEW_KEY)

        cells = [_cell(heading, fields, given) for heading in self._headings]
        nested = {key: value for key, value in given.items() if isinstance(value, dict)}
        return self._read_row(table_line(line.number, cells), nested, now)


def _cell(heading: str, fields: Mapping[str, Any], given: Mapping[str, Any]) -> Any:
    """Tell a null from a key that is missing, and both from a list or an object in its place."""
    if heading in fields:
        return "null" if fields[heading] is None else fields[heading]
    return "?" if heading in given else ""
