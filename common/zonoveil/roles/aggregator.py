"""The aggregator: it holds the public key and the model, and computes on ciphertexts alone."""

from collections.abc import Sequence

import numpy as np

from zonoveil.crypto.cipher import Cipher
from zonoveil.crypto.vector import Ciphertexts, EncryptedVector
from zonoveil.errors import Malformed
from zonoveil.roles.keys import codec_for
from zonoveil.roles.messages import (
    Contribution,
    Delivery,
    Prior,
    Report,
    SealedSet,
    attendance,
    check_attendance,
    check_report,
    observations,
)
from zonoveil.variants.parts import Parts
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.variant import Variant


class Aggregator:
    """Fuses one step at a time, and keeps nothing between steps."""

    def __init__(self, variant: Variant, cipher: Cipher) -> None:
        self._senders = variant.setup.senders
        self._variant = variant
        self._codec = codec_for(variant, cipher)

    def check(self, message: Report | Contribution) -> None:
        """Refuse a message that `fuse` could not use."""
        setup = self._variant.setup
        if message.sender not in self._senders or isinstance(message, Report) != (
            setup.protocol == 1
        ):
            raise Malformed(f"the sender has no such part in Protocol {setup.protocol}")
        if isinstance(message, Contribution):
            members = setup.groups[message.sender]
            check_attendance(message.heard, message.silent, members)
            rows = sum(self._variant.observation_size(name, message.step)[0] for name in members)
            if len(message.region.constraints) > rows:
                raise Malformed("the set has more constraints than the group has strips")
            self._check_set(message.region)
        elif isinstance(message.values, Ciphertexts):
            check_report(self._variant, message)
            self._codec.check(message.values)
        else:
            raise Malformed("the aggregator takes ciphertexts, not clear values")

    def fuse(
        self, step: int, prior: Prior | None, messages: Sequence[Report | Contribution]
    ) -> Delivery:
        """Fuse a step's checked messages, which come in the order of their senders."""
        if groups := [message for message in messages if isinstance(message, Contribution)]:
            fused = self._recursive.merge([group.region.parts() for group in groups])
            heard = tuple(sensor for group in groups for sensor in group.heard)
            silent = tuple(sensor for group in groups for sensor in group.silent)
        else:
            reports = [message for message in messages if isinstance(message, Report)]
            fused, (heard, silent) = self._update(step, prior, reports), attendance(reports)
        # Adding no terms turns a vector that no ciphertext has touched into an encrypted one.
        secret = EncryptedVector([], np.zeros(len(fused.secret))) + fused.secret
        packed = self._codec.evaluate(secret, self._variant.blur)
        return Delivery(step, fused.generators, fused.constraints, packed, heard, silent)

    def _update(
        self, step: int, prior: Prior | None, reports: Sequence[Report]
    ) -> Parts[EncryptedVector]:
        sealed = [report.values for report in reports if isinstance(report.values, Ciphertexts)]
        items = tuple(item for own in sealed for item in own.items)
        counts = tuple(count for own in sealed for count in own.counts)
        values = EncryptedVector.of(Ciphertexts(self._codec.cipher.fingerprint, items, counts))
        seen = observations(step, reports, values)
        if prior is None:
            return self._variant.fuse(seen)
        if not isinstance(prior.region, SealedSet):
            raise Malformed("the aggregator takes a sealed prior")
        self._check_set(prior.region)
        return self._recursive.update(prior.region.parts(), prior.step, seen)

    def _check_set(self, region: SealedSet) -> None:
        self._recursive.check_set(Parts(region.generators, region.constraints, region.secret))
        self._codec.check(region.secret)

    @property
    def _recursive(self) -> Recursive:
        if not isinstance(self._variant, Recursive):
            raise Malformed("this kind of set has neither priors nor groups")
        return self._variant
