"""What counts as a reading of each model, and what a sensor's last readings say."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Vector
from zonoveil.errors import InputError, Malformed
from zonoveil.models import LinearPlant, RangeModel
from zonoveil.models.clock import step_of, time_of
from zonoveil.models.window import Intervals, Reading, Windows, intervals
from zonoveil.variants.setup import Setup

_MIN_ZONE = 0.02  # metres; a site of two kilometres in degrees


class RecentReadings(NamedTuple):
    """What one sensor knows of some tags at a step.

    A tag `is_heard` unless the sensor has proved that it was silent for `absent_after`. It
    `is_sighted` if the sensor has really had a reading of it in that time. The sensor `is_cut_off`
    if readings of this very step may be missing.
    """

    step: int
    windows: Windows
    is_heard: Mask
    is_sighted: Mask
    is_cut_off: bool = False

    def batches(self, size: int) -> Iterator["RecentReadings"]:
        """Split the tags into runs of this size."""
        for start in range(0, len(self.windows), size):
            tags = slice(start, start + size)
            yield self._replace(
                windows=self.windows[tags],
                is_heard=self.is_heard[tags],
                is_sighted=self.is_sighted[tags],
            )


class ReadingRules(ABC):
    """Which readings a sensor takes, and how many it keeps."""

    kept: int  # for each tag
    trims_outliers: bool  # if so, none may be missing between the readings that are kept
    expects_every_step: bool  # whether a step without a reading is a sign of trouble

    @abstractmethod
    def value_count(self, sensor: str, step: int) -> int:
        """Return how many numbers this sensor reads at once."""

    @abstractmethod
    def check(self, sensor: str, reading: Reading) -> None:
        """Raise `Malformed` if this sensor cannot have made the reading."""

    @abstractmethod
    def is_usable(self, sensor: str, reading: Reading) -> bool:
        """Tell whether a checked reading says anything. NaN does not, nor an impossible range."""

    @abstractmethod
    def error_widths(self, sensor: str, reading: Reading) -> Vector:
        """Return the width of the error bounds of each of a reading's values."""

    def notes(self) -> list[str]:
        """Return a sentence for each promise that will not do what its user may expect."""
        return []


class PlantReadings(ReadingRules):
    kept = 2  # since an input waits for a step
    trims_outliers = False
    expects_every_step = False

    def __init__(self, plant: LinearPlant) -> None:
        self._plant = plant

    def value_count(self, sensor: str, step: int) -> int:
        _, radii = self._plant.measurement(sensor, step)
        return len(radii)

    def check(self, sensor: str, reading: Reading) -> None:
        if not self.is_usable(sensor, reading):
            return
        count = self.value_count(sensor, step_of(reading.time, self._plant.step))
        if error := self._plant.objection(sensor, reading.values):
            raise Malformed(error)
        if len(reading.values) != count:
            raise Malformed(f"a reading needs {count} value(s), not {len(reading.values)}")

    def is_usable(self, sensor: str, reading: Reading) -> bool:
        return not any(map(math.isnan, reading.values))

    def error_widths(self, sensor: str, reading: Reading) -> Vector:
        """Even an exact sensor gets some width, so that a change of its reading shows."""
        _, radii = self._plant.measurement(sensor, step_of(reading.time, self._plant.step))
        return np.maximum(2 * radii, 1e-3)


class RangeReadings(ReadingRules):
    expects_every_step = True

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        self.kept = model.window
        self.trims_outliers = model.outliers > 0
        self._setup = setup
        self._model = model

    def value_count(self, sensor: str, step: int) -> int:
        return 1

    def check(self, sensor: str, reading: Reading) -> None:
        if len(reading.values) != 1:
            raise Malformed(f"a reading needs 1 value(s), not {len(reading.values)}")

    def is_usable(self, sensor: str, reading: Reading) -> bool:
        return bool(self._model.usable(sensor, reading.values[0]))

    def error_widths(self, sensor: str, reading: Reading) -> Vector:
        return np.diff(self._model.anchors[sensor].error)

    def intervals(self, sensor: str, recent: RecentReadings) -> Intervals:
        """Return the intervals that hold the tags' distances from this anchor at this step."""
        now = time_of(recent.step, self._model.step)
        return intervals(self._model, sensor, recent.windows, now)

    def notes(self) -> list[str]:
        model = self._model
        notes = []
        for name, zone in model.zones.items():
            width = float(np.ptp(np.vstack(zone.rings()), axis=0).max())
            if width < _MIN_ZONE:
                notes.append(
                    f'Warning: zone "{name}" is only {1000 * width:.2g} mm wide, so it is nearly '
                    "always clear. Its corners must be metres. Are they longitude and latitude?"
                )

        if self._setup.protocol == 2:
            anchors = max(len(group) for group in self._setup.groups.values())
            whose = "of a group's"
        else:
            anchors = len(model.sensors)
            whose = "of the"
        given_up = model.blocked + model.faults
        if given_up and anchors - given_up <= len(model.unknown):
            notes.append(
                f"`blocked` and `faults` give up on {given_up} {whose} {anchors} anchors. That "
                f"leaves too few to fix {len(model.unknown)} coordinates, so the bounds are wide."
            )
        return notes


class UnanimousRanges(RangeReadings):
    """Ranges for a set that takes every interval at its word, since nobody counts who disagrees.

    A blocked anchor's lower end may be wrong, and nobody can tell which anchor that is. So with
    `blocked`, every sensor gives up its lower end. `cost` says in words what that does to the set,
    and `remedy` names the flag that would spare it.
    """

    def __init__(
        self, setup: Setup, model: RangeModel, cost: str, remedy: str = "--set grid"
    ) -> None:
        super().__init__(setup, model)
        self._cost = cost
        self._remedy = remedy
        if model.faults:
            raise InputError(
                f"The set {setup.set_kind} cannot allow for `faults` with the cipher "
                f"{setup.cipher}, since nobody counts the anchors that disagree. Use {remedy}, "
                "--set constrained, or `blocked` alone."
            )

    def intervals(self, sensor: str, recent: RecentReadings) -> Intervals:
        distances = super().intervals(sensor, recent)
        if self._model.blocked:
            return distances._replace(lower=np.zeros_like(distances.lower))
        return distances

    def notes(self) -> list[str]:
        notes = super().notes()
        if self._model.blocked:
            notes.append(
                f"With `blocked`, the set {self._setup.set_kind} can use only each range's upper "
                f"end, {self._cost}. To use both, try --set constrained, or {self._remedy}."
            )
        return notes
