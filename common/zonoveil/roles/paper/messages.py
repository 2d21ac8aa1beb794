"""What the entities send each other with the paper's sets.

Whatever the number of tags, a sender has one message for each step, with a part for each tag batch.
"""

from collections.abc import Sequence, Sized
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zonoveil.arrays import Matrix, V, Vector
from zonoveil.crypto.codec import Packed
from zonoveil.crypto.vector import Ciphertexts
from zonoveil.errors import Malformed
from zonoveil.roles.exchange import Reply, StepRequest
from zonoveil.variants.paper import Observations, PaperVariant
from zonoveil.variants.split_set import SplitSet

EncryptedSet = SplitSet[Ciphertexts]  # its secret is freshly encrypted


class ReportPart(NamedTuple):
    """A sensor's values for a tag batch: encrypted for the aggregator, clear for its manager.

    A sensor with nothing to say sends no values.
    """

    values: Ciphertexts | Vector
    radii: Vector


@dataclass(frozen=True, eq=False)
class Report:
    """A sensor's answer for a step.

    `start_step`, here and in the other messages, is for a linear plant. See `start.py`.
    """

    step: int
    sender: str
    tag_batches: Sequence[ReportPart]
    start_step: int | None = None

    def ciphertexts(self) -> list[Ciphertexts]:
        return [values for values, _ in self.tag_batches if isinstance(values, Ciphertexts)]


@dataclass(frozen=True, eq=False)
class Contribution:
    """A manager's answer for a step. Of its sensors, `heard` answered, and `silent` had no news."""

    step: int
    sender: str
    regions: Sequence[EncryptedSet]
    heard: tuple[str, ...]
    silent: Sequence[tuple[str, ...]]
    start_step: int | None = None

    def ciphertexts(self) -> list[Ciphertexts]:
        return [region.secret for region in self.regions]


@dataclass(frozen=True, eq=False)
class Prior:
    """The sets to go on from: encrypted for the aggregator, clear for managers.

    They held the state at `step`. If `step` is None, they hold the state at every step. A prior
    that `is_initial` is a plant's initial set, and its true step is known only to the sensors.
    """

    step: int | None
    regions: Sequence[EncryptedSet | SplitSet[Vector]]
    is_initial: bool = False


@dataclass(frozen=True, eq=False)
class PriorReply(Reply):
    """The query node's reply in Protocol 1, for a set that goes on from a prior."""

    prior: Prior


class PublicSetPart(NamedTuple):
    """The clear part of a tag batch's fused set, and the sensors that had nothing to say of it."""

    generators: Matrix
    constraints: Matrix
    silent: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Delivery(StepRequest):
    """The fused sets of a step, from the aggregator to the query node."""

    shapes: Sequence[PublicSetPart]
    secret: Packed
    start_step: int | None = None


def join_observations(
    step: int, reports: Sequence[Report], batch: int, values: V
) -> Observations[V]:
    """Join what the reports say of a tag batch. Their `values` are joined already."""
    radii = np.concatenate([[], *(report.tag_batches[batch].radii for report in reports)])
    sensors = [report.sender for report in reports if len(report.tag_batches[batch].values)]
    return Observations(step, sensors, values, radii)


def silent_in(reports: Sequence[Report], batch: int) -> tuple[str, ...]:
    """Name the senders that had nothing to say of a tag batch."""
    return tuple(report.sender for report in reports if not len(report.tag_batches[batch].values))


def check_batch_count(variant: PaperVariant, parts: Sized) -> None:
    """Refuse a message unless it has one part for each tag batch."""
    if len(parts) != variant.batch_count:
        raise Malformed(f"the message needs {variant.batch_count} part(s), not {len(parts)}")


def check_report(variant: PaperVariant, report: Report) -> None:
    """Refuse a report unless each part is silent or of this sensor's shape."""
    check_batch_count(variant, report.tag_batches)
    value_count, radius_count = variant.observation_size(report.sender, report.step)
    wanted = value_count * variant.batch_size, radius_count
    for values, radii in report.tag_batches:
        sizes = len(values), len(radii)
        if sizes not in ((0, 0), wanted):
            raise Malformed(f"a report needs (values, radii) of lengths {wanted}, not {sizes}")
        if not ((radii >= 0) & (radii <= variant.magnitude)).all():
            raise Malformed("a radius is negative or too large")
