"""Volumes, samples, and the test whether one set lies in another. All are for clear sets."""

import math
from collections.abc import Callable
from itertools import combinations, islice
from typing import Any

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.errors import LimitError
from zonoveil.sets.facets import facet_count, facet_normals
from zonoveil.sets.program import maximise

MAX_TERMS = 2_000_000  # of an exact volume
MAX_FACETS = 50_000
_RAYS = 1000
_TOLERANCE = 1e-9  # of a set's size

Support = Callable[[Matrix], tuple[Vector, Matrix] | None]


def zonotope_volume(generators: Matrix) -> float:
    """A zonotope is tiled by one parallelotope for each choice of n generators."""
    n, count = generators.shape
    if math.comb(count, n) > MAX_TERMS:
        raise LimitError(
            f"The volume of {count} generators in {n} dimensions has over {MAX_TERMS:,} terms. "
            "Reduce the set first, or take that of its bounds."
        )
    choices = combinations(range(count), n)
    total = 0.0
    while batch := list(islice(choices, 1 + 2**20 // n**2)):
        total += np.abs(np.linalg.det(generators.T[batch])).sum()
    return float(2**n * total)


def estimated_volume(generators: Matrix, rows: Matrix, offsets: Vector, spread: Matrix) -> float:
    """Estimate that of `generators @ β` with `rows @ β = offsets`, from points that `spread` in it.

    Those give a frame in which the set is roughly round. There, its volume is that of the unit
    ball, times the mean of the n-th power of its reach from the middle.
    """
    n = len(generators)
    middle = spread.mean(axis=0)
    _, lengths, axes = np.linalg.svd(
        (spread - middle) / math.sqrt(len(spread)), full_matrices=False
    )
    if lengths[-1] <= _TOLERANCE * lengths[0]:
        return 0.0
    frame = axes.T * lengths
    farthest = np.abs(np.linalg.solve(frame, spread.T - middle[:, None])).max() * 100

    rays = np.random.default_rng(0).normal(size=(_RAYS // 2, n))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    equations = np.block([[generators, np.zeros((n, 1))], [rows, np.zeros((len(rows), 1))]])
    right_side = np.concatenate([middle, offsets])
    along_ray = np.eye(equations.shape[1])[-1:]
    reaches = []
    for ray in rays:
        equations[:n, -1] = -farthest * frame @ ray
        both_ways = np.vstack([along_ray, -along_ray])
        optima = maximise(both_ways, equations, right_side, np.zeros(len(equations)))
        reaches.append(np.zeros(2) if optima is None else farthest * optima.bounds)
    unit_ball = math.pi ** (n / 2) / math.gamma(n / 2 + 1)
    return float(unit_ball * lengths.prod() * np.mean(np.array(reaches) ** n))


def corners(support: Support, n: int, random: np.random.Generator) -> Matrix:
    """Return farthest points in random directions, or none if the set is empty."""
    first = support(random.normal(size=(10 * n, n)))
    if first is None:
        return np.zeros((0, n))
    # Directions across a thin set would mostly find its two ends, so these allow for its shape.
    whitening = np.linalg.pinv(np.atleast_2d(np.cov(first[1].T)), 1e-18, hermitian=True)
    offsets = random.normal(size=(30 * n, 10 * n)) @ (first[1] - first[1].mean(axis=0))
    second = support(offsets @ whitening)
    return first[1] if second is None else np.vstack([first[1], second[1]])


def mixtures(points: Matrix, count: int, random: np.random.Generator) -> Matrix:
    """Return random points in the hull of these, each from n + 1 of them."""
    size = points.shape[1] + 1
    chosen = points[random.integers(len(points), size=(count, size))]
    return np.asarray(np.einsum("ij,ijk->ik", random.dirichlet(np.ones(size), count), chosen))


def lies_within(inner: Any, centre: Vector, generators: Matrix, n: int) -> bool:
    """Tell whether a zonotope holds each point of `inner`, padded with zeros after its n axes."""
    if facet_count(generators) > MAX_FACETS:
        raise LimitError(
            f"The outer set may have over {MAX_FACETS:,} facets, which is too many to test. "
            "Project both sets on two axes, or test samples of the inner one."
        )
    normals = facet_normals(generators, MAX_FACETS)
    normals = np.vstack([normals, -normals])
    support = inner.support(normals[:, :n])
    if support is None:
        return True
    reach = normals @ centre + np.abs(normals @ generators).sum(axis=1)
    size = np.abs(normals) @ np.abs(generators).sum(axis=1)
    rounding = 1e-13 * np.abs(normals) @ np.abs(centre)
    return bool((support[0] <= reach + _TOLERANCE * size + rounding).all())
