"""A set as it travels: public matrices, and a secret vector."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from zonoveil.arrays import Matrix, V, Vector, part, stack
from zonoveil.errors import Malformed
from zonoveil.models.limits import MAX_GENERATORS
from zonoveil.sets import ConstrainedZonotope, Zonotope

NOTHING = np.zeros((0, 0))

Secret = TypeVar("Secret", bound=Sized)


@dataclass(frozen=True, eq=False)
class SplitSet(Generic[Secret]):
    """A set, split into its public matrices and its secret vector (centre, then offsets)."""

    generators: Matrix
    constraints: Matrix
    secret: Secret


def split(region: Zonotope[V] | ConstrainedZonotope[V]) -> SplitSet[V]:
    """Split a set into parts that share no array with it."""
    generators = region.generators.copy()
    if isinstance(region, Zonotope):
        return SplitSet(generators, NOTHING, stack(region.centre))
    return SplitSet(generators, region.constraints.copy(), stack(region.centre, region.offsets))


def as_constrained(parts: SplitSet[V]) -> ConstrainedZonotope[V]:
    """Undo `split`."""
    n, total = len(parts.generators), len(parts.secret)
    constraints = parts.constraints if total > n else None
    return ConstrainedZonotope(
        part(parts.secret, 0, n), parts.generators, constraints, part(parts.secret, n, total)
    )


def check_shape(parts: SplitSet[Any], dimension: int, most_constraints: int) -> None:
    """Raise `Malformed` unless the parts make a set of this dimension."""
    count = len(parts.constraints)
    if len(parts.generators) != dimension:
        raise Malformed(f"generators must have {dimension} rows, not {len(parts.generators)}")
    if parts.generators.shape[1] > 8 * MAX_GENERATORS:
        raise Malformed(f"a set has more than {8 * MAX_GENERATORS} generators")
    if count > most_constraints:
        raise Malformed(f"a set has {count} constraints; the limit is {most_constraints}")
    if count and parts.constraints.shape[1] != parts.generators.shape[1]:
        raise Malformed("constraints and generators differ in their number of columns")
    if len(parts.secret) != dimension + count:
        raise Malformed(f"the set needs {dimension + count} values, not {len(parts.secret)}")


def check_values(parts: SplitSet[Any], count: int) -> None:
    """Raise `Malformed` unless the parts are this many values alone."""
    if parts.generators.size or parts.constraints.size or len(parts.secret) != count:
        raise Malformed(f"a set here is {count} values and no matrix")


def side_by_side(tags: Sequence[SplitSet[Vector]]) -> SplitSet[Vector]:
    """Join the sets of a cohort's tags, which differ only in their secrets."""
    return replace(tags[0], secret=np.array([own.secret for own in tags]).T.ravel())


def shape_of_one_tag(cohort: SplitSet[Any], size: int) -> SplitSet[Vector]:
    """Return the shape of one tag's set, for a check. Its secret is zeros."""
    if len(cohort.secret) % size:
        raise Malformed(f"a set's values must come in rows of {size}, one for each tag")
    return SplitSet(cohort.generators, cohort.constraints, np.zeros(len(cohort.secret) // size))
