"""The group manager of Protocol 2: it sees its own group's readings and the last estimate."""

from collections.abc import Sequence

import numpy as np

from zonoveil.crypto.cipher import Cipher
from zonoveil.crypto.vector import Ciphertexts
from zonoveil.errors import Malformed
from zonoveil.roles.keys import codec_for
from zonoveil.roles.messages import (
    Contribution,
    Prior,
    Report,
    SealedSet,
    attendance,
    check_report,
    observations,
)
from zonoveil.variants.parts import Parts
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.variant import Variant


class Manager:
    """Does both updates in the clear, and encrypts the result."""

    def __init__(self, variant: Variant, name: str, cipher: Cipher) -> None:
        assert isinstance(variant, Recursive), "no other variant is chosen for Protocol 2"
        self.name = name
        self.senders = tuple(variant.setup.groups[name])
        self._variant = variant
        self._codec = codec_for(variant, cipher)

    def check(self, report: Report) -> None:
        """Refuse a report that `contribute` could not use."""
        if report.sender not in self.senders:
            raise Malformed("the sender is not in this group")
        if isinstance(report.values, Ciphertexts):
            raise Malformed("a manager takes clear values, not ciphertexts")
        if not (np.abs(report.values) <= self._codec.magnitude).all():
            raise Malformed("a value is beyond the magnitude")
        check_report(self._variant, report)

    def contribute(self, step: int, prior: Prior, reports: Sequence[Report]) -> Contribution:
        """Move `prior` forward to `step`, and intersect it with the checked `reports`, in order."""
        if not isinstance(prior.region, Parts):
            raise Malformed("a manager takes a clear prior")
        self._variant.check_set(prior.region)
        values = [r.values for r in reports if not isinstance(r.values, Ciphertexts)]
        seen = observations(step, reports, np.concatenate([[], *values]))
        own = self._variant.contribute(prior.region, prior.step, seen)
        sealed = SealedSet(own.generators, own.constraints, self._codec.encrypt(own.secret))
        return Contribution(step, self.name, sealed, *attendance(reports))
