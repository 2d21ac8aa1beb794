"""Bounds on a linear plant's outputs, as weighted sums of the readings of the last steps.

The states, noises and inputs of the window are unknowns z, each within a known size. Every step of
the dynamics and every reading is a row: `A z` is within `radii` of known values b. For any weights
y, an output `c·z` is then within `|y|·radii + |c - Aᵀy|·sizes` of `y·b`. A linear program finds the
best weights, from public data alone.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Matrix, Vector, block_diagonal
from zonoveil.errors import InputError
from zonoveil.models import LinearPlant, limits
from zonoveil.sets.rounding import ROUNDOFF
from zonoveil.sets.sparse import Entries, Multipliers
from zonoveil.variants.linear.stages import Stage, make_stage
from zonoveil.variants.paper import Observations
from zonoveil.variants.setup import Setup

_DEFAULT_LENGTH = 50  # steps


class _Weights(NamedTuple):
    """The weights (targets, rows) of each stage's rows, and the half-widths that they leave."""

    by_stage: list[Matrix]
    half_widths: Vector


class _Pattern(NamedTuple):
    """All that the weights depend on, besides the stages."""

    heard: list[Collection[str]]
    place_of_start: int | None
    trusts_initial_set: bool


def horizon_length(
    setup: Setup, plant: LinearPlant, target_count: int, max_work: float = np.inf
) -> int:
    """Return the number of steps to look back over.

    Unless the user has set a horizon, its steps times targets times rows stay within `max_work`.
    """
    rows = plant.dimension
    for sensor in plant.sensors:
        rows += len(plant.measurement(sensor, setup.first_step)[1])

    length = setup.tuning.horizon
    if length is None:
        length = int(np.clip(max_work / (target_count * rows), 1, _DEFAULT_LENGTH))
    max_length = limits.MAX_PROGRAM // rows
    if length > max_length:
        raise InputError(f"horizon must be at most {max_length} for this plant.")
    return length


class Horizon:
    """Remembers the observations of the last `length` steps, to bound `targets @ x` (p, n)."""

    def __init__(self, plant: LinearPlant, targets: Matrix, length: int, first_step: int) -> None:
        self._plant = plant
        self._targets = targets
        self._length = length
        self._start_step = first_step
        self._trusts_initial_set = True
        self._observations: dict[int, Observations[Any]] = {}
        self._stages: dict[int, Stage] = {}
        self._newest_stage: Stage | None = None
        self._multipliers = Multipliers()

        # The last program and its solution, which mostly serve again.
        self._chain: list[Stage] = []
        self._entries: Entries
        self._solved: tuple[_Pattern, _Weights] | None = None

    def start_at(self, step: int | None) -> None:
        """Take the initial set to hold at this step or, with None, at no known step."""
        self._trusts_initial_set = step is not None
        if step is not None and step != self._start_step:
            self._start_step = step
            self._stages = {}

    def forget(self) -> None:
        """Give up the readings so far, and the initial set."""
        self._observations = {}
        self._trusts_initial_set = False

    def step(self, observations: Observations[Any]) -> tuple[Any, Vector]:
        """Return the targets' centres and half-widths. Any `radii` bound errors in the values."""
        steps = range(observations.step - self._length + 1, observations.step + 1)
        self._observations[observations.step] = observations
        self._observations = {k: kept for k, kept in self._observations.items() if k in steps}
        self._stages = {k: self._stage(k) for k in steps}
        weights = self._weights(steps)

        n = self._plant.dimension
        centres = np.zeros(len(self._targets))
        half_widths = weights.half_widths
        for k, stage_weights in zip(steps, weights.by_stage):
            if k == self._start_step:
                centres = centres + stage_weights[:, :n] @ self._plant.initial.centre
            if not self._heard(k) or not stage_weights[:, n:].any():
                continue
            reading_weights = stage_weights[:, self._observed_rows(k)]
            centres = centres + reading_weights @ self._observations[k].values
            error_bounds = self._observations[k].radii
            if len(error_bounds):
                half_widths = half_widths + np.abs(reading_weights) @ error_bounds
        return centres, half_widths

    def _heard(self, step: int) -> Collection[str]:
        if step < self._start_step or step not in self._observations:
            return ()
        return tuple(self._observations[step].sensors)

    def _observed_rows(self, step: int) -> list[int]:
        return [row for sensor in self._heard(step) for row in self._stages[step].rows_of[sensor]]

    def _stage(self, step: int) -> Stage:
        """Return a step's stage. Before the start, a stage only keeps the program's shape.

        While the plant does not change, every step gets the very same object. That makes it quick
        to tell that the last program serves again.
        """
        if step in self._stages:
            return self._stages[step]
        stage = make_stage(
            self._plant, max(step - 1, self._start_step), max(step, self._start_step)
        )
        if self._newest_stage is None or not self._newest_stage.equals(stage):
            self._newest_stage = stage
        return self._newest_stage

    def _weights(self, steps: range) -> _Weights:
        """Return the best weights, and solve for them only if anything has changed."""
        chain = [self._stages[k] for k in steps]
        if chain != self._chain:
            self._chain = chain
            self._entries = self._link(chain)
            self._solved = None

        place_of_start = None
        if self._start_step >= steps[0]:
            place_of_start = self._start_step - steps[0]
        pattern = _Pattern(
            [self._heard(k) for k in steps], place_of_start, self._trusts_initial_set
        )
        if self._solved is None or self._solved[0] != pattern:
            self._solved = pattern, self._solve(*self._sizes_and_radii(steps))
        return self._solved[1]

    def _link(self, chain: list[Stage]) -> Entries:
        """Lay the blocks along a diagonal, so that each shares a state with the next."""
        blocks = []
        top = 0
        left = 0
        for stage in chain:
            rows, columns = stage.block.nonzero()
            blocks.append((rows + top, columns + left, stage.block[rows, columns]))
            top += len(stage.radii)
            left += len(stage.sizes) - self._plant.dimension
        return Entries(*map(np.concatenate, zip(*blocks)))

    def _sizes_and_radii(self, steps: range) -> tuple[Vector, Vector]:
        """Return the program's limits. A row that says nothing has an infinite radius."""
        n, initial_factors = self._plant.initial.generators.shape
        dynamics_rows = list(range(n))
        all_sizes = []
        all_radii = []
        for k in steps:
            stage = self._stages[k]
            sizes = stage.sizes[:-n].copy()  # the state itself is the next stage's first columns
            first_factor = len(sizes) - initial_factors
            rows = self._observed_rows(k)
            if k == self._start_step:
                # The initial set alone leads here, so there is no input to read either.
                sizes[:first_factor] = 0
                rows = [row for row in rows if stage.block[row, -n:].any()]
                if self._trusts_initial_set:
                    rows += dynamics_rows
            else:
                sizes[first_factor:] = 0
                if k > self._start_step:
                    rows += dynamics_rows

            radii = np.full(len(stage.radii), np.inf)
            radii[rows] = stage.radii[rows]
            all_sizes.append(sizes)
            all_radii.append(radii)
        all_sizes.append(self._chain[-1].sizes[-n:])
        return np.concatenate(all_sizes), np.concatenate(all_radii)

    def _solve(self, sizes: Vector, radii: Vector) -> _Weights:
        """Find the weights, and work the half-widths out from them. So any weights are sound."""
        rows, columns, values = self._entries
        costs = block_diagonal(np.zeros((0, len(sizes) - self._plant.dimension)), self._targets)
        weights = self._multipliers.suggest(costs, self._entries, sizes, radii)

        # Room for the rounding in a row: the user's, and ours here and in the weighted sum.
        radii = np.where(np.isfinite(radii), radii, 0)
        terms = self._length + max(sum(stage.block.shape) for stage in self._chain)
        reach = np.bincount(rows, np.abs(values) * sizes[columns], len(radii)) + radii
        radii_with_rounding = radii + 4 * terms * ROUNDOFF * reach

        explained = [np.bincount(columns, values * y[rows], len(sizes)) for y in weights]  # Aᵀy
        half_widths = np.abs(weights) @ radii_with_rounding + np.abs(costs - explained) @ sizes

        # Where the readings are of no help, the magnitude alone is the bound.
        widest = np.abs(costs) @ sizes
        weights[half_widths >= widest] = 0
        half_widths = np.minimum(half_widths, widest) * (1 + (len(sizes) + len(radii)) * ROUNDOFF)
        stage_ends = np.cumsum([len(stage.radii) for stage in self._chain[:-1]], dtype=int)
        return _Weights(np.hsplit(weights, stage_ends), half_widths)
