"""What the entities send each other. proto/zonoveil/v1 is the same on the wire."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zonoveil.arrays import Matrix, V, Vector
from zonoveil.crypto.fixed_point import Packed
from zonoveil.crypto.vector import Ciphertexts, EncryptedVector
from zonoveil.errors import Malformed
from zonoveil.variants.parts import Parts
from zonoveil.variants.variant import Observations, Variant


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


def observations(step: int, reports: Sequence[Report], values: V) -> Observations[V]:
    """Join the reports of those that spoke, whose `values` are joined already."""
    radii = np.concatenate([[], *(report.radii for report in reports)])
    return Observations(step, spoke(*attendance(reports)), values, radii)


def spoke(heard: Sequence[str], silent: Sequence[str]) -> list[str]:
    return [sensor for sensor in heard if sensor not in silent]


def attendance(reports: Sequence[Report]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the sensors that answered, and those of them that had nothing to say."""
    return tuple(r.sender for r in reports), tuple(r.sender for r in reports if not len(r.values))


def check_attendance(heard: Sequence[str], silent: Sequence[str], known: Sequence[str]) -> None:
    """Refuse lists that `attendance` cannot have made for the `known` sensors."""
    for names, among in ((heard, known), (silent, heard)):
        if len(set(names).intersection(among)) < len(names):
            raise Malformed("heard or silent names a sensor twice, or one that does not belong")


def check_report(variant: Variant, report: Report) -> None:
    """Refuse a report that is neither silent nor of this sensor's shape."""
    sizes = len(report.values), len(report.radii)
    if sizes != (0, 0) and sizes != (
        wanted := variant.observation_size(report.sender, report.step)
    ):
        raise Malformed(f"a report needs (values, radii) of lengths {wanted}, not {sizes}")
    if not ((report.radii >= 0) & (report.radii <= variant.magnitude)).all():
        raise Malformed("a radius is negative or too large")
