"""What a sensor keeps of one anchor, or of one of a linear plant's sensors."""

import math
from bisect import bisect_left
from collections import deque

import numpy as np

from zonoveil.errors import Malformed
from zonoveil.models.clock import time_of
from zonoveil.models.window import Reading
from zonoveil.roles.presence import BeaconWatch, Presence, max_beacon_gap
from zonoveil.variants.readings import RecentReadings
from zonoveil.variants.variant import Variant


class ReadingLog:
    """Keeps each tag's last usable `readings` in order of time, and knows who was heard.

    `lacks_beacon` says that the model has beacons, and that this anchor has lately heard none.
    `first_time` is that of the first reading that it kept.
    """

    def __init__(self, variant: Variant, name: str) -> None:
        model = variant.setup.model
        self.name = name
        self.readings = {tag: deque[Reading](maxlen=variant.readings.kept) for tag in model.tags}
        self.lacks_beacon = False
        self.first_time: float | None = None
        self._rules = variant.readings
        self._period = model.step
        self._listening_since = -math.inf
        self._beacons = frozenset(model.beacons)
        self._beacon_watch = BeaconWatch(max_beacon_gap(model)) if model.beacons else None
        self._presence = None
        if model.absent_after:
            self._presence = Presence(
                model.tags, model.step, model.absent_after, self._beacon_watch
            )

    def check(self, reading: Reading) -> None:
        """Refuse a reading that this anchor cannot have made. NaN or a wild range is no error."""
        if reading.tag not in self.readings and reading.tag not in self._beacons:
            raise Malformed(f'the tag "{reading.tag:.100}" is not in the scenario')
        self._rules.check(self.name, reading)

    def note_break(self, listening_since: float) -> None:
        """Take it that readings may be missing before this time, and none since.

        The promise is of at most so many outliers among consecutive readings. With some missing,
        two outliers could become neighbours, and one would stay. So earlier readings are dropped.
        """
        self.note_deafness(listening_since)
        if not self._rules.trims_outliers:
            return
        self._listening_since = listening_since
        for kept in self.readings.values():
            while kept and kept[0].time < listening_since:
                kept.popleft()

    def note_deafness(self, until: float) -> None:
        """Take it that silence up to this time does not show that a tag is absent."""
        if self._presence is not None:
            self._presence.note_deafness(until)

    def forget_readings(self) -> None:
        for kept in self.readings.values():
            kept.clear()

    def add(self, reading: Reading) -> None:
        """Keep a checked reading, unless it is impossible, too old or a repeat of its time."""
        if self._beacon_watch is not None and reading.tag in self._beacons:
            self._beacon_watch.note_reading(reading)
            return
        if self._presence is not None:
            self._presence.note_reading(reading)
        if not self._rules.is_usable(self.name, reading) or reading.time < self._listening_since:
            return
        if self.first_time is None:
            self.first_time = reading.time

        kept = self.readings[reading.tag]
        place = bisect_left(kept, reading.time, key=lambda old: old.time)
        if place < len(kept) and kept[place].time == reading.time:
            return
        if len(kept) == kept.maxlen:
            if place == 0:  # it is older than all that are kept
                return
            kept.popleft()
            place -= 1
        kept.insert(place, reading)

    def recent(self, step: int) -> RecentReadings:
        """Return all that it knows at this step. The steps are asked for once each, in order."""
        if self._beacon_watch is not None:
            now = time_of(step, self._period)
            self._beacon_watch.note_step(now)
            self.lacks_beacon = self._beacon_watch.is_lacking(now)
        windows = list(self.readings.values())
        presence = self._presence
        if presence is None:
            is_there = np.ones(len(windows), dtype=bool)
            return RecentReadings(step, windows, is_there, is_there)
        is_heard = presence.heard(step)
        is_sighted = presence.sighted(step)
        return RecentReadings(step, windows, is_heard, is_sighted, presence.is_cut_off(step))
