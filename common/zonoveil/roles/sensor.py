"""The sensor: it holds its own readings and nothing else."""

from bisect import bisect_left
from collections import deque
from dataclasses import replace

import numpy as np

from zonoveil.crypto.fixed_point import FixedPoint
from zonoveil.crypto.vector import Ciphertexts
from zonoveil.errors import Malformed
from zonoveil.models import RangeModel
from zonoveil.models.clock import step_of
from zonoveil.models.window import Reading
from zonoveil.roles.messages import Report
from zonoveil.variants.variant import Sensing


class Sensor:
    """Keeps its last usable `readings` in order of time, and answers each step from them."""

    def __init__(self, variant: Sensing, name: str) -> None:
        self._variant, self._name, self._model = variant, name, variant.setup.model
        length = self._model.window if isinstance(self._model, RangeModel) else 1
        self.readings: deque[Reading] = deque(maxlen=length)

    def check(self, reading: Reading) -> None:
        """Refuse a reading that this sensor cannot have made. An impossible range is no error."""
        count, model = 1, self._model
        if not isinstance(model, RangeModel):
            count = self._variant.observation_size(self._name, step_of(reading.time, model.step))[0]
            if not all(abs(value) <= model.magnitude for value in reading.values):
                raise Malformed(f"a value is not a number within magnitude ({model.magnitude:g})")
        if len(reading.values) != count:
            raise Malformed(f"a reading needs {count} value(s), not {len(reading.values)}")

    def add(self, reading: Reading) -> None:
        """Keep a checked reading, unless it is impossible, too old or a repeat of its time."""
        model, kept = self._model, self.readings
        if isinstance(model, RangeModel) and not model.usable(self._name, reading.values[0]):
            return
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
        observation = self._variant.observe(self._name, step, self.readings)
        return Report(step, self._name, *(observation or (np.zeros(0), np.zeros(0))))


def sealed(report: Report, codec: FixedPoint) -> Report:
    """Encrypt a report's values."""
    assert not isinstance(report.values, Ciphertexts)
    return replace(report, values=codec.encrypt(report.values))
