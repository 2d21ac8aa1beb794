"""Linear plants with bounded noise: the paper's equation (5)."""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Matrix, Vector, checked
from zonoveil.checks import check_type, positive_number
from zonoveil.errors import InputError
from zonoveil.models import limits
from zonoveil.models.ranges import UNTAGGED
from zonoveil.models.zones import Zone
from zonoveil.sets import Zonotope

PerStep = ArrayLike | Callable[[int], ArrayLike]


class _Schedule:
    """A matrix for each step. It never changes and hands out only copies, so copies share it."""

    def __init__(self, name: str, value: PerStep) -> None:
        self.name, self.fixed = name, not callable(value)
        self._value = _own(value)

    def at(self, step: int, *shape: int | None) -> Matrix:
        return checked(
            self.name, self._value(step) if callable(self._value) else self._value, *shape
        )

    def __deepcopy__(self, memo: object) -> "_Schedule":
        return self


def _own(value: PerStep) -> PerStep:
    return value if callable(value) else deepcopy(value)


@dataclass(frozen=True, eq=False)
class LinearSensor:
    """Reads `rows @ x` to within `radius`: the paper's H (p, n) and r (p).

    Either may be a function of the step. Both are public, so they must not depend on a reading.
    """

    rows: PerStep
    radius: PerStep

    def __post_init__(self) -> None:
        for name in ("rows", "radius"):
            object.__setattr__(self, name, _own(getattr(self, name)))


class LinearPlant:
    """`x[k+1] = transition @ x[k] + noise_generators @ w` with `|w| <= 1`: F (n, n) and Q (n, q).

    `noise_generators` may be a function of k. The state starts in ⟨`initial_centre`,
    `initial_generators`⟩. No state or reading may exceed `magnitude`. `step` is in seconds.
    """

    def __init__(
        self,
        *,
        transition: ArrayLike,
        noise_generators: PerStep,
        initial_centre: ArrayLike,
        initial_generators: ArrayLike,
        sensors: Mapping[str, LinearSensor],
        states: Sequence[str] | None = None,
        magnitude: float = 1e6,
        step: float = 1.0,
    ) -> None:
        check_type("states", () if states is None else states, Collection)
        centre = checked("initial_centre", initial_centre, None if states is None else len(states))
        n = len(centre)
        self.states = tuple((f"x{i + 1}" for i in range(n)) if states is None else states)
        limits.check_names("states", self.states, limits.MOST_STATES)

        check_type("sensors", sensors, Mapping)
        limits.check_names("sensors", sensors, limits.MOST_SENSORS)
        self.sensors = tuple(sensors)
        self._sensors = {name: _schedules(name, sensor) for name, sensor in sensors.items()}

        self.transition = checked("transition", transition, n, n)
        self._noise = _Schedule("noise_generators", noise_generators)
        generators = checked("initial_generators", initial_generators, n, None)
        self.initial: Zonotope[Vector] = Zonotope(centre, generators)
        self.magnitude = positive_number("magnitude", magnitude)
        self.step = positive_number("step", step)
        self.tags = UNTAGGED
        self.zones: dict[str, Zone] = {}
        self._check_limits()

    def _check_limits(self) -> None:
        if self.magnitude > limits.LARGEST_MAGNITUDE:
            raise InputError(f"magnitude must be at most {limits.LARGEST_MAGNITUDE:g}.")
        centre, generators = self.initial.centre, self.initial.generators
        if (np.abs(centre) + np.abs(generators).sum(axis=1) > self.magnitude).any():
            raise InputError(f"magnitude ({self.magnitude:g}) must cover the initial set.")
        noise = self.noise(0).shape[1] if self._noise.fixed else 0
        if max(noise, generators.shape[1]) > limits.MOST_GENERATORS:
            raise InputError(f"A set may have at most {limits.MOST_GENERATORS} generators.")
        fixed = [name for name, own in self._sensors.items() if all(one.fixed for one in own)]
        if sum(len(self.measurement(name, 0)[1]) for name in fixed) > limits.MOST_ROWS:
            raise InputError(f"sensors may have at most {limits.MOST_ROWS} rows in all.")

    @property
    def dimension(self) -> int:
        return len(self.states)

    def noise(self, step: int) -> Matrix:
        """Return the Q that leads from `step` to the next."""
        return self._noise.at(step, self.dimension, None)

    def measurement(self, sensor: str, step: int) -> tuple[Matrix, Vector]:
        """Return this sensor's H and r at this step."""
        own_rows, own_radius = self._sensors[sensor]
        rows = own_rows.at(step, None, self.dimension)
        radius = own_radius.at(step, len(rows))
        if (radius < 0).any():
            raise InputError(f'radius of sensor "{sensor}" must not be negative.')
        return rows, radius


def _schedules(name: str, sensor: LinearSensor) -> tuple[_Schedule, _Schedule]:
    check_type(f'sensor "{name}"', sensor, LinearSensor)
    rows = _Schedule(f'rows of sensor "{name}"', sensor.rows)
    return rows, _Schedule(f'radius of sensor "{name}"', sensor.radius)
