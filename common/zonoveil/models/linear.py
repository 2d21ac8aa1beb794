"""Linear plants with bounded noise: the paper's equation (5)."""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Matrix, Vector, as_float_array
from zonoveil.checks import check_type, positive_number
from zonoveil.errors import InputError, concerning
from zonoveil.models import limits
from zonoveil.models.areas import Area
from zonoveil.models.rebuilding import Argument, RebuiltOnAssignment, read_only
from zonoveil.models.tags import UNTAGGED
from zonoveil.models.zones import Zone
from zonoveil.sets import Zonotope

PerStep = ArrayLike | Callable[[int], ArrayLike]


class _Schedule:
    """A matrix for each step. It never changes and hands out only copies, so copies share it."""

    def __init__(self, name: str, keys: tuple[str, ...], value: PerStep) -> None:
        self.name = name
        self.keys = keys
        self.fixed = not callable(value)
        self._value = _private_copy(value)

    def at(self, step: int, *shape: int | None) -> Matrix:
        matrix = self._value(step) if callable(self._value) else self._value
        with concerning(*self.keys):
            return as_float_array(self.name, matrix, *shape)

    def __deepcopy__(self, memo: object) -> "_Schedule":
        return self


def _private_copy(value: PerStep) -> PerStep:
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
            object.__setattr__(self, name, _private_copy(getattr(self, name)))


@dataclass(frozen=True, eq=False)
class LinearInput:
    """A control input u with `|u| <= limit` (p), which enters through `matrix`, B (n, p).

    `matrix` may be a function of the step. The input's values are as secret as readings.
    """

    matrix: PerStep
    limit: ArrayLike

    def __post_init__(self) -> None:
        for name in ("matrix", "limit"):
            object.__setattr__(self, name, _private_copy(getattr(self, name)))


class LinearPlant(RebuiltOnAssignment):
    """`x[k+1] = F x[k] + B u[k] + Q w` with `|w| <= 1`.

    `transition` is F (n, n) and `noise_generators` Q (n, q). Either may be a function of k. Each
    of the `inputs` has an owner, so the attribute `sensors` lists it too. `outputs` names rows (n)
    of C, for bounds on `C x`. The state starts in ⟨`initial_centre`, `initial_generators`⟩. No
    state or reading may exceed `magnitude`. `step` is in seconds.
    """

    def __init__(
        self,
        *,
        transition: PerStep,
        noise_generators: PerStep,
        initial_centre: ArrayLike,
        initial_generators: ArrayLike,
        sensors: Mapping[str, LinearSensor],
        inputs: Mapping[str, LinearInput] | None = None,
        outputs: Mapping[str, ArrayLike] | None = None,
        states: Sequence[str] | None = None,
        magnitude: float = 1e6,
        step: float = 1.0,
    ) -> None:
        arguments = dict(locals())
        if isinstance(states, set | frozenset):
            raise InputError.about(
                "states", "must be a list, in the state's order. A set has no order."
            )
        check_type("states", () if states is None else states, Collection)
        centre = as_float_array(
            "initial_centre", initial_centre, None if states is None else len(states)
        )
        n = len(centre)
        self.states = tuple((f"x{i + 1}" for i in range(n)) if states is None else states)
        limits.check_names("states", self.states, limits.MAX_STATES)
        self.outputs = _outputs({} if outputs is None else outputs, self.states)

        inputs = {} if inputs is None else inputs
        check_type("sensors", sensors, Mapping)
        check_type("inputs", inputs, Mapping)
        limits.check_names("sensors", sensors, limits.MAX_SENSORS)
        self.sensors = (*sensors, *inputs)
        self.inputs = tuple(inputs)
        limits.check_names("sensors and inputs", self.sensors, limits.MAX_SENSORS)
        self._sensors = {name: _schedules(name, sensor) for name, sensor in sensors.items()}
        self._inputs = {name: _input(name, given, n) for name, given in inputs.items()}

        self.transition = (
            transition if callable(transition) else as_float_array("transition", transition, n, n)
        )
        self._noise = _Schedule("noise_generators", ("noise_generators",), noise_generators)
        generators = as_float_array("initial_generators", initial_generators, n, None)
        self.initial: Zonotope[Vector] = Zonotope(centre, generators)

        self.magnitude = positive_number("magnitude", magnitude)
        self.step = positive_number("step", step)
        self.tags = UNTAGGED
        self.zones: dict[str, Zone] = {}
        self.absent_after: float | None = None
        self.beacons: tuple[str, ...] = ()
        self.exits: dict[str, Area] = {}
        self._check_limits()
        self._finish_building(LinearPlant, arguments)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "initial" and "initial" in vars(self):
            self._rebuild({"initial_centre": value.centre, "initial_generators": value.generators})
        else:
            super().__setattr__(name, value)

    def _rebuild(self, changes: Mapping[str, Any]) -> None:
        """Keep what has been changed in place, such as an entry of `transition`."""
        present = {
            "transition": self.transition,
            "initial_centre": self.initial.centre,
            "initial_generators": self.initial.generators,
            "outputs": self.outputs,
        }
        arguments = {**present, **changes}
        # `sensors` and `inputs` read as names. So names may be assigned, and choose among those.
        for kind in ("sensors", "inputs"):
            names = arguments.get(kind)
            if isinstance(names, tuple | list) and all(name in self.sensors for name in names):
                known = self._given(kind) or {}
                arguments[kind] = {name: known[name] for name in names if name in known}
        super()._rebuild(arguments)

    @Argument
    def initial_centre(self) -> Vector:
        return self.initial.centre

    @Argument
    def initial_generators(self) -> Matrix:
        return self.initial.generators

    @Argument
    def noise_generators(self) -> PerStep:
        given = self._given("noise_generators")
        return given if callable(given) else read_only(given)

    @classmethod
    def from_state_space(
        cls, system: Any, *, radius: ArrayLike, limit: ArrayLike = (), **promises: Any
    ) -> "LinearPlant":
        """Take A, B, C and dt from a discrete `StateSpace` of python-control or scipy.

        Each output becomes a sensor within its `radius`, and each input one within its `limit`.
        They keep their labels, or else are y1, y2, ... and u1, u2, .... The `promises` are the
        constructor's other arguments, such as `noise_generators`.
        """
        if not all(hasattr(system, name) for name in ("A", "B", "C", "D", "dt")):
            raise InputError("system must be a StateSpace, with the attributes A, B, C, D and dt.")
        if not system.dt:
            raise InputError("system must be discrete: sample it first, and give it its dt.")
        if np.any(system.D):
            raise InputError("system must have D = 0. Take D @ u off the readings first.")
        b = as_float_array("B", system.B, None, None)
        c = as_float_array("C", system.C, None, None)

        def labels(kind: str, letter: str, count: int) -> list[str]:
            return getattr(system, f"{kind}_labels", [f"{letter}{i + 1}" for i in range(count)])

        radii = _column("radius", radius, len(c))
        sizes = _column("limit", limit, len(b.T))
        sensors = zip(labels("output", "y", len(c)), map(LinearSensor, c[:, None], radii))
        inputs = zip(labels("input", "u", len(b.T)), map(LinearInput, b.T[..., None], sizes))
        given: dict[str, Any] = {"states": labels("state", "x", len(b)), "step": float(system.dt)}
        return cls(
            transition=system.A, sensors=dict(sensors), inputs=dict(inputs), **given | promises
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> "LinearPlant":
        """Share the user's functions, since what they are bound to may not bear copying."""
        twin = copy(self)
        vars(twin).update({name: _private_copy(value) for name, value in vars(self).items()})
        return twin

    def __repr__(self) -> str:
        counts = self.dimension, len(self._sensors), len(self.inputs), self.step
        return "LinearPlant({} states, {} sensors, {} inputs, step={:g})".format(*counts)

    def _check_limits(self) -> None:
        if self.magnitude > limits.MAX_MAGNITUDE:
            raise InputError.about("magnitude", f"must be at most {limits.MAX_MAGNITUDE:g}.")
        centre = self.initial.centre
        generators = self.initial.generators
        if (np.abs(centre) + np.abs(generators).sum(axis=1) > self.magnitude).any():
            raise InputError.about("magnitude", f"({self.magnitude:g}) must cover the initial set.")
        if any((limit > self.magnitude).any() for _, limit in self._inputs.values()):
            raise InputError.about(
                "magnitude", f"({self.magnitude:g}) must cover each input's limit."
            )

        noise = self.noise(0).shape[1] if self._noise.fixed else 0
        if max(noise, generators.shape[1]) > limits.MAX_GENERATORS:
            raise InputError(f"A set may have at most {limits.MAX_GENERATORS} generators.")
        fixed = [
            name for name, (rows, radius) in self._sensors.items() if rows.fixed and radius.fixed
        ]
        row_count = sum(len(self.measurement(name, 0)[1]) for name in (*fixed, *self.inputs))
        if row_count > limits.MAX_ROWS:
            raise InputError.about(
                "sensors", f"and inputs may have at most {limits.MAX_ROWS} rows in all."
            )

    @property
    def dimension(self) -> int:
        return len(self.states)

    def transition_at(self, step: int) -> Matrix:
        """Return the F that leads from `step` to the next."""
        given = self.transition(step) if callable(self.transition) else self.transition
        return as_float_array("transition", given, self.dimension, self.dimension)

    def noise(self, step: int) -> Matrix:
        """Return the Q that leads from `step` to the next."""
        return self._noise.at(step, self.dimension, None)

    def drive(self, name: str, step: int) -> tuple[Matrix, Vector]:
        """Return this input's B that leads from `step` to the next, and its limit."""
        matrix, limit = self._inputs[name]
        return matrix.at(step, self.dimension, len(limit)), limit.copy()

    def measurement(self, sensor: str, step: int) -> tuple[Matrix, Vector]:
        """Return this sensor's H and r at this step. An input reads 0 to within its limit."""
        if sensor in self._inputs:
            limit = self._inputs[sensor][1]
            return np.zeros((len(limit), self.dimension)), limit.copy()
        rows_schedule, radius_schedule = self._sensors[sensor]
        rows = rows_schedule.at(step, None, self.dimension)
        radius = radius_schedule.at(step, len(rows))
        if (radius < 0).any():
            with concerning(*radius_schedule.keys):
                raise InputError(f"{radius_schedule.name} must not be negative.")
        return rows, radius

    def objection(self, sensor: str, values: Sequence[float]) -> str | None:
        """Say why these values cannot be this sensor's, without giving them away."""
        if not all(abs(value) <= self.magnitude for value in values):
            return f"a value is beyond the plant's magnitude ({self.magnitude:g})"
        limit = self._inputs[sensor][1] if sensor in self._inputs else np.inf
        if np.size(limit) in (1, len(values)) and (np.abs(values) > limit).any():
            return f'input "{sensor}" is beyond its limit'
        return None


def _schedules(name: str, sensor: LinearSensor) -> tuple[_Schedule, _Schedule]:
    check_type(f'sensor "{name}"', sensor, LinearSensor)
    rows = _Schedule(f'rows of sensor "{name}"', ("sensors", name, "rows"), sensor.rows)
    radius = _Schedule(f'radius of sensor "{name}"', ("sensors", name, "radius"), sensor.radius)
    return rows, radius


def _input(name: str, given: LinearInput, dimension: int) -> tuple[_Schedule, Vector]:
    check_type(f'input "{name}"', given, LinearInput)
    with concerning("inputs", name, "limit"):
        limit = as_float_array(f'input "{name}": limit', given.limit, None)
        if not len(limit) or (limit < 0).any():
            raise InputError(f'input "{name}": limit must be one or more numbers, none negative.')
    matrix = _Schedule(f'input "{name}": matrix', ("inputs", name, "matrix"), given.matrix)
    if matrix.fixed:
        matrix.at(0, dimension, len(limit))  # which checks its shape
    return matrix, limit


def _outputs(given: Mapping[str, ArrayLike], states: Sequence[str]) -> dict[str, Vector]:
    check_type("outputs", given, Mapping)
    if given:
        limits.check_names("outputs", given, limits.MAX_STATES)
    outputs = {}
    for name, row in given.items():
        with concerning("outputs", name):
            if name in states:
                raise InputError(f'output "{name}" has the name of a state. Give it another.')
            outputs[name] = as_float_array(f'output "{name}"', row, len(states))
    return outputs


def _column(name: str, value: ArrayLike, count: int) -> Matrix:
    """Return a column of `count` numbers. A single number serves for all."""
    values = np.full(count, value) if np.ndim(value) == 0 else value
    return as_float_array(name, values, count)[:, None]
