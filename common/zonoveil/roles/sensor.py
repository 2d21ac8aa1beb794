"""The sensor: it holds its own readings and nothing else."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonoveil.crypto.codec import Codec
from zonoveil.crypto.shuffle import Shuffle
from zonoveil.errors import Malformed
from zonoveil.models.clock import step_of, time_of
from zonoveil.models.window import Reading
from zonoveil.roles.paper.messages import Report, ReportPart
from zonoveil.roles.presence import BeaconWatch, Presence, max_beacon_gap
from zonoveil.variants.encoding import Votes
from zonoveil.variants.variant import TellsAbsence, Variant


class Sensor:
    """Keeps each tag's last usable `readings` in order of time, and answers each step from them.

    A sensor that sends votes needs the `shuffle` that all sensors share. `lacks_beacon` says that
    the model has beacons, and that this anchor has lately failed to hear one.
    """

    def __init__(self, variant: Variant, name: str, shuffle: Shuffle | None = None) -> None:
        self.readings = {
            tag: deque[Reading](maxlen=variant.readings_kept) for tag in variant.setup.model.tags
        }
        self._variant = variant
        self._name = name
        self._encoding = variant.encoding()
        self._shuffle = shuffle
        self._listening_since = -math.inf
        self._start_step: int | None = None
        model = variant.setup.model
        self.lacks_beacon = False
        self._beacons = frozenset(model.beacons)
        self._beacon_watch = BeaconWatch(max_beacon_gap(model)) if model.beacons else None
        self._presence = None
        if model.absent_after:
            self._presence = Presence(
                model.tags, model.step, model.absent_after, self._beacon_watch
            )

    def check(self, reading: Reading) -> None:
        """Refuse a reading that this sensor cannot have made. NaN or a wild range is no error."""
        if reading.tag not in self.readings and reading.tag not in self._beacons:
            raise Malformed(f'the tag "{reading.tag:.100}" is not in the scenario')
        self._variant.check_reading(self._name, reading)

    def note_break(self, listening_since: float) -> None:
        """Take it that readings may be missing before this time, and none since.

        The promise is of at most so many outliers among consecutive readings. With some missing,
        two outliers could become neighbours and win the vote. So the earlier readings are dropped.
        """
        self.note_deafness(listening_since)
        if not self._variant.outvotes_outliers:
            return
        self._listening_since = listening_since
        for kept in self.readings.values():
            while kept and kept[0].time < listening_since:
                kept.popleft()

    def note_deafness(self, until: float) -> None:
        """Take it that silence up to this time does not show that a tag is absent."""
        if self._presence is not None:
            self._presence.note_deafness(until)

    def add(self, reading: Reading) -> None:
        """Keep a checked reading, unless it is impossible, too old or a repeat of its time."""
        if self._beacon_watch is not None and reading.tag in self._beacons:
            self._beacon_watch.note_reading(reading)
            return
        if self._presence is not None:
            self._presence.note_reading(reading)
        if not self._variant.is_usable(self._name, reading) or reading.time < self._listening_since:
            return
        if self._start_step is None:
            self._start_step = step_of(reading.time, self._variant.setup.model.step)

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

    def report(self, step: int) -> Report:
        """Answer for a step in the clear, as for a manager. The aggregator needs it encrypted."""
        if self._beacon_watch is not None:
            now = time_of(step, self._variant.setup.model.step)
            self._beacon_watch.note_step(now)
            self.lacks_beacon = self._beacon_watch.is_lacking(now)
        parts = [self._report_part(step, tags) for tags in self._variant.tag_batches]
        shuffle = self._shuffle.fingerprint if self._shuffle else ""
        return Report(step, self._name, parts, shuffle, self._plant_start(step))

    def _report_part(self, step: int, tags: Sequence[str]) -> ReportPart:
        """Observe a batch of tags, and shuffle any votes. Each row's values lie side by side."""
        observation = self._variant.observe(self._name, step, [self.readings[tag] for tag in tags])
        if observation is None:
            return ReportPart(values=np.zeros(0), radii=np.zeros(0))
        if self._presence is not None and isinstance(self._variant, TellsAbsence):
            is_heard = self._presence.heard(step)
            observation = self._variant.with_presence(self._name, observation, is_heard)
        return ReportPart(self._shuffled(step, tags, observation.values).ravel(), observation.radii)

    def _shuffled(self, step: int, tags: Sequence[str], values: NDArray[Any]) -> NDArray[Any]:
        encoding = self._encoding
        if self._shuffle is None or not isinstance(encoding, Votes):
            return values
        if encoding.hides_tags:
            return self._shuffle.hide_tags(step, values.T, encoding.blocks).T
        orders = self._shuffle.orders(step, tags, encoding.blocks)
        return np.take_along_axis(values, orders.T, axis=0)

    def _plant_start(self, step: int) -> int | None:
        """Return when this sensor began. Of ranges, that would tell who heard the tag first."""
        if not self._variant.has_initial_set:
            return None
        if step == self._variant.setup.first_step:
            self._start_step = step
        return self._start_step


def encrypt_report(report: Report, codec: Codec) -> Report:
    """Encrypt a report's values."""
    parts = [
        ReportPart(codec.encrypt(np.asarray(values)), radii) for values, radii in report.tag_batches
    ]
    return replace(report, tag_batches=parts)
