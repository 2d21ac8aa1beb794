"""The group manager of Protocol 2: it sees its own group's readings and the last estimate."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zonoveil.crypto.cipher import Cipher
from zonoveil.crypto.vector import Ciphertexts
from zonoveil.errors import Malformed
from zonoveil.roles.ciphers import codec_for
from zonoveil.roles.paper.messages import (
    Contribution,
    EncryptedSet,
    Prior,
    Report,
    check_batch_count,
    check_report,
    join_observations,
    silent_in,
)
from zonoveil.roles.paper.start import PlantStart, earliest_start
from zonoveil.variants.paper import PriorSet
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.split_set import SplitSet, shape_of_one_tag
from zonoveil.variants.variant import Variant


class Manager:
    """Does both updates in the clear, and encrypts the result."""

    def __init__(
        self, variant: Variant, name: str, cipher: Cipher, is_resumed: bool = False
    ) -> None:
        assert isinstance(variant, Recursive), "no other variant is chosen for Protocol 2"
        self.name = name
        self.senders = tuple(variant.setup.groups[name])
        self._variant = variant
        self._part = variant.groups_part()
        self._codec = codec_for(variant, cipher)
        self._start = PlantStart(variant.setup, is_resumed)

    def check(self, report: Report) -> None:
        """Refuse a report that `contribute` could not use."""
        if report.sender not in self.senders:
            raise Malformed("the sender is not in this group")
        for values, _ in report.tag_batches:
            if isinstance(values, Ciphertexts):
                raise Malformed("a manager takes clear values, not ciphertexts")
            if not (np.abs(values) <= self._variant.magnitude).all():
                raise Malformed("a value is beyond the magnitude")
        check_report(self._variant, report)

    def contribute(self, step: int, prior: Prior, reports: Sequence[Report]) -> Contribution:
        """Move `prior` forward to `step`, and intersect it with the checked `reports`, in order."""
        check_batch_count(self._variant, prior.regions)
        heard = tuple(report.sender for report in reports)
        start_step = earliest_start(reports)
        self._start.decide(start_step, heard)
        placed = self._start.placed(prior)
        if placed is None:
            placed = Prior(None, [self._variant.anywhere()])

        batches = range(len(placed.regions))
        regions = [self._update(step, placed, reports, batch) for batch in batches]
        silent = [silent_in(reports, batch) for batch in batches]
        return Contribution(step, self.name, regions, heard, silent, start_step)

    def _update(
        self, step: int, prior: Prior, reports: Sequence[Report], batch: int
    ) -> EncryptedSet:
        region: SplitSet[Any] = prior.regions[batch]
        if isinstance(region.secret, Ciphertexts):
            raise Malformed("a manager takes a clear prior")
        self._variant.check_set(shape_of_one_tag(region, self._variant.batch_size))

        values = [np.asarray(report.tag_batches[batch].values) for report in reports]
        observations = join_observations(step, reports, batch, np.concatenate([[], *values]))
        updated = self._part.contribute(PriorSet(region, since=prior.step), observations)
        return SplitSet(
            updated.generators, updated.constraints, self._codec.encrypt(updated.secret)
        )
