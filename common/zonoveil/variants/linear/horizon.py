"""Bounds on a linear plant's outputs, as weighted sums of the readings of the last steps.

The states, noises and inputs of the window are unknowns z, each within a known size. Every step of
the dynamics and every reading is a row: `A z` is within `radii` of known values b. For any weights
y, an output `c·z` is then within `|y|·radii + |c - Aᵀy|·sizes` of `y·b`. A linear program finds the
best weights, from public data alone.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Matrix, Vector, block_diagonal
from zonoveil.errors import InputError
from zonoveil.models import LinearPlant, limits
from zonoveil.sets.rounding import ROUNDOFF
from zonoveil.sets.sparse import Entries, Multipliers
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Observations

_DEFAULT_LENGTH = 50


@dataclass(frozen=True, eq=False)
class _Stage:
    """The rows of one step: its dynamics, and then each sensor's `spans`.

    The columns are the last state, the noise, the inputs, the initial set's factors and the state.
    """

    block: Matrix
    sizes: Vector
    radii: Vector
    spans: dict[str, range]

    def equals(self, other: "_Stage") -> bool:
        arrays = (
            np.array_equal(getattr(self, n), getattr(other, n)) for n in ("block", "sizes", "radii")
        )
        return self.spans == other.spans and all(arrays)


class _Weights(NamedTuple):
    by_stage: list[Matrix]
    half_widths: Vector


def _length(setup: Setup, plant: LinearPlant, targets: int, work: float) -> int:
    sizes = (len(plant.measurement(sensor, setup.first_step)[1]) for sensor in plant.sensors)
    rows = plant.dimension + sum(sizes)
    length = setup.tuning.horizon or int(np.clip(work / (targets * rows), 1, _DEFAULT_LENGTH))
    if length > (most := limits.MAX_PROGRAM // rows):
        raise InputError(f"horizon must be at most {most} for this plant.")
    return length


class Horizon:
    """Remembers the observations of the last steps, to bound `targets @ x` (p, n).

    Unless the user has set a horizon, its steps times targets times rows stay within `work`.
    """

    def __init__(
        self, setup: Setup, plant: LinearPlant, targets: Matrix, work: float = np.inf
    ) -> None:
        self._plant, self._targets, self._first = plant, targets, setup.first_step
        self._length = _length(setup, plant, len(targets), work)
        self._trusts_start = True
        self._seen: dict[int, Observations[Any]] = {}
        self._stages: dict[int, _Stage] = {}
        self._newest: _Stage | None = None
        self._multipliers = Multipliers()

        # The last program, which mostly serves again.
        self._chain: list[_Stage] = []
        self._entries: Entries
        self._solved: tuple[object, _Weights] | None = None

    def start_at(self, step: int | None) -> None:
        """Take the initial set to hold at this step or, with None, at no known step."""
        self._trusts_start = step is not None
        if step is not None and step != self._first:
            self._first = step
            self._stages = {}

    def forget(self) -> None:
        """Give up the readings so far, and the initial set."""
        self._seen, self._trusts_start = {}, False

    def step(self, observations: Observations[Any]) -> tuple[Any, Vector]:
        """Return the targets' centres and half-widths. Any `radii` are doubts about the values."""
        steps, n = (
            range(observations.step - self._length + 1, observations.step + 1),
            self._plant.dimension,
        )
        self._seen = {
            k: own
            for k, own in {**self._seen, observations.step: observations}.items()
            if k in steps
        }
        self._stages = {k: self._stages.get(k) or self._shared(self._stage(k)) for k in steps}
        weights = self._weights(steps)

        centres, half_widths = np.zeros(len(self._targets)), weights.half_widths
        for k, own in zip(steps, weights.by_stage):
            if k == self._first:
                centres = centres + own[:, :n] @ self._plant.initial.centre
            if self._heard(k) and own[:, n:].any():
                used = own[:, self._rows(k)]
                centres = centres + used @ self._seen[k].values
                doubts = self._seen[k].radii
                half_widths = half_widths + (np.abs(used) @ doubts if len(doubts) else 0)
        return centres, half_widths

    def _heard(self, step: int) -> Collection[str]:
        return tuple(self._seen[step].sensors) if step in self._seen and step >= self._first else ()

    def _rows(self, step: int) -> list[int]:
        return [row for sensor in self._heard(step) for row in self._stages[step].spans[sensor]]

    def _stage(self, step: int) -> _Stage:
        """Before the first step, a stage only keeps the program's shape."""
        plant, n = self._plant, self._plant.dimension
        before, now = max(step - 1, self._first), max(step, self._first)
        drives = [plant.drive(name, before) for name in plant.inputs]
        each = [plant.measurement(name, now) for name in plant.sensors]
        noise, start, most = (
            plant.noise(before),
            plant.initial.generators,
            np.full(n, plant.magnitude),
        )

        causes = np.hstack([plant.transition_at(before), noise, *(b for b, _ in drives), start])
        normals = np.vstack([rows for rows, _ in each])
        block = np.vstack([np.hstack([-causes, np.eye(n)]), block_diagonal(causes[:0], normals)])
        sizes = np.concatenate([most, np.ones(noise.shape[1]), *(u for _, u in drives)])
        radii = np.concatenate([np.zeros(n), *(radius for _, radius in each)])
        if count := len(sizes) - n - noise.shape[1]:  # an input's row reads that input, exactly
            block[-count:, len(sizes) - count : len(sizes)], radii[-count:] = np.eye(count), 0

        stops = n + np.cumsum([0, *(len(radius) for _, radius in each)])
        spans = dict(zip(plant.sensors, map(range, stops[:-1], stops[1:])))
        return _Stage(block, np.concatenate([sizes, np.ones(start.shape[1]), most]), radii, spans)

    def _shared(self, stage: _Stage) -> _Stage:
        """While the plant does not change, every step has the very same stage."""
        if self._newest is None or not self._newest.equals(stage):
            self._newest = stage
        return self._newest

    def _weights(self, steps: range) -> _Weights:
        chain = [self._stages[k] for k in steps]
        if chain != self._chain:
            self._chain, self._entries, self._solved = chain, self._link(chain), None
        started = self._first - steps[0] if self._first >= steps[0] else None
        pattern = [self._heard(k) for k in steps], started, self._trusts_start
        if self._solved is None or self._solved[0] != pattern:
            self._solved = pattern, self._solve(*self._limits(steps))
        return self._solved[1]

    def _link(self, chain: list[_Stage]) -> Entries:
        """Lay the blocks along a diagonal, so that each shares a state with the next."""
        parts, top, left = [], 0, 0
        for stage in chain:
            rows, columns = stage.block.nonzero()
            parts.append((rows + top, columns + left, stage.block[rows, columns]))
            top, left = top + len(stage.radii), left + len(stage.sizes) - self._plant.dimension
        return Entries(*map(np.concatenate, zip(*parts)))

    def _limits(self, steps: range) -> tuple[Vector, Vector]:
        """Return the sizes and the radii. A row that says nothing has an infinite radius."""
        n, factors = self._plant.initial.generators.shape
        sizes, radii = [], []
        for k in steps:
            stage = self._stages[k]
            own, known = stage.sizes[:-n].copy(), self._rows(k)
            cut = len(own) - factors
            if k == self._first:  # the initial set alone leads here
                own[:cut], known = 0, [row for row in known if stage.block[row, -n:].any()]
            else:
                own[cut:] = 0
            known += (
                range(n) if k > self._first or (k == self._first and self._trusts_start) else ()
            )
            sizes.append(own)
            radii.append(np.full(len(stage.radii), np.inf))
            radii[-1][known] = stage.radii[known]
        return np.concatenate([*sizes, self._chain[-1].sizes[-n:]]), np.concatenate(radii)

    def _solve(self, sizes: Vector, radii: Vector) -> _Weights:
        rows, columns, values = self._entries
        costs = block_diagonal(np.zeros((0, len(sizes) - self._plant.dimension)), self._targets)
        weights = self._multipliers.suggest(costs, self._entries, sizes, radii)

        # Room for the rounding in a row: the user's, and ours here and in the weighted sum.
        radii = np.where(np.isfinite(radii), radii, 0)
        terms = self._length + max(sum(stage.block.shape) for stage in self._chain)
        reach = np.bincount(rows, np.abs(values) * sizes[columns], len(radii)) + radii
        rest = costs - [np.bincount(columns, values * own[rows], len(sizes)) for own in weights]
        half_widths = (
            np.abs(weights) @ (radii + 4 * terms * ROUNDOFF * reach) + np.abs(rest) @ sizes
        )

        widest = np.abs(costs) @ sizes
        weights[half_widths >= widest] = 0
        stops = np.cumsum([len(stage.radii) for stage in self._chain[:-1]], dtype=int)
        half_widths = np.minimum(half_widths, widest) * (1 + (len(sizes) + len(radii)) * ROUNDOFF)
        return _Weights(np.hsplit(weights, stops), half_widths)
