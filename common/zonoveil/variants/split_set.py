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
    dimension = len(parts.generators)
    centre = part(parts.secret, 0, dimension)
    offsets = part(parts.secret, dimension, len(parts.secret))
    constraints = parts.constraints if len(offsets) else None
    return ConstrainedZonotope(centre, parts.generators, constraints, offsets)


def check_shape(parts: SplitSet[Any], dimension: int, max_constraints: int) -> None:
    """Raise `Malformed` unless the parts make a set of this dimension."""
    count = len(parts.constraints)
    if len(parts.generators) != dimension:
        raise Malformed(f"generators must have {dimension} rows, not {len(parts.generators)}")
    if parts.generators.shape[1] > 8 * MAX_GENERATORS:
        raise Malformed(f"a set has more than {8 * MAX_GENERATORS} generators")
    if count > max_constraints:
        raise Malformed(f"a set has {count} constraints; the limit is {max_constraints}")
    if count and parts.constraints.shape[1] != parts.generators.shape[1]:
        raise Malformed("constraints and generators differ in their number of columns")
    if len(parts.secret) != dimension + count:
        raise Malformed(f"the set needs {dimension + count} values, not {len(parts.secret)}")


def check_values(parts: SplitSet[Any], count: int) -> None:
    """Raise `Malformed` unless the parts are this many values alone."""
    if parts.generators.size or parts.constraints.size or len(parts.secret) != count:
        raise Malformed(f"a set here is {count} values and no matrix")


def side_by_side(sets: Sequence[SplitSet[Vector]]) -> SplitSet[Vector]:
    """Join the sets of a batch's tags, which differ only in their secrets."""
    secrets = np.array([tag_set.secret for tag_set in sets])
    return replace(sets[0], secret=secrets.T.ravel())


def shape_of_one_tag(batch: SplitSet[Any], batch_size: int) -> SplitSet[Vector]:
    """Return a set of the shape that each tag's has, for a check. Its secret is zeros."""
    rows, remainder = divmod(len(batch.secret), batch_size)
    if remainder:
        raise Malformed(f"a set's values must come in rows of {batch_size}, one for each tag")
    return SplitSet(batch.generators, batch.constraints, np.zeros(rows))
