"""The query node: the only entity with the private key."""

from dataclasses import replace

from zonoveil.arrays import Vector
from zonoveil.crypto.cipher import Key
from zonoveil.models.clock import time_of
from zonoveil.roles.collector import check_step
from zonoveil.roles.estimate import Estimate
from zonoveil.roles.keys import codec_for
from zonoveil.roles.messages import Delivery, Prior, SealedSet, check_attendance, spoke
from zonoveil.variants.parts import Parts
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.variant import Fused, Variant


class QueryNode:
    """Decrypts one set for each step. `last_step` is where an earlier life left off."""

    def __init__(self, variant: Variant, key: Key, last_step: int | None = None) -> None:
        self.last_step = last_step
        self._variant, self._key = variant, key
        self._codec = codec_for(variant, key.cipher)
        self._since: int | None = None
        self._carry: Parts[Vector] | None = None
        if last_step is None and isinstance(variant, Recursive):
            self._since, self._carry = variant.first_prior()

    def prior(self) -> Prior | None:
        """Return the next step's prior, if the variant has one. Protocol 1 encrypts it afresh."""
        if not isinstance(self._variant, Recursive):
            return None
        carry = self._carry or self._variant.anywhere()
        if self._variant.setup.protocol == 2:
            return Prior(self._since, carry)
        secret = self._codec.encrypt(carry.secret)
        return Prior(self._since, SealedSet(carry.generators, carry.constraints, secret))

    def receive(self, delivery: Delivery, idle: float = 0.0) -> Estimate:
        """Check and decrypt a delivery that comes `idle` seconds after the last."""
        step, model, packed = delivery.step, self._variant.setup.model, delivery.secret
        check_step(step, self.last_step, idle / model.step)
        check_attendance(delivery.heard, delivery.silent, model.sensors)
        shape = Parts(delivery.generators, delivery.constraints, packed.errors)
        self._variant.check_fused(shape)

        parts = replace(shape, secret=self._codec.decrypt(self._key, packed))
        sensors = spoke(delivery.heard, delivery.silent)
        outcome = self._variant.conclude(Fused(step, sensors, parts, packed.errors))
        self.last_step, self._carry = step, outcome.carry
        self._since = step if outcome.carry else None
        return Estimate(
            step=step,
            time=time_of(step, model.step),
            status="inconsistent" if outcome.bounds is None else "ok",
            bounds=outcome.bounds,
            point=outcome.point,
            region=outcome.region,
            restarted=outcome.restarted,
            heard=delivery.heard,
            disagreeing=outcome.disagreeing,
        )
