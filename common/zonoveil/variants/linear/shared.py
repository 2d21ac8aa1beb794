"""What all variants on a linear plant share, and the paper's zonotope."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zonoveil.arrays import Matrix, V, Vector
from zonoveil.errors import LimitError
from zonoveil.models import LinearPlant
from zonoveil.models.clock import step_of
from zonoveil.models.window import Reading
from zonoveil.sets import Box, Strips, Zonotope
from zonoveil.sets.reduction import diagonal
from zonoveil.variants.recursive import MAX_SET_SIZE, Recursive, S
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import SplitSet, split
from zonoveil.variants.variant import DecryptedSet, Observation, Observations, TagResult, Variant
from zonoveil.variants.zonotopes import ZonotopeVariant

MAX_GAP = 1000  # steps; an older prior is dropped, not moved forward


class LinearVariant(Variant):
    """An input's owner holds `u[k]` until step k + 1, and then sends it as a sensor would."""

    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup)
        self.plant = plant
        self.output_rows = np.reshape([*plant.outputs.values()], (-1, plant.dimension))

    def observe(self, sensor: str, step: int, readings: Sequence[Reading]) -> Observation | None:
        due = step - (sensor in self.plant.inputs)
        found = [one.values for one in readings if step_of(one.time, self.plant.step) == due]
        return Observation(np.array(found[-1]), np.zeros(0)) if found else None

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return len(self.plant.measurement(sensor, step)[1]), 0


class LinearRecursive(LinearVariant, Recursive):
    """A prior whose centre is beyond the magnitude cannot be encrypted, and so is a restart."""

    def anywhere(self) -> SplitSet[Vector]:
        return split(Zonotope(np.zeros(self.dimension), self.magnitude * np.eye(self.dimension)))

    def first_prior(self) -> tuple[int | None, SplitSet[Vector]]:
        return self.setup.first_step, split(self.plant.initial)

    def fits(self, parts: SplitSet[Vector]) -> bool:
        return bool((np.abs(parts.secret) <= self.magnitude).all())

    def usable(
        self, prior: SplitSet[Any], since: int | None, step: int
    ) -> tuple[SplitSet[Any], range]:
        """Return the prior to go on from, and the steps over which to move it."""
        if since is None:
            return prior, range(0)
        if not 0 <= step - since <= MAX_GAP:
            return self.anywhere(), range(0)
        return prior, range(since, step)

    def predict(self, region: S, step: int, observations: Observations[Any]) -> S:
        """Do one time update. An input that is not observed next counts as noise."""
        if self.outgrown(region):
            raise LimitError(
                f"The set has outgrown the plant's magnitude ({self.plant.magnitude:g}). "
                + self._why_outgrown(step)
            )
        transition, noise = self.plant.transition_at(step), self.plant.noise(step)
        drives = {name: self.plant.drive(name, step) for name in self.plant.inputs}
        known = drives.keys() & observations.sensors if step + 1 == observations.step else set()
        pushes: dict[str, Matrix] = {
            name: matrix * limit for name, (matrix, limit) in drives.items()
        }

        others = np.hstack([noise, *pushes.values()]) / self.magnitude
        rounding = diagonal(self.rounding_in(np.hstack([transition, others])))
        unknown: list[Matrix] = [push for name, push in pushes.items() if name not in known]
        moved = region.predict(transition, np.hstack([noise, *unknown, rounding]))
        if known:
            matrices = (
                drives[s][0]
                if s in known
                else 0 * self.plant.measurement(s, observations.step)[0].T
                for s in observations.sensors
            )
            moved.centre = moved.centre + np.hstack(list(matrices)) @ observations.values
        return moved

    def outgrown(self, region: S) -> bool:
        return bool(np.abs(region.generators).sum(axis=1).max() > MAX_SET_SIZE * self.magnitude)

    def _why_outgrown(self, step: int) -> str:
        plant, groups = self.plant, self.setup.groups if self.setup.protocol == 2 else {}

        def rank(sensors: Sequence[str]) -> int:
            rows = [self.measurements(sensors, step)[0]]
            for _ in range(self.dimension - 1):
                rows.append(rows[-1] @ plant.transition_at(step))
                rows[-1] /= np.abs(rows[-1]).max(initial=0) or 1
            return int(np.linalg.matrix_rank(np.vstack(rows)))

        blind = [name for name, own in groups.items() if rank(own) < rank(plant.sensors)]
        if blind and self.setup.set_kind == "zonotope":
            return (
                f"Each group updates by itself, and some see only a part of the state "
                f"({', '.join(blind):.200}), so the mean of their zonotopes diverges. Use the set "
                "constrained or Protocol 1, or join those groups."
            )
        return (
            "An unstable state that no sensor sees does that: add a sensor, or raise `magnitude`."
        )

    def extent(self, region: S, rows: Matrix) -> Box | None:
        """Return bounds on `rows @ x`, or None if the set is empty."""
        if (found := region.support(np.vstack([-rows, rows]))) is None:
            return None
        below, above = found[0].reshape(2, len(rows)) + self.rounding_in(rows)
        return Box(-below, above)

    def measurements(self, sensors: Sequence[str], step: int) -> tuple[Matrix, Vector]:
        """Return H and r of these sensors, end to end. Even a radius of 0 gets room to round."""
        each = [self.plant.measurement(sensor, step) for sensor in sensors]
        normals = np.vstack([np.zeros((0, self.dimension)), *(rows for rows, _ in each)])
        radii = np.concatenate([[], *(radii for _, radii in each)])
        # An input's strip only carries its value along, and needs a width for that.
        radii = np.where(normals.any(axis=1), radii, np.maximum(radii, 1e-9 * self.magnitude))
        return normals, radii + self.rounding_in(normals)

    def strips(self, observations: Observations[V]) -> Strips[V]:
        normals, radii = self.measurements(observations.sensors, observations.step)
        return Strips(normals, observations.values, radii)


class LinearZonotope(LinearRecursive, ZonotopeVariant):
    """Theorems 1 and 3."""

    def __init__(self, setup: Setup, plant: LinearPlant) -> None:
        super().__init__(setup, plant)
        self.blur = setup.tuning.blur or 0.0

    def update(
        self, prior: SplitSet[Any], since: int | None, observations: Observations[Any]
    ) -> SplitSet[Any]:
        prior, steps = self.usable(prior, since, observations.step)
        region: Zonotope[Any] = Zonotope(prior.secret, prior.generators)
        for step in steps:
            region = self.predict(
                region if step == since else region.reduce(self.order), step, observations
            )
        return self.correct(region, self.strips(observations))

    def contribute(
        self, prior: SplitSet[Vector], since: int | None, observations: Observations[Vector]
    ) -> SplitSet[Vector]:
        own = self.update(prior, since, observations)
        return own if self.fits(own) else self.anywhere()

    def conclude(self, fused: DecryptedSet) -> list[TagResult]:
        region = self.decrypted(fused)
        next_prior = parts if self.fits(parts := split(region)) else None
        bounds, point = region.bounds(), region.centre.copy()
        outputs = self.extent(region, self.output_rows)
        return [
            TagResult(
                bounds=bounds,
                point=point,
                region=region,
                outputs=outputs,
                restarted=not next_prior,
                next_prior=next_prior,
            )
        ]
