"""What all variants on a linear plant share."""

from dataclasses import dataclass

import numpy as np

from zonoveil.models import LinearPlant
from zonoveil.models.clock import step_of
from zonoveil.variants.paper import Encoding, Observation, PaperVariant, SensorPart
from zonoveil.variants.readings import PlantReadings, RecentReadings
from zonoveil.variants.setup import Setup

FRACTION_BITS = 24


class LinearVariant(PaperVariant):
    has_initial_set = True

    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup)
        self.plant = plant
        self.readings = PlantReadings(plant)
        self.output_rows = np.reshape([*plant.outputs.values()], (-1, plant.dimension))

    def encoding(self) -> Encoding:
        return Encoding(self.magnitude, FRACTION_BITS)

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return self.readings.value_count(sensor, step), 0

    def sensor_part(self, sensor: str) -> SensorPart:
        return _Sensor(self.plant, sensor)


@dataclass(frozen=True)
class _Sensor(SensorPart):
    """An input's owner holds `u[k]` until step k + 1, and then sends it as a sensor would."""

    plant: LinearPlant
    name: str

    def observe(self, recent: RecentReadings) -> Observation | None:
        (readings,) = recent.windows
        due_step = recent.step - 1 if self.name in self.plant.inputs else recent.step
        for reading in reversed(readings):
            if step_of(reading.time, self.plant.step) == due_step:
                return Observation(np.array(reading.values)[:, None], radii=np.zeros(0))
        return None
