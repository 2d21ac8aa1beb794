"""Constrained zonotopes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Generic

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import (
    Matrix,
    V,
    Vector,
    as_float_array,
    as_vector,
    block_diagonal,
    part,
    stack,
)
from zonoveil.checks import whole_number
from zonoveil.errors import InputError
from zonoveil.sets.box import Box
from zonoveil.sets.convex import Convex, brief
from zonoveil.sets.measures import corners, estimated_volume, lies_within, mixtures
from zonoveil.sets.outline import outline, outline_axes
from zonoveil.sets.polygon import signed_area
from zonoveil.sets.program import maximise
from zonoveil.sets.reduction import Reduction, diagonal, reduce_generators
from zonoveil.sets.rounding import ROUNDOFF
from zonoveil.sets.strips import Strips, check_strips
from zonoveil.sets.zonotope import Zonotope, as_zonotope, check_sets


class ConstrainedZonotope(Convex, Generic[V]):
    """The points `centre + generators @ β` with `|β| <= 1` and `constraints @ β = offsets`.

    This is the paper's ⟨c, G, A, b⟩. `centre` (n) and `offsets` (k) may be encrypted;
    `generators` (n, e) and `constraints` (k, e) are always clear. The oldest constraint is first.
    """

    def __init__(
        self,
        centre: V | ArrayLike,
        generators: ArrayLike,
        constraints: ArrayLike | None = None,
        offsets: V | ArrayLike = (),
    ) -> None:
        self.centre: V = as_vector("centre", centre)
        self.generators: Matrix = as_float_array("generators", generators, len(self.centre), None)
        width = self.generators.shape[1]
        given = np.zeros((0, width)) if constraints is None else constraints
        self.constraints: Matrix = as_float_array("constraints", given, None, width)
        self.offsets: V = as_vector("offsets", offsets, len(self.constraints))

    def __repr__(self) -> str:
        sizes = f"{self.generators.shape[1]} generators, {len(self.constraints)} constraints"
        return f"ConstrainedZonotope(centre={brief(self.centre)}, {sizes})"

    def __rmatmul__(self, matrix: ArrayLike) -> ConstrainedZonotope[V]:
        return self.transform(matrix)

    def __add__(
        self, other: ConstrainedZonotope[Any] | Zonotope[Any] | Box | ArrayLike
    ) -> ConstrainedZonotope[V]:
        if isinstance(other, ConstrainedZonotope):
            added = other
        else:
            added = _constrained(as_zonotope(other))
        hull = self._hull + added._hull
        constraints = block_diagonal(self.constraints, added.constraints)
        offsets = stack(self.offsets, added.offsets)
        return ConstrainedZonotope(hull.centre, hull.generators, constraints, offsets)

    __radd__ = __add__

    def _scaled(self, factor: float) -> ConstrainedZonotope[V]:
        return self.transform(factor * np.eye(self.dimension))

    @property
    def dimension(self) -> int:
        return len(self.generators)

    @property
    def _hull(self) -> Zonotope[V]:
        """The zonotope that is left without the constraints."""
        return Zonotope(self.centre, self.generators)

    def transform(
        self, matrix: ArrayLike, shift: ArrayLike | None = None
    ) -> ConstrainedZonotope[V]:
        """Return the image under `x -> matrix @ x + shift`."""
        image = self._hull.transform(matrix, shift)
        return ConstrainedZonotope(image.centre, image.generators, self.constraints, self.offsets)

    def widen(
        self, generators: ArrayLike, offset_errors: ArrayLike | None = None
    ) -> ConstrainedZonotope[V]:
        """Add ⟨0, generators⟩, and let each offset be wrong by its `offset_errors` (k)."""
        wider = self._hull.widen(generators).generators
        count = len(self.constraints)
        slack = np.zeros((count, 0))
        if offset_errors is not None:
            slack = diagonal(as_float_array("offset_errors", offset_errors, count))
        return ConstrainedZonotope(
            self.centre,
            _pad(wider, wider.shape[1] + slack.shape[1]),
            np.hstack([_pad(self.constraints, wider.shape[1]), slack]),
            self.offsets,
        )

    def predict(self, transition: ArrayLike, noise_generators: ArrayLike) -> ConstrainedZonotope[V]:
        """Do the time update with F (n, n) and Q (n, q)."""
        return self.transform(transition).widen(noise_generators)

    def intersect_strips(
        self, strips: Strips[Any], gain: ArrayLike | None = None
    ) -> ConstrainedZonotope[V]:
        """Intersect with `strips`, exactly (Lemma 2). Every `gain` (n, m) gives the same set."""
        check_strips(strips, self.dimension)
        gain = np.zeros((self.dimension, len(strips))) if gain is None else gain
        moved = self._hull.intersect_strips(strips, gain)
        added = np.hstack([strips.normals @ self.generators, -np.diag(strips.radii)])
        return ConstrainedZonotope(
            centre=moved.centre,
            generators=moved.generators,
            constraints=np.vstack([_pad(self.constraints, added.shape[1]), added]),
            offsets=stack(self.offsets, strips.values - strips.normals @ self.centre),
        )

    @staticmethod
    def intersect(sets: Sequence[ConstrainedZonotope[V] | Zonotope[V]]) -> ConstrainedZonotope[V]:
        """Intersect `sets`, exactly (Lemma 4)."""
        check_sets(sets)
        all_sets = [_constrained(region) for region in sets]
        first, *others = all_sets
        # These constraints say that each other set's point is the first set's.
        same_point = np.hstack(
            [
                np.tile(first.generators, (len(others), 1)),
                -block_diagonal(*(other.generators for other in others)),
            ]
        )
        centre_differences = [other.centre - first.centre for other in others]
        constraints = block_diagonal(*(region.constraints for region in all_sets))
        return ConstrainedZonotope(
            centre=first.centre,
            generators=_pad(first.generators, same_point.shape[1]),
            constraints=np.vstack([constraints, same_point]),
            offsets=stack(*(region.offsets for region in all_sets), *centre_differences),
        )

    def forget(self, count: int) -> ConstrainedZonotope[V]:
        """Enclose the set by dropping its `count` oldest constraints."""
        count = whole_number("count", count, 0, len(self.constraints))
        offsets = part(self.offsets, count, len(self.constraints))
        return ConstrainedZonotope(self.centre, self.generators, self.constraints[count:], offsets)

    def reduce(
        self, order: int, constraints: int, method: Reduction | None = None
    ) -> ConstrainedZonotope[V]:
        """Enclose the set with its newest `constraints` and `order · n + constraints` generators.

        Older constraints are folded in by least squares: for any K, ⟨c + Kb, G - KA⟩ holds the
        set (Scott et al. 2016). Every choice reads G and A alone. A `method` of reduction gets the
        generators with the constraints' rows below them.
        """
        n = self.dimension
        old_count = max(0, len(self.constraints) - whole_number("constraints", constraints))
        old = self.constraints[:old_count]
        reach = np.abs(old).sum(axis=1)
        units = np.where(reach > 0, reach, 1.0)
        fold = np.linalg.lstsq(old.T / units, self.generators.T, 1e-11)[0].T / units  # K
        # Nearly parallel constraints make the fold large, and its rounding with it.
        rounding = diagonal(2 * (old_count + 2) * ROUNDOFF * np.abs(fold) @ reach)
        folded = np.hstack([self.generators - fold @ old, rounding])

        recent = self.forget(old_count)
        lifted = np.vstack([folded, _pad(recent.constraints, folded.shape[1])])
        lifted = reduce_generators(lifted, n, order, method)
        centre = self.centre + fold @ part(self.offsets, 0, old_count)
        return ConstrainedZonotope(centre, lifted[:n], lifted[n:], recent.offsets)

    def support(
        self: ConstrainedZonotope[Vector], directions: ArrayLike
    ) -> tuple[Vector, Matrix] | None:
        """For `directions` (k, n): bounds (k) on `direction @ x`, and the farthest points (k, n).

        The bounds are guaranteed; the points are the solver's. None means that the set is empty.
        """
        directions = as_float_array("directions", directions, None, self.dimension)
        # A factor that appears in one constraint and nowhere else is only that constraint's slack.
        real = self.generators.any(axis=0) | (np.count_nonzero(self.constraints, axis=0) > 1)
        generators = self.generators[:, real]
        slack = np.abs(self.constraints[:, ~real]).sum(axis=1)
        optima = maximise(directions @ generators, self.constraints[:, real], self.offsets, slack)
        if optima is None:
            return None
        size = np.abs(directions) @ (np.abs(self.centre) + np.abs(generators).sum(axis=1))
        bounds = directions @ self.centre + optima.bounds + (self.dimension + 2) * ROUNDOFF * size
        return bounds, self.centre + optima.points @ generators.T

    def bounds(self: ConstrainedZonotope[Vector]) -> Box | None:
        """Return the smallest box around the set, or None if the set is empty."""
        n = self.dimension
        support = self.support(np.vstack([np.eye(n), -np.eye(n)]))
        if support is None:
            return None
        reach, _ = support
        lower = -reach[n:]
        upper = reach[:n]
        if (upper < lower).any():
            return None
        return Box(lower, upper)

    def is_empty(self: ConstrainedZonotope[Vector]) -> bool:
        """Tell whether the set is proved to hold no point."""
        return self.support(np.zeros((1, self.dimension))) is None

    def _lifted(self: ConstrainedZonotope[Vector]) -> Zonotope[Vector]:
        """Return the zonotope that holds `(x, 0)` just if this set holds x."""
        return Zonotope(
            stack(self.centre, -self.offsets), np.vstack([self.generators, self.constraints])
        )

    def contains(self: ConstrainedZonotope[Vector], point: ArrayLike) -> bool:
        """Tell whether the set holds `point`, to about 1e-9 of its size."""
        point = as_float_array("point", point, self.dimension)
        return self._lifted().contains(stack(point, np.zeros(len(self.offsets))))

    def _holds(self: ConstrainedZonotope[Vector], inner: Convex) -> bool:
        if self.dimension == 2:  # there, the vertices are far fewer than the facets
            vertices = inner.outline()
            middle = vertices.sum(axis=0) / max(len(vertices), 1)
            return all(map(self.contains, middle + (1 - 1e-9) * (vertices - middle)))
        lifted = self._lifted()
        return lies_within(inner, lifted.centre, lifted.generators, self.dimension)

    def volume(self: ConstrainedZonotope[Vector]) -> float:
        """Return the volume. With over two axes it is an estimate, good to a few per cent."""
        bounds = self.bounds()
        if bounds is None or self.dimension == 1:
            return bounds.volume() if bounds else 0.0
        if self.dimension == 2:
            return abs(signed_area(self.outline()))
        around_centre = (
            corners(self.support, self.dimension, np.random.default_rng(0)) - self.centre
        )
        return estimated_volume(self.generators, self.constraints, self.offsets, around_centre)

    def _sample(
        self: ConstrainedZonotope[Vector], count: int, random: np.random.Generator
    ) -> Matrix:
        points = corners(self.support, self.dimension, random)
        if not len(points):
            raise InputError("The set is empty, so it has no samples.")
        return mixtures(points, count, random)

    def outline(self: ConstrainedZonotope[Vector], axes: tuple[int, int] = (0, 1)) -> Matrix:
        """Return the vertices (k, 2) of the projection on two axes, anticlockwise."""
        chosen = outline_axes(axes, self.dimension)
        centre = self.centre[chosen]
        flat = self.transform(np.eye(self.dimension)[chosen], -centre)
        if flat.is_empty():
            return np.zeros((0, 2))

        def farthest(directions: Matrix) -> Matrix:
            support = flat.support(directions)
            if support is None:
                return np.zeros_like(directions)
            _, points = support
            return points

        return outline(farthest, flat.generators) + centre


def _constrained(region: ConstrainedZonotope[V] | Zonotope[V]) -> ConstrainedZonotope[V]:
    if isinstance(region, Zonotope):
        return ConstrainedZonotope(region.centre, region.generators)
    return region


def _pad(matrix: Matrix, width: int) -> Matrix:
    """Add columns of zeros, up to this width."""
    padded = np.zeros((len(matrix), width))
    padded[:, : matrix.shape[1]] = matrix
    return padded
