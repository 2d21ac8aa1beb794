"""The aggregator: it holds the public key and the model, and computes on ciphertexts alone."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Vector
from zonoveil.crypto.cipher import Cipher
from zonoveil.crypto.vector import Ciphertexts, EncryptedVector
from zonoveil.errors import Malformed, Mismatch
from zonoveil.roles.ciphers import codec_for
from zonoveil.roles.keys import needs_shuffle
from zonoveil.roles.paper.messages import (
    Contribution,
    Delivery,
    Prior,
    PublicSetPart,
    Report,
    check_attendance,
    check_batch_count,
    check_report,
    join_observations,
    silent_in,
)
from zonoveil.roles.paper.start import PlantStart, earliest_start
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.split_set import SplitSet, shape_of_one_tag
from zonoveil.variants.variant import Variant


class _FusedBatch(NamedTuple):
    region: SplitSet[EncryptedVector]
    silent: tuple[str, ...]


class Aggregator:
    """Fuses one step at a time. It `is_resumed` if the deployment has closed steps already."""

    def __init__(self, variant: Variant, cipher: Cipher, is_resumed: bool = False) -> None:
        self._variant = variant
        self._setup = variant.setup
        self._codec = codec_for(variant, cipher)
        self._start = PlantStart(variant, is_resumed)

    def check(self, message: Report | Contribution) -> None:
        """Refuse a message that `fuse` could not use."""
        protocol = self._setup.protocol
        expected_kind = Report if protocol == 1 else Contribution
        if message.sender not in self._setup.senders or not isinstance(message, expected_kind):
            raise Malformed(f"the sender has no such part in Protocol {protocol}")
        if isinstance(message, Report):
            self._check_report(message)
        else:
            self._check_contribution(message)

    def _check_report(self, report: Report) -> None:
        if not all(isinstance(part.values, Ciphertexts) for part in report.tag_batches):
            raise Malformed("the aggregator takes ciphertexts, not clear values")
        check_report(self._variant, report)
        for ciphertexts in ciphertexts_in(report):
            self._codec.check(ciphertexts)
        # Votes in another order would veto the wrong cells, and could clear a zone falsely.
        if needs_shuffle(self._variant) and report.shuffle != self._setup.shuffle:
            raise Mismatch("the sensor shuffles by another secret than this deployment's")

    def _check_contribution(self, group: Contribution) -> None:
        members = self._setup.groups[group.sender]
        strip_count = sum(self._variant.observation_size(name, group.step)[0] for name in members)
        check_batch_count(self._variant, group.regions)
        for region, silent in zip(group.regions, group.silent):
            check_attendance(group.heard, silent, members)
            if len(region.constraints) > strip_count:
                raise Malformed("the set has more constraints than the group has strips")
            self._check_set(region)

    def _check_set(self, region: SplitSet[Any]) -> None:
        if not isinstance(region.secret, Ciphertexts):
            raise Malformed("the aggregator takes encrypted sets")
        self._recursive.check_set(shape_of_one_tag(region, self._variant.batch_size))
        self._codec.check(region.secret)

    def fuse(
        self, step: int, prior: Prior | None, messages: Sequence[Report | Contribution]
    ) -> Delivery:
        """Fuse a step's checked messages, which come in the order of their senders."""
        batches = range(len(self._variant.tag_batches))
        start_step = earliest_start(messages)
        if self._setup.protocol == 1:
            reports = [message for message in messages if isinstance(message, Report)]
            heard = tuple(report.sender for report in reports)
            self._start.decide(start_step, heard)
            prior = self._start.placed(prior)
            fused = [self._update(step, prior, reports, batch) for batch in batches]
        else:
            groups = [message for message in messages if isinstance(message, Contribution)]
            heard = tuple(sensor for group in groups for sensor in group.heard)
            fused = [self._merge(groups, batch) for batch in batches]

        secrets = [_as_encrypted(region.secret) for region, _ in fused]
        packed = self._codec.evaluate(*secrets, blur=self._variant.blur)
        shapes = [
            PublicSetPart(region.generators, region.constraints, silent) for region, silent in fused
        ]
        return Delivery(step, shapes, packed, heard, start_step)

    def _update(
        self, step: int, prior: Prior | None, reports: Sequence[Report], batch: int
    ) -> _FusedBatch:
        pieces = [report.tag_batches[batch].values for report in reports]
        values = self._codec.vector(*(piece for piece in pieces if isinstance(piece, Ciphertexts)))
        observations = join_observations(step, reports, batch, values)
        silent = silent_in(reports, batch)
        if prior is None:
            return _FusedBatch(self._variant.fuse(observations), silent)

        check_batch_count(self._variant, prior.regions)
        self._check_set(prior.regions[batch])
        region = self._wrap(prior.regions[batch])
        return _FusedBatch(self._recursive.update(region, prior.step, observations), silent)

    def _merge(self, groups: Sequence[Contribution], batch: int) -> _FusedBatch:
        merged = self._recursive.merge([self._wrap(group.regions[batch]) for group in groups])
        silent = tuple(sensor for group in groups for sensor in group.silent[batch])
        return _FusedBatch(merged, silent)

    def _wrap(self, region: SplitSet[Any]) -> SplitSet[EncryptedVector]:
        """Make a set's ciphertexts a vector that the set code can compute with."""
        return SplitSet(region.generators, region.constraints, self._codec.vector(region.secret))

    @property
    def _recursive(self) -> Recursive:
        if not isinstance(self._variant, Recursive):
            raise Malformed("this kind of set has neither priors nor groups")
        return self._variant


def _as_encrypted(secret: EncryptedVector | Vector) -> EncryptedVector:
    """A secret that no ciphertext has touched, as when all are silent, is still a clear vector."""
    return EncryptedVector([], np.zeros(len(secret))) + secret


def ciphertexts_in(message: Report | Contribution) -> list[Ciphertexts]:
    """Return a message's ciphertexts, for each tag batch."""
    if isinstance(message, Contribution):
        return [region.secret for region in message.regions]
    return [part.values for part in message.tag_batches if isinstance(part.values, Ciphertexts)]
