"""Pairs each record with the line that it came from, and notices lines that got lost in between."""

import re
from collections import deque
from typing import NamedTuple

from zonoveil.logs.devices.catalogue import Device, without_stamp
from zonoveil.logs.records import RangeRecord
from zonoveil.logs.regulars import Regulars
from zonoveil_services.feeding.clocks import steady
from zonoveil_services.feeding.sources import Arrival

_MAX_UNPAIRED = 10_000  # lines
_WORD = re.compile(r"[A-Za-z]{3,}")


class Heard(NamedTuple):
    """A record, with what its `Arrival` says. It `follows_gap` if a range before it may be lost."""

    record: RangeRecord
    read_at: float
    waited: bool
    connection: int
    follows_gap: bool


class GapFinder:
    """A line that gives no record is a gap, unless it is known to be the device's small talk."""

    def __init__(self) -> None:
        self._unpaired = deque[Arrival](maxlen=_MAX_UNPAIRED)
        self._paired: Arrival | None = None
        self._small_talk = Regulars()

    def add(self, arrival: Arrival) -> None:
        self._unpaired.append(arrival)

    def pair(self, record: RangeRecord, device: Device | None) -> Heard:
        """Take the next record. Records come in the order of the lines, perhaps several of one."""
        previous = self._paired
        follows_gap = record.garbled or len(self._unpaired) == _MAX_UNPAIRED
        while self._unpaired and self._unpaired[0].line.number <= record.line:
            arrival = self._unpaired.popleft()
            if arrival.line.number == record.line:
                self._paired = arrival
            elif not self._is_small_talk(arrival, device):
                follows_gap = True

        arrival_of_record = self._paired
        if arrival_of_record is None or arrival_of_record.line.number != record.line:
            connection = previous.connection if previous else 1
            return Heard(record, steady(), waited=True, connection=connection, follows_gap=True)
        _, read_at, waited, connection, _ = arrival_of_record
        if previous is not None and previous.connection != connection:
            follows_gap = True
        return Heard(record, read_at, waited, connection, follows_gap)

    def _is_small_talk(self, arrival: Arrival, device: Device | None) -> bool:
        """Tell a line that the device is known for, or that keeps coming, from a garbled one.

        What is left of a garbled line may come again too. But its words are those of a good line.
        """
        text = without_stamp(arrival.line.text)
        if device is not None and device.other_lines and device.other_lines.match(text):
            return True
        good_line = self._paired.line.text if self._paired else ""
        new_words = [word for word in _WORD.findall(text) if word not in good_line]
        if not new_words:
            return False
        return self._small_talk.is_regular(new_words[0], arrival.line.number)
