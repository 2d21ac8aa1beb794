"""What a feed has read ahead, and keeps until its time has come."""

from collections import deque
from itertools import takewhile
from typing import NamedTuple

from zonoveil.logs.devices.catalogue import spread_over_seconds
from zonoveil.logs.records import RangeRecord
from zonoveil_services.feeding.events import Arrival
from zonoveil_services.feeding.outcomes import Kind, Outcome
from zonoveil_services.feeding.timelines import Stamp


class Entry(NamedTuple):
    """A record with its outcomes, which waits for its time. Small talk has an empty record."""

    arrival: Arrival
    record: RangeRecord
    outcomes: list[Outcome]
    if_live: Stamp

    @property
    def has_time(self) -> bool:
        """Tell whether it has anything to be timed, or to tell the time by."""
        record = self.record
        return bool(
            record.ranges or record.strays or (record.time is not None and not record.fault)
        )

    @property
    def is_no_answer(self) -> bool:
        return any(outcome.kind is Kind.NO_ANSWER for outcome in self.outcomes)

    def stamp(self, is_live: bool) -> Stamp:
        return self.if_live if is_live else self.if_live._replace(stated=self.record.time)


def spread_next_second(waiting: deque[Entry]) -> None:
    """Give times of their own to the first entries, which all state the same whole second."""
    second = waiting[0].record.time
    entries = list(takewhile(lambda entry: entry.record.time in (second, None), waiting))
    timed = [index for index, entry in enumerate(entries) if entry.record.time is not None]
    records = spread_over_seconds(entries[index].record for index in timed)
    for index, record in zip(timed, records):
        waiting[index] = entries[index]._replace(record=record)
