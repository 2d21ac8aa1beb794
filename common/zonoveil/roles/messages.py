"""What the entities send each other. proto/zonoveil/v1 is the same on the wire."""

from dataclasses import dataclass

from zonoveil.arrays import Matrix, Vector
from zonoveil.crypto.fixed_point import Packed
from zonoveil.crypto.vector import Ciphertexts, EncryptedVector
from zonoveil.variants.variant import Parts


@dataclass(frozen=True, eq=False)
class Report:
    """A sensor's answer for a step: encrypted for the aggregator, clear for its manager.

    A sensor with nothing to say sends no values.
    """

    step: int
    sender: str
    values: Ciphertexts | Vector
    radii: Vector


@dataclass(frozen=True, eq=False)
class SealedSet:
    """A set whose secret vector is freshly encrypted."""

    generators: Matrix
    constraints: Matrix
    secret: Ciphertexts

    def parts(self) -> Parts[EncryptedVector]:
        return Parts(self.generators, self.constraints, EncryptedVector.of(self.secret))


@dataclass(frozen=True, eq=False)
class Contribution:
    """A manager's answer for a step. Of its sensors, `heard` answered, and `silent` had no news."""

    step: int
    sender: str
    region: SealedSet
    heard: tuple[str, ...]
    silent: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Prior:
    """The set to go on from: sealed for the aggregator, clear for managers.

    It held the state at `step`. If `step` is None, it holds the state at every step.
    """

    step: int | None
    region: SealedSet | Parts[Vector]


@dataclass(frozen=True, eq=False)
class Delivery:
    """The fused set of a step, from the aggregator to the query node."""

    step: int
    generators: Matrix
    constraints: Matrix
    secret: Packed
    heard: tuple[str, ...]
    silent: tuple[str, ...]
