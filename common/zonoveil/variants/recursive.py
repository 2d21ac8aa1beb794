"""What the roles also ask of the paper's variants, which go on from a prior and serve groups."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from zonoveil.arrays import Matrix, V, Vector
from zonoveil.errors import InputError
from zonoveil.sets import ConstrainedZonotope, Strips, Zonotope
from zonoveil.sets.gains import GAINS
from zonoveil.sets.reduction import diagonal
from zonoveil.sets.rounding import ROUNDOFF
from zonoveil.variants.setup import Setup, check_groups
from zonoveil.variants.split_set import SplitSet
from zonoveil.variants.variant import Observations, Variant

MAX_SET_SIZE = 10  # times the magnitude, which leaves room to recover from a restart
FORWARDED = "the aggregator only passes readings on, so TLS to the query node would hide as much"

S = TypeVar("S", Zonotope[Any], ConstrainedZonotope[Any])


class Recursive(Variant):
    """A prior is the set that a step goes on from.

    It held the state at the step `since`. If that is None, it holds the state at every step.
    """

    default_gain = "frobenius"
    default_order = 10

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.order = setup.tuning.order or self.default_order
        if setup.protocol == 2 and not setup.groups:
            raise InputError(
                'Protocol 2 needs groups. Add a [groups] table, such as a = ["sensor", ...], or '
                "use Protocol 1."
            )
        if setup.protocol == 2:
            check_groups(setup.groups, setup.model.sensors)

    # The query node asks:

    @abstractmethod
    def anywhere(self) -> SplitSet[Vector]:
        """Return a tag's prior that holds at every step."""

    def first_prior(self) -> tuple[int | None, SplitSet[Vector]]:
        """Return the `since` and the prior of a deployment's first step."""
        return None, self.anywhere()

    # Whoever gets the prior asks, which is the aggregator or a manager:

    @abstractmethod
    def check_set(self, parts: SplitSet[Any]) -> None:
        """Raise `Malformed` unless a prior or a group's set is in shape."""

    @abstractmethod
    def update(
        self, prior: SplitSet[Any], since: int | None, observations: Observations[Any]
    ) -> SplitSet[Any]:
        """Do the time update, the measurement update and the reduction."""

    # In Protocol 2, a manager and then the aggregator ask:

    @abstractmethod
    def contribute(
        self, prior: SplitSet[Vector], since: int | None, observations: Observations[Vector]
    ) -> SplitSet[Vector]:
        """Update in the clear, and return the set to publish. Its secret fits the magnitude."""

    @abstractmethod
    def merge(self, groups: Sequence[SplitSet[V]]) -> SplitSet[V]:
        """Intersect the groups' sets."""

    def fuse(self, observations: Observations[Any]) -> SplitSet[Any]:
        return self.update(self.anywhere(), None, observations)

    def check_fused(self, parts: SplitSet[Any]) -> None:
        self.check_set(parts)

    def intersect(self, region: S, strips: Strips[Any]) -> S:
        """Do the measurement update. A large gain makes rounding large, so that is added."""
        choose_gain = GAINS[self.setup.tuning.gain or self.default_gain]
        gain = choose_gain(region.generators, strips.normals, strips.radii)
        rounding = diagonal(np.abs(gain) @ self.rounding_in(strips.normals))
        return region.intersect_strips(strips, gain).widen(rounding)

    def rounding_in(self, matrix: Matrix) -> Vector:
        """Bound the rounding in `matrix @ x` for any x of any set, be it ours or the user's."""
        size = (1 + MAX_SET_SIZE) * self.magnitude * np.abs(matrix).sum(axis=1)
        return np.asarray((self.dimension + 4) * ROUNDOFF * size)
