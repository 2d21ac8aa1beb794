"""Linear plants with bounded noise: the paper's equation (5)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Matrix, Vector, checked
from zonoveil.errors import InputError
from zonoveil.models import limits
from zonoveil.sets import Zonotope

PerStep = ArrayLike | Callable[[int], ArrayLike]


def _at(value: PerStep, step: int) -> ArrayLike:
    return value(step) if callable(value) else value


@dataclass(frozen=True, eq=False)
class LinearSensor:
    """Reads `rows @ x` to within `radius`: the paper's H (p, n) and r (p).

    Either may be a function of the step. Both are public, so they must not depend on a reading.
    """

    rows: PerStep
    radius: PerStep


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
        centre = checked("initial_centre", initial_centre, None if states is None else len(states))
        n = len(centre)
        self.states = tuple(states or (f"x{i + 1}" for i in range(n)))
        limits.check_names("states", self.states, limits.MOST_STATES)
        limits.check_names("sensors", sensors, limits.MOST_SENSORS)
        self.transition = checked("transition", transition, n, n)
        generators = checked("initial_generators", initial_generators, n, None)
        self.initial: Zonotope[Vector] = Zonotope(centre, generators)
        self.sensors = tuple(sensors)
        self.magnitude, self.step = float(magnitude), float(step)
        self._noise, self._sensors = noise_generators, dict(sensors)
        if not 0 < self.magnitude <= limits.LARGEST_MAGNITUDE:
            raise InputError(f"magnitude must be above 0 and at most {limits.LARGEST_MAGNITUDE:g}.")
        if not 0 < self.step < np.inf:
            raise InputError("step must be above 0.")
        if (np.abs(centre) + np.abs(generators).sum(axis=1) > self.magnitude).any():
            raise InputError(f"magnitude ({self.magnitude:g}) must cover the initial set.")
        noise = 0 if callable(noise_generators) else self.noise(0).shape[1]
        if max(noise, generators.shape[1]) > limits.MOST_GENERATORS:
            raise InputError(f"A set may have at most {limits.MOST_GENERATORS} generators.")
        fixed = [k for k, s in sensors.items() if not (callable(s.rows) or callable(s.radius))]
        if sum(len(self.measurement(name, 0)[1]) for name in fixed) > limits.MOST_ROWS:
            raise InputError(f"sensors may have at most {limits.MOST_ROWS} rows in all.")

    @property
    def dimension(self) -> int:
        return len(self.states)

    def noise(self, step: int) -> Matrix:
        """Return the Q that leads from `step` to the next."""
        return checked("noise_generators", _at(self._noise, step), self.dimension, None)

    def measurement(self, sensor: str, step: int) -> tuple[Matrix, Vector]:
        """Return this sensor's H and r at this step."""
        own = self._sensors[sensor]
        rows = checked(f'rows of sensor "{sensor}"', _at(own.rows, step), None, self.dimension)
        radius = checked(f'radius of sensor "{sensor}"', _at(own.radius, step), len(rows))
        if (radius < 0).any():
            raise InputError(f'radius of sensor "{sensor}" must not be negative.')
        return rows, radius
