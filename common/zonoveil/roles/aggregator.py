"""The aggregator: it holds the public key and the model, and computes on ciphertexts alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zonoveil.crypto.cipher import Cipher
from zonoveil.crypto.vector import Ciphertexts, EncryptedVector
from zonoveil.errors import Malformed, Mismatch
from zonoveil.roles.keys import codec_for
from zonoveil.roles.messages import (
    Contribution,
    Delivery,
    Prior,
    PublicSetPart,
    Report,
    check_attendance,
    check_batch_count,
    check_report,
    observations,
    silent_in,
)
from zonoveil.roles.start import PlantStart, earliest_start
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.split_set import SplitSet, shape_of_one_tag
from zonoveil.variants.variant import Variant

_Fusion = tuple[SplitSet[EncryptedVector], tuple[str, ...]]  # a cohort's set, and who was silent


class Aggregator:
    """Fuses one step at a time. It `is_resumed` if the deployment has closed steps already."""

    def __init__(self, variant: Variant, cipher: Cipher, is_resumed: bool = False) -> None:
        self._variant, self._setup = variant, variant.setup
        self._codec = codec_for(variant, cipher)
        self._start = PlantStart(variant, is_resumed)

    def check(self, message: Report | Contribution) -> None:
        """Refuse a message that `fuse` could not use."""
        setup, direct = self._setup, isinstance(message, Report)
        if message.sender not in setup.senders or direct != (setup.protocol == 1):
            raise Malformed(f"the sender has no such part in Protocol {setup.protocol}")
        if isinstance(message, Report):
            self._check_report(message)
        else:
            self._check_contribution(message)

    def _check_report(self, report: Report) -> None:
        if not all(isinstance(said.values, Ciphertexts) for said in report.tag_batches):
            raise Malformed("the aggregator takes ciphertexts, not clear values")
        check_report(self._variant, report)
        for ciphertexts in ciphertexts_in(report):
            self._codec.check(ciphertexts)
        # Votes in another order would veto the wrong cells, and could clear a zone falsely.
        if self._variant.ballots and report.shuffle != self._setup.shuffle:
            raise Mismatch("the sensor shuffles by another secret than this deployment's")

    def _check_contribution(self, group: Contribution) -> None:
        members = self._setup.groups[group.sender]
        rows = sum(self._variant.observation_size(name, group.step)[0] for name in members)
        check_batch_count(self._variant, group.regions)
        for region, silent in zip(group.regions, group.silent):
            check_attendance(group.heard, silent, members)
            if len(region.constraints) > rows:
                raise Malformed("the set has more constraints than the group has strips")
            self._check_set(region)

    def fuse(
        self, step: int, prior: Prior | None, messages: Sequence[Report | Contribution]
    ) -> Delivery:
        """Fuse a step's checked messages, which come in the order of their senders."""
        tag_batches = range(len(self._variant.tag_batches))
        start_step = earliest_start(messages)
        if self._setup.protocol == 2:
            groups = [message for message in messages if isinstance(message, Contribution)]
            heard = tuple(sensor for group in groups for sensor in group.heard)
            fused = [self._merge(groups, cohort) for cohort in tag_batches]
        else:
            reports = [message for message in messages if isinstance(message, Report)]
            heard = tuple(report.sender for report in reports)
            self._start.decide(start_step, heard)
            prior = self._start.placed(prior)
            fused = [self._update(step, prior, reports, cohort) for cohort in tag_batches]

        # Adding no terms turns a vector that no ciphertext has touched into an encrypted one.
        secrets = [EncryptedVector([], np.zeros(len(own.secret))) + own.secret for own, _ in fused]
        packed = self._codec.evaluate(*secrets, blur=self._variant.blur)
        shapes = [PublicSetPart(own.generators, own.constraints, silent) for own, silent in fused]
        return Delivery(step, shapes, packed, heard, start_step)

    def _merge(self, groups: Sequence[Contribution], cohort: int) -> _Fusion:
        merged = self._recursive.merge([self._open(group.regions[cohort]) for group in groups])
        return merged, tuple(sensor for group in groups for sensor in group.silent[cohort])

    def _update(
        self, step: int, prior: Prior | None, reports: Sequence[Report], cohort: int
    ) -> _Fusion:
        said = (report.tag_batches[cohort].values for report in reports)
        values = self._codec.vector(*(own for own in said if isinstance(own, Ciphertexts)))
        seen, silent = observations(step, reports, cohort, values), silent_in(reports, cohort)
        if prior is None:
            return self._variant.fuse(seen), silent
        check_batch_count(self._variant, prior.regions)
        self._check_set(region := prior.regions[cohort])
        return self._recursive.update(self._open(region), prior.step, seen), silent

    def _open(self, region: SplitSet[Any]) -> SplitSet[EncryptedVector]:
        return SplitSet(region.generators, region.constraints, self._codec.vector(region.secret))

    def _check_set(self, region: SplitSet[Any]) -> None:
        if not isinstance(region.secret, Ciphertexts):
            raise Malformed("the aggregator takes sealed sets")
        self._recursive.check_set(shape_of_one_tag(region, self._variant.batch_size))
        self._codec.check(region.secret)

    @property
    def _recursive(self) -> Recursive:
        if not isinstance(self._variant, Recursive):
            raise Malformed("this kind of set has neither priors nor groups")
        return self._variant


def ciphertexts_in(message: Report | Contribution) -> list[Ciphertexts]:
    if isinstance(message, Contribution):
        return [region.secret for region in message.regions]
    return [said.values for said in message.tag_batches if isinstance(said.values, Ciphertexts)]
