"""Zonotopes."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, Generic

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Matrix, V, Vector, as_float_array, as_vector
from zonoveil.errors import InputError
from zonoveil.sets.box import Box
from zonoveil.sets.convex import Convex, brief
from zonoveil.sets.measures import lies_within, zonotope_volume
from zonoveil.sets.outline import outline, outline_axes
from zonoveil.sets.program import maximise
from zonoveil.sets.reduction import Reduction, reduce_generators
from zonoveil.sets.rounding import ROUNDOFF, sum_upwards
from zonoveil.sets.strips import Strips, check_strips


class Zonotope(Convex, Generic[V]):
    """The points `centre + generators @ β` with `|β| <= 1`: the paper's ⟨c, G⟩.

    `centre` (n) may be encrypted; `generators` (n, e) is always clear. `M @ Z` is its image, and
    `Z + W` its Minkowski sum with a zonotope, a box or a vector.
    """

    def __init__(self, centre: V | ArrayLike, generators: ArrayLike) -> None:
        self.centre: V = as_vector("centre", centre)
        self.generators: Matrix = as_float_array("generators", generators, len(self.centre), None)

    def __repr__(self) -> str:
        return f"Zonotope(centre={brief(self.centre)}, {self.generators.shape[1]} generators)"

    def __rmatmul__(self, matrix: ArrayLike) -> Zonotope[V]:
        return self.transform(matrix)

    def __add__(self, other: Zonotope[Any] | Box | ArrayLike) -> Zonotope[V]:
        if hasattr(other, "constraints"):
            return NotImplemented
        added = as_zonotope(other)
        check_sets([self, added])
        return Zonotope(self.centre + added.centre, self.generators).widen(added.generators)

    __radd__ = __add__

    def _scaled(self, factor: float) -> Zonotope[V]:
        return self.transform(factor * np.eye(self.dimension))

    @property
    def dimension(self) -> int:
        return len(self.generators)

    def transform(self, matrix: ArrayLike, shift: ArrayLike | None = None) -> Zonotope[V]:
        """Return the image under `x -> matrix @ x + shift`."""
        matrix = as_float_array("matrix", matrix, None, self.dimension)
        centre = matrix @ self.centre
        if shift is not None:
            centre = centre + as_float_array("shift", shift, len(matrix))
        return Zonotope(centre, matrix @ self.generators)

    def widen(self, generators: ArrayLike) -> Zonotope[V]:
        """Return the Minkowski sum with ⟨0, generators⟩."""
        added = as_float_array("generators", generators, self.dimension, None)
        return Zonotope(self.centre, np.hstack([self.generators, added]))

    def predict(self, transition: ArrayLike, noise_generators: ArrayLike) -> Zonotope[V]:
        """Do the time update with F (n, n) and Q (n, q)."""
        return self.transform(transition).widen(noise_generators)

    def intersect_strips(self, strips: Strips[Any], gain: ArrayLike) -> Zonotope[V]:
        """Enclose the intersection with `strips` (Lemma 1). Any `gain` of shape (n, m) is sound."""
        check_strips(strips, self.dimension)
        gain = as_float_array("gain", gain, self.dimension, len(strips))
        keep = np.eye(self.dimension) - gain @ strips.normals
        return Zonotope(
            centre=keep @ self.centre + gain @ strips.values,
            generators=np.hstack([keep @ self.generators, gain * strips.radii]),
        )

    @staticmethod
    def diffuse(sets: Sequence[Zonotope[V]], weights: ArrayLike) -> Zonotope[V]:
        """Enclose the intersection of `sets` by their weighted mean (Lemma 3)."""
        check_sets(sets)
        weights = as_float_array("weights", weights, len(sets))
        if not weights.sum():
            raise InputError("weights must not sum to zero.")
        identity = np.eye(sets[0].dimension)
        shares = [z.transform(w * identity) for z, w in zip(sets, weights / weights.sum())]
        return Zonotope(
            centre=sum((share.centre for share in shares[1:]), shares[0].centre),
            generators=np.hstack([share.generators for share in shares]),
        )

    def reduce(self, order: int, method: Reduction | None = None) -> Zonotope[V]:
        """Enclose the set with at most `order · n` generators (Girard 2005), or by a `method`."""
        generators = reduce_generators(self.generators, self.dimension, order, method)
        return Zonotope(self.centre, generators)

    def support(self: Zonotope[Vector], directions: ArrayLike) -> tuple[Vector, Matrix]:
        """For `directions` (k, n): bounds (k) on `direction @ x`, and farthest points (k, n)."""
        directions = as_float_array("directions", directions, None, self.dimension)
        along = directions @ self.generators
        size = np.abs(directions) @ (np.abs(self.centre) + np.abs(self.generators).sum(axis=1))
        rounding = (sum(self.generators.shape) + 2) * ROUNDOFF * size
        bounds = directions @ self.centre + np.abs(along).sum(axis=1) + rounding
        return bounds, self.centre + np.sign(along) @ self.generators.T

    def bounds(self: Zonotope[Vector]) -> Box:
        """Return the smallest box around the set, rounded outwards."""
        rows = list(zip(self.centre.tolist(), np.abs(self.generators).tolist()))
        lower = np.array([0.0 - sum_upwards([-centre, *sizes]) for centre, sizes in rows])
        return Box(lower, np.array([sum_upwards([centre, *sizes]) for centre, sizes in rows]))

    def contains(self: Zonotope[Vector], point: ArrayLike) -> bool:
        """Tell whether the set holds `point`, to about 1e-9 of its size."""
        point = as_float_array("point", point, self.dimension)
        nothing = np.zeros((1, self.generators.shape[1]))
        rounding = np.spacing(np.abs(point) + np.abs(self.centre)) * 4
        return maximise(nothing, self.generators, point - self.centre, rounding) is not None

    def _holds(self: Zonotope[Vector], inner: Convex) -> bool:
        return lies_within(inner, self.centre, self.generators, self.dimension)

    def volume(self) -> float:
        """Return the exact volume. That takes a term for each choice of n generators."""
        return zonotope_volume(self.generators)

    def _sample(self: Zonotope[Vector], count: int, random: np.random.Generator) -> Matrix:
        factors = random.uniform(-1, 1, (count, self.generators.shape[1]))
        return np.asarray(self.centre + factors @ self.generators.T)

    def outline(self: Zonotope[Vector], axes: tuple[int, int] = (0, 1)) -> Matrix:
        """Return the vertices (k, 2) of the projection on two axes, anticlockwise."""
        chosen = outline_axes(axes, self.dimension)
        flat = self.generators[chosen]
        vertices = outline(lambda directions: np.sign(directions @ flat) @ flat.T, flat)
        return vertices + self.centre[chosen]


def as_zonotope(given: Zonotope[Any] | Box | ArrayLike) -> Zonotope[Any]:
    """Take a box or a single point as the zonotope that it is."""
    if isinstance(given, Zonotope):
        return given
    if isinstance(given, Box):
        return Zonotope(given.centre, np.diag(given.half_widths))
    point = as_float_array("a set or a vector", given, None)
    return Zonotope(point, np.zeros((len(point), 0)))


def check_sets(sets: Sequence[Any]) -> None:
    """Refuse all but one or more zonotopes of one dimension, constrained or not."""
    if not isinstance(sets, Collection) or not len(sets):
        raise InputError("sets must be a list of one or more sets.")
    first = next(iter(sets))
    for region in sets:
        if not hasattr(region, "generators"):
            raise InputError(f"sets must hold zonotopes, not {type(region).__name__}.")
        if region.dimension != first.dimension:
            dimensions = f"{first.dimension} and {region.dimension}"
            raise InputError(f"sets must have one dimension, not {dimensions}.")
