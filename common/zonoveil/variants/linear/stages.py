"""One step of a linear plant as rows of the linear program in `horizon.py`."""

from dataclasses import dataclass

import numpy as np

from zonoveil.arrays import Matrix, Vector, block_diagonal
from zonoveil.models import LinearPlant


@dataclass(frozen=True, eq=False)
class Stage:
    """Each row of `block @ z` is within its entry in `radii` of a known value, and `|z| <= sizes`.

    The rows are the n of the dynamics, and then each sensor's and input's `rows_of`. The columns z
    are the last state, the noise, the inputs, the initial set's factors, and this step's state.
    """

    block: Matrix
    sizes: Vector
    radii: Vector
    rows_of: dict[str, range]

    def equals(self, other: "Stage") -> bool:
        return (
            self.rows_of == other.rows_of
            and np.array_equal(self.block, other.block)
            and np.array_equal(self.sizes, other.sizes)
            and np.array_equal(self.radii, other.radii)
        )


def make_stage(plant: LinearPlant, step_before: int, step: int) -> Stage:
    """Return the stage with the dynamics from `step_before`, and the sensors of `step`."""
    n = plant.dimension
    drives = [plant.drive(name, step_before) for name in plant.inputs]
    measurements = [plant.measurement(name, step) for name in plant.sensors]
    noise = plant.noise(step_before)
    initial = plant.initial.generators

    # The dynamics say that the state minus all its causes is 0.
    input_matrices = [matrix for matrix, _ in drives]
    causes = np.hstack([plant.transition_at(step_before), noise, *input_matrices, initial])
    normals = np.vstack([rows for rows, _ in measurements])
    block = np.vstack([np.hstack([-causes, np.eye(n)]), block_diagonal(causes[:0], normals)])
    radii = np.concatenate([np.zeros(n), *(radius for _, radius in measurements)])

    # The inputs' rows come last, and each reads its input exactly.
    input_limits = np.concatenate([[], *(limit for _, limit in drives)])
    input_count = len(input_limits)
    if input_count:
        first_input = n + noise.shape[1]
        block[-input_count:, first_input : first_input + input_count] = np.eye(input_count)
        radii[-input_count:] = 0

    state_sizes = np.full(n, plant.magnitude)
    sizes = np.concatenate(
        [state_sizes, np.ones(noise.shape[1]), input_limits, np.ones(initial.shape[1]), state_sizes]
    )
    rows_of = {}
    row = n
    for sensor, (_, radius) in zip(plant.sensors, measurements):
        rows_of[sensor] = range(row, row + len(radius))
        row += len(radius)
    return Stage(block, sizes, radii, rows_of)
