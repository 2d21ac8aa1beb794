"""The paper's sets that go on from a prior, which are also those that can serve groups."""

from abc import abstractmethod
from typing import Any, TypeVar

import numpy as np

from zonoveil.arrays import Matrix, Vector, as_float_array
from zonoveil.errors import InputError
from zonoveil.sets import ConstrainedZonotope, Strips, Zonotope
from zonoveil.sets.gains import GAINS
from zonoveil.sets.reduction import diagonal
from zonoveil.sets.rounding import ROUNDOFF
from zonoveil.variants.paper import PaperVariant, PriorSet
from zonoveil.variants.setup import Setup, check_groups
from zonoveil.variants.split_set import SplitSet

MAX_SET_SIZE = 10  # times the magnitude, which leaves room to recover from a restart
FORWARDED = "the aggregator only passes readings on, so TLS to the query node would hide as much"

S = TypeVar("S", Zonotope[Any], ConstrainedZonotope[Any])


class Recursive(PaperVariant):
    protocols: tuple[int, ...] = (1, 2)
    default_gain = "frobenius"
    default_order = 10

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.order = setup.tuning.order or self.default_order
        self.reduction = setup.tuning.reduction
        if setup.protocol == 2 and not setup.groups:
            raise InputError(
                'Protocol 2 needs groups. Add a [groups] table, such as a = ["sensor", ...], or '
                "use Protocol 1."
            )
        if setup.protocol == 2:
            check_groups(setup.groups, setup.model.sensors)

    @abstractmethod
    def anywhere(self) -> SplitSet[Vector]:
        """Return a tag's set that holds at every step."""

    def widest_prior(self) -> PriorSet[Vector]:
        return PriorSet(self.anywhere(), since=None)

    def first_prior(self) -> PriorSet[Vector]:
        """Return a tag's prior at a deployment's first step."""
        return self.widest_prior()

    @abstractmethod
    def check_set(self, parts: SplitSet[Any]) -> None:
        """Raise `Malformed` unless a prior or a group's set is in shape."""

    def check_fused(self, parts: SplitSet[Any]) -> None:
        self.check_set(parts)

    def intersect(self, region: S, strips: Strips[Any]) -> S:
        """Do the measurement update. A large gain makes rounding large, so that is added."""
        chosen = self.setup.tuning.gain or self.default_gain
        choose_gain = GAINS[chosen] if isinstance(chosen, str) else chosen
        gain = np.zeros((region.dimension, 0))
        if len(strips):  # a user's function gets copies, and need not know of steps without strips
            given = choose_gain(
                region.generators.copy(), strips.normals.copy(), strips.radii.copy()
            )
            gain = as_float_array("The gain", given, region.dimension, len(strips))
        rounding = diagonal(np.abs(gain) @ self.rounding_in(strips.normals))
        return region.intersect_strips(strips, gain).widen(rounding)

    def rounding_in(self, matrix: Matrix) -> Vector:
        """Bound the rounding in `matrix @ x` for any x of any set, be it ours or the user's."""
        size = (1 + MAX_SET_SIZE) * self.magnitude * np.abs(matrix).sum(axis=1)
        return np.asarray((self.dimension + 4) * ROUNDOFF * size)
