"""The query node: the only entity with the private key."""

from dataclasses import replace

from zonoveil.crypto.cipher import Key
from zonoveil.models.clock import time_of
from zonoveil.roles.collector import check_step
from zonoveil.roles.estimate import Estimate
from zonoveil.roles.keys import codec_for
from zonoveil.roles.messages import Delivery, Prior, SealedSet
from zonoveil.roles.sensor import check_attendance
from zonoveil.variants.variant import Parts, Variant


class QueryNode:
    """Decrypts one set for each step. `last_step` is where an earlier life left off."""

    def __init__(self, variant: Variant, key: Key, last_step: int | None = None) -> None:
        self.last_step = last_step
        self._variant, self._key = variant, key
        self._codec = codec_for(variant, key.cipher)
        self._since, self._carry = variant.start(fresh=last_step is None)

    def prior(self) -> Prior | None:
        """Return the next step's prior, which Protocol 1 encrypts afresh. The box has none."""
        if not self._variant.has_memory:
            return None
        carry = self._carry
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
        self._variant.check(shape, fused=True)
        fused = replace(shape, secret=self._codec.decrypt(self._key, packed))
        outcome = self._variant.conclude(fused, packed.errors)
        if outcome.bounds is None:
            spoke = [sensor for sensor in delivery.heard if sensor not in delivery.silent]
            outcome = self._variant.without_prior(fused, packed.errors, step, spoke) or outcome
        self.last_step, self._carry = step, outcome.carry
        self._since = None if outcome.timeless else step
        return Estimate(
            step=step,
            time=time_of(step, model.step),
            status="inconsistent" if outcome.bounds is None else "ok",
            bounds=outcome.bounds,
            point=outcome.point,
            region=outcome.region,
            restarted=outcome.restarted,
            heard=delivery.heard,
        )
