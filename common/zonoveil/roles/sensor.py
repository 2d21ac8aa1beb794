"""The sensor: it holds its own readings and nothing else."""

import math
from bisect import bisect_left
from collections import deque
from dataclasses import replace

import numpy as np

from zonoveil.crypto.codec import Codec
from zonoveil.crypto.shuffle import Shuffle
from zonoveil.errors import Malformed
from zonoveil.models import RangeModel
from zonoveil.models.clock import step_of
from zonoveil.models.window import Reading
from zonoveil.roles.messages import Report, ReportPart
from zonoveil.variants.variant import Observation, Sensing


class Sensor:
    """Keeps each tag's last usable `readings` in order of time, and answers each step from them."""

    def __init__(self, variant: Sensing, name: str, shuffle: Shuffle | None = None) -> None:
        self._variant, self._name, self._model = variant, name, variant.setup.model
        # A plant's sensor keeps two, since u[k] waits for a step.
        length = self._model.window if isinstance(self._model, RangeModel) else 2
        self.readings = {tag: deque[Reading](maxlen=length) for tag in self._model.tags}
        self._shuffle = shuffle
        self._listening_since = -math.inf
        self._start_step: int | None = None

    def check(self, reading: Reading) -> None:
        """Refuse a reading that this sensor cannot have made. NaN or a wild range is no error."""
        count, model = 1, self._model
        if reading.tag not in self.readings:
            raise Malformed(f'the tag "{reading.tag:.100}" is not in the scenario')
        if not isinstance(model, RangeModel):
            if not self._is_usable(reading):
                return
            count = self._variant.observation_size(self._name, step_of(reading.time, model.step))[0]
            if objection := model.objection(self._name, reading.values):
                raise Malformed(objection)
        if len(reading.values) != count:
            raise Malformed(f"a reading needs {count} value(s), not {len(reading.values)}")

    def _is_usable(self, reading: Reading) -> bool:
        if isinstance(self._model, RangeModel):
            return bool(self._model.usable(self._name, reading.values[0]))
        return not any(map(math.isnan, reading.values))

    def note_break(self, listening_since: float) -> None:
        """Take it that readings may be missing before this time, and none since.

        The promise is of at most so many outliers among consecutive readings. With some missing,
        two outliers could become neighbours and win the vote. So the earlier readings are dropped.
        """
        if not isinstance(self._model, RangeModel) or not self._model.outliers:
            return
        self._listening_since = listening_since
        for kept in self.readings.values():
            while kept and kept[0].time < listening_since:
                kept.popleft()

    def add(self, reading: Reading) -> None:
        """Keep a checked reading, unless it is impossible, too old or a repeat of its time."""
        if not self._is_usable(reading) or reading.time < self._listening_since:
            return
        if self._start_step is None:
            self._start_step = step_of(reading.time, self._model.step)
        kept = self.readings[reading.tag]
        place = bisect_left(kept, reading.time, key=lambda old: old.time)
        if place == len(kept):
            kept.append(reading)
        elif kept[place].time != reading.time and (place or len(kept) != kept.maxlen):
            if len(kept) == kept.maxlen:
                kept.popleft()
                place -= 1
            kept.insert(place, reading)

    def report(self, step: int) -> Report:
        """Answer for a step in the clear, as for a manager. The aggregator gets it `sealed`."""
        tag_batches = []
        for tags in self._variant.tag_batches:
            spoken = [said for tag in tags if (said := self._observe(step, tag))]
            values = np.array([said.values for said in spoken]).T.ravel()
            tag_batches.append(ReportPart(values, spoken[0].radii if spoken else np.zeros(0)))
        shuffle = self._shuffle.fingerprint if self._shuffle else ""
        return Report(step, self._name, tag_batches, shuffle, self._plant_start(step))

    def _plant_start(self, step: int) -> int | None:
        """Return when this sensor began. Of ranges, that would tell who heard the tag first."""
        if isinstance(self._model, RangeModel):
            return None
        if step == self._variant.setup.first_step:
            self._start_step = step
        return self._start_step

    def _observe(self, step: int, tag: str) -> Observation | None:
        said = self._variant.observe(self._name, step, self.readings[tag])
        if said is None or self._shuffle is None:
            return said
        order = self._shuffle.order(step, tag, self._variant.ballots)
        return said._replace(values=said.values[order])


def encrypt_report(report: Report, codec: Codec) -> Report:
    """Encrypt a report's values."""
    tag_batches = [
        ReportPart(codec.encrypt(np.asarray(values)), radii) for values, radii in report.tag_batches
    ]
    return replace(report, tag_batches=tag_batches)
