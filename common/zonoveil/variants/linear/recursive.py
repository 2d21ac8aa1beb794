"""The time update and the strips of a linear plant, for both kinds of zonotope."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zonoveil.arrays import Matrix, V, Vector
from zonoveil.errors import LimitError
from zonoveil.sets import Box, Strips, Zonotope
from zonoveil.sets.reduction import diagonal
from zonoveil.variants.linear.shared import LinearVariant
from zonoveil.variants.paper import Observations, PriorSet
from zonoveil.variants.recursive import MAX_SET_SIZE, Recursive, S
from zonoveil.variants.split_set import SplitSet, split

MAX_GAP = 1000  # steps; an older prior is dropped, and not moved forward


class LinearRecursive(LinearVariant, Recursive):
    """A prior whose centre is beyond the magnitude cannot be encrypted, and so means a restart."""

    def anywhere(self) -> SplitSet[Vector]:
        return split(Zonotope(np.zeros(self.dimension), self.magnitude * np.eye(self.dimension)))

    def first_prior(self) -> PriorSet[Vector]:
        return PriorSet(split(self.plant.initial), since=self.setup.first_step)

    def is_encryptable(self, parts: SplitSet[Vector]) -> bool:
        return bool((np.abs(parts.secret) <= self.magnitude).all())

    def starting_point(self, prior: PriorSet[Any], step: int) -> tuple[SplitSet[Any], range]:
        """Return the set to go on from, and the steps over which to move it."""
        if prior.since is None:
            return prior.parts, range(0)
        if not 0 <= step - prior.since <= MAX_GAP:
            return self.anywhere(), range(0)
        return prior.parts, range(prior.since, step)

    def predict(self, region: S, step: int, observations: Observations[Any]) -> S:
        """Move a set from `step` to the next. An input that was not observed counts as noise."""
        if self.has_outgrown(region):
            raise LimitError(
                f"The set has outgrown the plant's magnitude ({self.plant.magnitude:g}). "
                + self._why_outgrown(step)
            )
        transition = self.plant.transition_at(step)
        noise = self.plant.noise(step)
        input_matrices = {}
        input_generators: dict[str, Matrix] = {}
        for name in self.plant.inputs:
            matrix, limit = self.plant.drive(name, step)
            input_matrices[name] = matrix
            input_generators[name] = matrix * limit

        known_inputs: set[str] = set()
        if step + 1 == observations.step:
            known_inputs = input_matrices.keys() & observations.sensors
        unknown: list[Matrix] = [
            input_generators[name] for name in self.plant.inputs if name not in known_inputs
        ]

        added = np.hstack([noise, *input_generators.values()]) / self.magnitude
        rounding = diagonal(self.rounding_in(np.hstack([transition, added])))
        moved = region.predict(transition, np.hstack([noise, *unknown, rounding]))
        if known_inputs:
            weights = self._input_weights(input_matrices, observations)
            moved.centre = moved.centre + weights @ observations.values
        return moved

    def _input_weights(
        self, matrices: dict[str, Matrix], observations: Observations[Any]
    ) -> Matrix:
        """Return what turns all observed values into `B u`. A sensor's columns are zeros."""
        blocks = []
        for sender in observations.sensors:
            if sender in matrices:
                blocks.append(matrices[sender])
            else:
                count = self.readings.value_count(sender, observations.step)
                blocks.append(np.zeros((self.dimension, count)))
        return np.hstack(blocks)

    def has_outgrown(self, region: S) -> bool:
        return bool(np.abs(region.generators).sum(axis=1).max() > MAX_SET_SIZE * self.magnitude)

    def _why_outgrown(self, step: int) -> str:
        blind_groups = []
        if self.setup.protocol == 2:
            full_rank = self._observability_rank(self.plant.sensors, step)
            for name, sensors in self.setup.groups.items():
                if self._observability_rank(sensors, step) < full_rank:
                    blind_groups.append(name)

        if blind_groups and self.setup.set_kind == "zonotope":
            return (
                f"Each group updates by itself, and some see only a part of the state "
                f"({', '.join(blind_groups):.200}), so the mean of their zonotopes diverges. Use "
                "the set constrained or Protocol 1, or join those groups."
            )
        return (
            "An unstable state that no sensor sees does that: add a sensor, or raise `magnitude`."
        )

    def _observability_rank(self, sensors: Sequence[str], step: int) -> int:
        normals, _ = self.measurements(sensors, step)
        blocks = [normals]
        for _ in range(self.dimension - 1):
            block = blocks[-1] @ self.plant.transition_at(step)
            largest = np.abs(block).max(initial=0)
            blocks.append(block / largest if largest else block)
        return int(np.linalg.matrix_rank(np.vstack(blocks)))

    def extent(self, region: S, rows: Matrix) -> Box | None:
        """Return bounds on `rows @ x`, or None if the set is empty."""
        support = region.support(np.vstack([-rows, rows]))
        if support is None:
            return None
        bounds, _ = support
        below, above = bounds.reshape(2, len(rows)) + self.rounding_in(rows)
        return Box(-below, above)

    def measurements(self, sensors: Sequence[str], step: int) -> tuple[Matrix, Vector]:
        """Return H and r of these sensors, end to end. Even a radius of 0 gets room to round."""
        pairs = [self.plant.measurement(sensor, step) for sensor in sensors]
        normals = np.vstack([np.zeros((0, self.dimension)), *(rows for rows, _ in pairs)])
        radii = np.concatenate([[], *(radii for _, radii in pairs)])
        # An input's strip only carries its value along, and needs a width for that.
        radii = np.where(normals.any(axis=1), radii, np.maximum(radii, 1e-9 * self.magnitude))
        return normals, radii + self.rounding_in(normals)

    def strips(self, observations: Observations[V]) -> Strips[V]:
        normals, radii = self.measurements(observations.sensors, observations.step)
        return Strips(normals, observations.values, radii)
