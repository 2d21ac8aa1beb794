"""The aggregator for the paper's sets. A step is one round: it delivers the fused sets."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from zonoveil.arrays import Vector
from zonoveil.crypto.cipher import Cipher
from zonoveil.crypto.vector import Ciphertexts, EncryptedVector
from zonoveil.errors import Malformed
from zonoveil.roles.ciphers import codec_for
from zonoveil.roles.exchange import Aggregator, Exchange, Reply, Submission, check_attendance
from zonoveil.roles.paper.messages import (
    Contribution,
    Delivery,
    Prior,
    PriorReply,
    PublicSetPart,
    Report,
    check_batch_count,
    check_report,
    join_observations,
    silent_in,
)
from zonoveil.roles.paper.start import PlantStart, earliest_start
from zonoveil.variants.paper import PaperVariant, PriorSet
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.split_set import SplitSet, shape_of_one_tag


class _FusedBatch(NamedTuple):
    region: SplitSet[EncryptedVector]
    silent: tuple[str, ...]


class _SetAggregator(Aggregator):
    """What both protocols share."""

    def __init__(self, variant: PaperVariant, cipher: Cipher) -> None:
        self._variant = variant
        self._setup = variant.setup
        self._codec = codec_for(variant, cipher)

    @abstractmethod
    def _fuse(self, step: int, submissions: Sequence[Submission]) -> Delivery: ...

    def _rounds(self, step: int, submissions: Sequence[Submission]) -> Exchange[Reply]:
        return (yield self._fuse(step, submissions))

    def _delivery(
        self, step: int, heard: tuple[str, ...], fused: list[_FusedBatch], start_step: int | None
    ) -> Delivery:
        secrets = [_as_encrypted(region.secret) for region, _ in fused]
        packed = self._codec.evaluate(*secrets, blur=self._variant.blur)
        shapes = [
            PublicSetPart(region.generators, region.constraints, silent) for region, silent in fused
        ]
        return Delivery(step, heard, shapes, packed, start_step)

    def _check_set(self, region: SplitSet[Any]) -> None:
        if not isinstance(region.secret, Ciphertexts):
            raise Malformed("the aggregator takes encrypted sets")
        if not isinstance(self._variant, Recursive):
            raise Malformed("this kind of set has neither priors nor groups")
        self._variant.check_set(shape_of_one_tag(region, self._variant.batch_size))
        self._codec.check(region.secret)

    def _wrap(self, region: SplitSet[Any]) -> SplitSet[EncryptedVector]:
        """Make a set's ciphertexts a vector that the set code can compute with."""
        return SplitSet(region.generators, region.constraints, self._codec.vector(region.secret))


class StripAggregator(_SetAggregator):
    """Protocol 1. It `is_resumed` if the deployment has closed steps already."""

    def __init__(self, variant: PaperVariant, cipher: Cipher, is_resumed: bool) -> None:
        super().__init__(variant, cipher)
        self._part = variant.aggregator_part()
        self._start = PlantStart(variant.setup, is_resumed, self._part)
        self._prior: Prior | None = None

    def check(self, submission: Submission) -> None:
        if not isinstance(submission, Report) or submission.sender not in self._setup.senders:
            raise Malformed("the sender has no such part in Protocol 1")
        if len(submission.ciphertexts()) < len(submission.tag_batches):
            raise Malformed("the aggregator takes ciphertexts, not clear values")
        check_report(self._variant, submission)
        for ciphertexts in submission.ciphertexts():
            self._codec.check(ciphertexts)

    def _take_up(self, reply: Reply) -> None:
        self._prior = None
        if isinstance(reply, PriorReply):
            check_batch_count(self._variant, reply.prior.regions)
            for region in reply.prior.regions:
                self._check_set(region)
            self._prior = reply.prior

    def _fuse(self, step: int, submissions: Sequence[Submission]) -> Delivery:
        reports = cast(Sequence[Report], submissions)
        heard = tuple(report.sender for report in reports)
        start_step = earliest_start(reports)
        self._start.decide(start_step, heard)
        prior = self._start.placed(self._prior)
        batches = range(self._variant.batch_count)
        fused = [self._update(step, prior, reports, batch) for batch in batches]
        return self._delivery(step, heard, fused, start_step)

    def _update(
        self, step: int, prior: Prior | None, reports: Sequence[Report], batch: int
    ) -> _FusedBatch:
        pieces = [report.tag_batches[batch].values for report in reports]
        values = self._codec.vector(*cast(list[Ciphertexts], pieces))
        observations = join_observations(step, reports, batch, values)
        prior_set = None
        if prior is not None:
            prior_set = PriorSet(self._wrap(prior.regions[batch]), since=prior.step)
        return _FusedBatch(self._part.fuse(prior_set, observations), silent_in(reports, batch))


class GroupAggregator(_SetAggregator):
    """Protocol 2."""

    def __init__(self, variant: PaperVariant, cipher: Cipher) -> None:
        super().__init__(variant, cipher)
        self._part = variant.groups_part()

    def check(self, submission: Submission) -> None:
        if not isinstance(submission, Contribution) or submission.sender not in self._setup.groups:
            raise Malformed("the sender has no such part in Protocol 2")
        members = self._setup.groups[submission.sender]
        sizes = [self._variant.observation_size(name, submission.step) for name in members]
        strip_count = sum(row_count for row_count, _ in sizes)
        check_batch_count(self._variant, submission.regions)
        for region, silent in zip(submission.regions, submission.silent):
            check_attendance(submission.heard, silent, members)
            if len(region.constraints) > strip_count:
                raise Malformed("the set has more constraints than the group has strips")
            self._check_set(region)

    def _fuse(self, step: int, submissions: Sequence[Submission]) -> Delivery:
        groups = cast(Sequence[Contribution], submissions)
        heard = tuple(sensor for group in groups for sensor in group.heard)
        fused = [self._merge(groups, batch) for batch in range(self._variant.batch_count)]
        return self._delivery(step, heard, fused, earliest_start(groups))

    def _merge(self, groups: Sequence[Contribution], batch: int) -> _FusedBatch:
        merged = self._part.merge([self._wrap(group.regions[batch]) for group in groups])
        silent = tuple(sensor for group in groups for sensor in group.silent[batch])
        return _FusedBatch(merged, silent)


def _as_encrypted(secret: EncryptedVector | Vector) -> EncryptedVector:
    """A secret that no ciphertext has touched, as when all are silent, is still a clear vector."""
    return EncryptedVector([], np.zeros(len(secret))) + secret
