"""What a driver has put around a radio's line: a time stamp, or further keys in its JSON."""

from collections.abc import Hashable

from zonoveil.logs.containers.objects import object_in
from zonoveil.logs.devices.catalogue import without_stamp
from zonoveil.logs.readers.dates import DATE_AND_CLOCK, DateFinder, UnreadableTime
from zonoveil.logs.records import NO_TIME, RangeRecord
from zonoveil.logs.text.headings import cached_column
from zonoveil.models.clock import is_date


def with_envelope(
    record: RangeRecord, text: str, dates: DateFinder, sender: Hashable, now: float
) -> RangeRecord:
    """Add the date and the tag that a live line states beside the ranges in its `record`."""
    fields = object_in(without_stamp(text))
    names = [
        str(value)
        for key, value in fields.items()
        if cached_column(key).role == "tag" or key.casefold() in ("id", "name")
    ]
    if record.tag is None and names:
        record = record._replace(tag=names[0])
    record = record._replace(aliases=tuple(names))

    try:
        date = dates.oldest(fields, (sender, record.tag), now)
    except UnreadableTime:
        return RangeRecord([], line=record.line, fault=NO_TIME)
    if record.time is not None and is_date(record.time):
        date = min(record.time, date or record.time)
    if date is None and DATE_AND_CLOCK.search(text) and not fields:
        return RangeRecord([], line=record.line, fault=NO_TIME)
    return record._replace(date=date)
