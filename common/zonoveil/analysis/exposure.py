"""The rank test: which readings follow from what a party receives.

A party's view is, to first order, a matrix times the readings. Reading j is exposed when the unit
vector e_j lies in that matrix's row space, once the columns of readings it knows are removed.

The matrix comes from the real code. The aggregator's arithmetic runs on symbols in place of
ciphertexts, which leaves behind the weight of each observed value. A small nudge of each reading
then shows how the observed values move with it.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, cast

import numpy as np

from zonoveil.arrays import Matrix, Vector, part
from zonoveil.crypto.plain import NoEncryption
from zonoveil.crypto.vector import Ciphertexts, EncryptedVector
from zonoveil.logs.recording import Batch
from zonoveil.models.window import Reading
from zonoveil.roles.in_process import InProcessProtocol
from zonoveil.roles.paper.query import SetQueryNode
from zonoveil.variants.linear.constrained import LinearConstrained
from zonoveil.variants.paper import Observation, Observations, PaperVariant, PriorSet
from zonoveil.variants.readings import RecentReadings
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import SplitSet, as_constrained, split

_WINDOW = 40  # steps whose equations are stacked, unless a reading serves for over half as long
_NUDGE = 2.0**-17

Verdict = Literal["exposed", "ambiguous", "unproven"]


class Value(NamedTuple):
    """One number that a sensor read."""

    sensor: str
    time: float
    row: int


@dataclass(frozen=True, eq=False)
class _StepViews:
    """How two parties' views move with each value, for a change the size of its error bounds."""

    values: list[Value]
    query: Matrix
    managers: Matrix


class _Symbols(NamedTuple):
    """What stands for a step's ciphertexts, the `values` behind them, and the Jacobian by those."""

    ciphertexts: Ciphertexts
    values: list[Value]
    jacobian: Matrix


class Exposure:
    """Replays one tag's recording without encryption, and keeps the gains that it really used."""

    def __init__(self, setup: Setup, batches: Iterable[tuple[int, Batch]]) -> None:
        self._setup = setup
        self._protocol = InProcessProtocol(setup, NoEncryption())
        self._variant = cast(PaperVariant, self._protocol.variant)
        self._aggregator_part = self._variant.aggregator_part() if setup.protocol == 1 else None
        self._is_blurred = bool(np.all(self._variant.blur))
        self._steps: list[_StepViews] = []
        self._symbols: dict[int, _Symbols] = {}  # by the identity of their ciphertexts
        for step, batch in batches:
            prior = self._prior()
            self._protocol.step(step, batch)
            self._steps.append(self._linearise(step, prior))

    def _prior(self) -> PriorSet[Vector] | None:
        if not isinstance(self._variant, Recursive):
            return None
        prior = cast(SetQueryNode, self._protocol.query).clear_prior()
        return PriorSet(cast(SplitSet[Vector], prior.regions[0]), since=prior.step)

    def verdicts(self, known: Collection[str], manager: bool = False) -> dict[Value, Verdict]:
        """Judge each other value for the query node, or a manager, that knows these sensors."""
        first_use: dict[Value, int] = {}
        last_use: dict[Value, int] = {}
        for index, step in enumerate(self._steps):
            for value in step.values:
                if value.sensor not in known:
                    first_use.setdefault(value, index)
                    last_use[value] = index

        verdicts: dict[Value, Verdict] = {}
        for symbols in self._symbols.values():
            for value in symbols.values:
                if value.sensor not in known:
                    verdicts[value] = "unproven" if value in first_use else "ambiguous"

        longest_use = max(
            (last_use[value] - first_use[value] + 1 for value in first_use), default=0
        )
        window = max(_WINDOW, 2 * longest_use)
        for start in range(0, len(self._steps), window // 2):
            steps = self._steps[start : start + window]
            used = (value for step in steps for value in step.values if value in first_use)
            values = list(dict.fromkeys(used))
            matrix = _stacked(steps, values, manager)
            for value, leverage in zip(values, self._leverage(matrix)):
                if leverage > 1 - 1e-8:
                    verdicts[value] = "exposed"
            if not self._is_blurred:
                continue

            # A change confined to this window leaves the whole view as it was. It counts only if
            # the other readings need to move at most about ten times as far.
            confined = [
                index
                for index, value in enumerate(values)
                if start <= first_use[value] and last_use[value] < start + window
            ]
            for index, leverage in zip(confined, self._leverage(matrix[:, confined])):
                if leverage < 0.99 and verdicts[values[index]] == "unproven":
                    verdicts[values[index]] = "ambiguous"
        return verdicts

    def _leverage(self, matrix: Matrix) -> Vector:
        """Return the squared length of each unit vector's projection on the row space."""
        if not matrix.any():
            return np.zeros(matrix.shape[1])
        _, strengths, directions = np.linalg.svd(matrix[matrix.any(axis=1)], full_matrices=False)
        # With blur, a direction counts if a change by the error bounds stands out from the noise.
        floor = 1.0 if self._is_blurred else 1e-7 * strengths[0]
        return np.asarray(np.square(directions[strengths > floor]).sum(axis=0))

    def _linearise(self, step: int, prior: PriorSet[Vector] | None) -> _StepViews:
        observed: dict[str, Observation] = {}
        rows_of: dict[str, range] = {}
        row_count = 0
        for name, sensor in self._protocol.logs.items():
            observation = self._observe(name, step, sensor.readings[""])
            if observation is not None:
                observed[name] = observation
                rows_of[name] = range(row_count, row_count + len(observation.values))
                row_count += len(observation.values)
        ciphertexts = Ciphertexts("", (), tuple(len(rows) for rows in rows_of.values()))
        symbols = EncryptedVector.of(ciphertexts)

        def observations_of(names: Sequence[str]) -> Observations[Any]:
            names = [name for name in names if name in observed]
            rows = [row for name in names for row in rows_of[name]]
            radii = np.concatenate([[], *(observed[name].radii for name in names)])
            return Observations(step, names, np.eye(row_count)[rows] @ symbols, radii)

        slopes = [pair for name in observed for pair in self._slopes(name, step)]
        jacobian = np.zeros((row_count, len(slopes)))
        for column, (value, slope) in enumerate(slopes):
            jacobian[rows_of[value.sensor], column] = slope
        values = [value for value, _ in slopes]
        self._symbols[id(ciphertexts)] = _Symbols(ciphertexts, values, jacobian)

        if not self._variant.is_smooth:  # the test then has nothing to say
            nothing = part(symbols, 0, 0)
            return self._views(nothing, nothing)
        if self._aggregator_part is not None:
            fused = self._aggregator_part.fuse(prior, observations_of(self._setup.model.sensors))
            return self._views(fused.secret, fused.secret)

        # A manager does the same update as an aggregator would.
        update = self._variant.aggregator_part().fuse
        groups = [update(prior, observations_of(group)) for group in self._setup.groups.values()]
        fused = self._variant.groups_part().merge(groups)
        shared = fused
        if isinstance(self._variant, LinearConstrained):
            shared = split(self._variant.shareable_prior(as_constrained(fused)))
        return self._views(fused.secret, shared.secret)

    def _observe(self, sensor: str, step: int, readings: Sequence[Reading]) -> Observation | None:
        is_there = np.ones(1, dtype=bool)
        recent = RecentReadings(step, [readings], is_heard=is_there, is_sighted=is_there)
        return self._variant.sensor_part(sensor).observe(recent)

    def _views(self, query_secret: Any, managers_secret: Any) -> _StepViews:
        """Follow each secret back to the values, of this step or of earlier ones, that it sums."""
        sources = [key for key in _weights_by_source(query_secret) if key in self._symbols]
        noise = np.reshape(self._variant.blur if self._is_blurred else 1.0, (-1, 1))

        def view(secret: Any) -> Matrix:
            weights = _weights_by_source(secret)
            blocks = [weights[key] @ self._symbols[key].jacobian for key in sources]
            return np.asarray(np.hstack([np.zeros((len(secret), 0)), *blocks]) / noise)

        values = [value for key in sources for value in self._symbols[key].values]
        return _StepViews(values, view(query_secret), view(managers_secret))

    def _slopes(self, sensor: str, step: int) -> Iterable[tuple[Value, Vector]]:
        """Yield how the sensor's observation moves with each value in its memory."""
        readings = list(self._protocol.logs[sensor].readings[""])

        def observe_with(index: int, change: Vector) -> Observation | None:
            changed = list(readings)
            changed[index] = readings[index]._replace(values=tuple(readings[index].values + change))
            return self._observe(sensor, step, changed)

        for index, reading in enumerate(readings):
            widths = self._variant.readings.error_widths(sensor, reading)
            for row, nudge in enumerate(_NUDGE * np.eye(len(widths))):
                up = observe_with(index, nudge)
                down = observe_with(index, -nudge)
                if up is None or down is None:
                    continue
                slope = (up.values - down.values).ravel() / (2 * _NUDGE)
                if slope.any():
                    yield Value(sensor, reading.time, row), slope * widths[row]


def _weights_by_source(secret: EncryptedVector | Vector) -> dict[int, Matrix]:
    if not isinstance(secret, EncryptedVector):
        return {}
    return {id(ciphertexts): weights for ciphertexts, weights in secret.terms}


def _stacked(steps: Sequence[_StepViews], values: Sequence[Value], manager: bool) -> Matrix:
    """Put the steps' views below each other, with a column for each of these values."""
    column_of = {value: column for column, value in enumerate(values)}
    blocks = []
    for step in steps:
        view = step.managers if manager else step.query
        block = np.zeros((len(view), len(values)))
        for index, value in enumerate(step.values):
            if value in column_of:
                block[:, column_of[value]] = view[:, index]
        blocks.append(block)
    return np.vstack(blocks)
