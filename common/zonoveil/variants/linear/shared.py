"""What all variants on a linear plant share."""

import math

import numpy as np

from zonoveil.arrays import Vector
from zonoveil.errors import Malformed
from zonoveil.models import LinearPlant
from zonoveil.models.clock import step_of
from zonoveil.models.window import Reading, Windows
from zonoveil.variants.encoding import Numbers
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Observation, Variant

FRACTION_BITS = 24


class LinearVariant(Variant):
    """An input's owner holds `u[k]` until step k + 1, and then sends it as a sensor would."""

    readings_kept = 2  # since an input waits for a step
    outvotes_outliers = False
    has_initial_set = True
    expects_every_step = False

    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup)
        self.plant = plant
        self.output_rows = np.reshape([*plant.outputs.values()], (-1, plant.dimension))

    def encoding(self) -> Numbers:
        return Numbers(self.magnitude, FRACTION_BITS)

    def values_per_reading(self, sensor: str, step: int) -> int:
        _, radii = self.plant.measurement(sensor, step)
        return len(radii)

    def check_reading(self, sensor: str, reading: Reading) -> None:
        if not self.is_usable(sensor, reading):
            return
        count = self.values_per_reading(sensor, step_of(reading.time, self.plant.step))
        if error := self.plant.objection(sensor, reading.values):
            raise Malformed(error)
        if len(reading.values) != count:
            raise Malformed(f"a reading needs {count} value(s), not {len(reading.values)}")

    def is_usable(self, sensor: str, reading: Reading) -> bool:
        return not any(map(math.isnan, reading.values))

    def error_widths(self, sensor: str, reading: Reading) -> Vector:
        """Even an exact sensor gets some width, so that a change of its reading shows."""
        _, radii = self.plant.measurement(sensor, step_of(reading.time, self.plant.step))
        return np.maximum(2 * radii, 1e-3)

    def observe(self, sensor: str, step: int, windows: Windows) -> Observation | None:
        (readings,) = windows
        due_step = step - 1 if sensor in self.plant.inputs else step
        for reading in reversed(readings):
            if step_of(reading.time, self.plant.step) == due_step:
                return Observation(np.array(reading.values)[:, None], radii=np.zeros(0))
        return None

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return self.values_per_reading(sensor, step), 0
