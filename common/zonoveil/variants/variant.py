"""What the roles ask of a variant."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

import numpy as np

from zonoveil.arrays import Matrix, V, Vector, part, stack
from zonoveil.errors import Malformed
from zonoveil.models.limits import MOST_GENERATORS
from zonoveil.models.window import Reading
from zonoveil.sets import Box, ConstrainedZonotope, Strips, Zonotope
from zonoveil.sets.gains import GAINS
from zonoveil.variants.setup import Setup

NOTHING = np.zeros((0, 0))


class Observation(NamedTuple):
    """What a sensor says at a step: secret `values`, and public `radii`."""

    values: Vector
    radii: Vector


@dataclass(frozen=True, eq=False)
class Observations(Generic[V]):
    """The observations of the `sensors` that spoke at `step`, end to end."""

    step: int
    sensors: Sequence[str]
    values: V
    radii: Vector


@dataclass(frozen=True, eq=False)
class Parts(Generic[V]):
    """A set, split into its public matrices and its secret vector (centre, then offsets)."""

    generators: Matrix
    constraints: Matrix
    secret: V


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the query node makes of a decrypted set. No `bounds` means inconsistent.

    `carry` is the next step's prior. `timeless` says that it holds at every step.
    """

    carry: Parts[Vector]
    bounds: Box | None = None
    point: Vector | None = None
    region: Zonotope[Vector] | ConstrainedZonotope[Vector] | None = None
    restarted: bool = False
    timeless: bool = False


class Variant(ABC):
    """One pairing of a model with a kind of set.

    Whatever a method returns in the clear, `conclude`'s bounds aside, must follow from public
    inputs alone: it reaches the aggregator.
    """

    default_gain = "frobenius"
    default_order = 10
    has_memory = True
    fraction_bits = 24  # of every value that is encrypted
    blur: Vector | float = 0.0

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.dimension = setup.model.dimension
        self.magnitude = setup.model.magnitude  # of every value that is encrypted
        self.order = setup.tuning.order or self.default_order

    @property
    def bundle_shift(self) -> int | None:
        """If the aggregator only scales each sender's vector as a whole: its weights' bits."""
        return None

    @abstractmethod
    def observe(self, sensor: str, step: int, readings: Sequence[Reading]) -> Observation | None:
        """Turn a sensor's last usable readings into what it says. None is silence."""

    @abstractmethod
    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        """Return how many values and how many radii this sensor's observation has."""

    @abstractmethod
    def start(self, fresh: bool) -> tuple[int | None, Parts[Vector]]:
        """Return a first prior and its step, which is None if it holds at every step."""

    @abstractmethod
    def update(self, prior: Parts[Any], since: int | None, seen: Observations[Any]) -> Parts[Any]:
        """Do the time update from step `since`, the measurement update and the reduction."""

    def contribute(
        self, prior: Parts[Vector], since: int | None, seen: Observations[Vector]
    ) -> Parts[Vector]:
        """Return the set that a group manager publishes."""
        return self.update(prior, since, seen)

    @abstractmethod
    def merge(self, groups: Sequence[Parts[V]]) -> Parts[V]:
        """Intersect the groups' sets."""

    @abstractmethod
    def conclude(self, fused: Parts[Vector], errors: Vector) -> Outcome:
        """Widen a decrypted set by the `errors` of its secret, and draw the estimate from it."""

    def without_prior(
        self, fused: Parts[Vector], errors: Vector, step: int, sensors: Sequence[str]
    ) -> Outcome | None:
        """After an empty set, conclude from the strips of these sensors alone, if that can be."""
        return None

    @abstractmethod
    def check(self, parts: Parts[Any], fused: bool) -> None:
        """Raise `Malformed` unless a prior or a group's set, or else a `fused` one, is in shape."""

    def gain(self, generators: Matrix, strips: Strips[Any]) -> Matrix:
        choose = GAINS[self.setup.tuning.gain or self.default_gain]
        return choose(generators, strips.normals, strips.radii)


def split(region: Zonotope[V] | ConstrainedZonotope[V]) -> Parts[V]:
    """Split a set into its parts."""
    if isinstance(region, Zonotope):
        return Parts(region.generators, NOTHING, region.centre)
    return Parts(region.generators, region.constraints, stack(region.centre, region.offsets))


def as_constrained(parts: Parts[V]) -> ConstrainedZonotope[V]:
    """Undo `split`."""
    n, total = len(parts.generators), len(parts.secret)
    constraints = parts.constraints if total > n else None
    return ConstrainedZonotope(
        part(parts.secret, 0, n), parts.generators, constraints, part(parts.secret, n, total)
    )


def check_shape(parts: Parts[Any], dimension: int, most_constraints: int) -> None:
    """Raise `Malformed` unless the parts make a set of this dimension."""
    count = len(parts.constraints)
    if len(parts.generators) != dimension:
        raise Malformed(f"generators must have {dimension} rows, not {len(parts.generators)}")
    if parts.generators.shape[1] > 8 * MOST_GENERATORS:
        raise Malformed(f"a set has more than {8 * MOST_GENERATORS} generators")
    if count > most_constraints:
        raise Malformed(f"a set has {count} constraints; the limit is {most_constraints}")
    if count and parts.constraints.shape[1] != parts.generators.shape[1]:
        raise Malformed("constraints and generators differ in their number of columns")
    if len(parts.secret) != dimension + count:
        raise Malformed(f"the set needs {dimension + count} values, not {len(parts.secret)}")
