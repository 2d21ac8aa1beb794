"""The query node: the only entity with the private key."""

from collections.abc import Iterable

import numpy as np

from zonoveil.arrays import Vector
from zonoveil.crypto.cipher import Key
from zonoveil.models.clock import time_of
from zonoveil.roles.collector import check_step
from zonoveil.roles.estimate import Estimate, Output, verdicts
from zonoveil.roles.keys import codec_for
from zonoveil.roles.messages import (
    Delivery,
    Prior,
    PublicSetPart,
    check_attendance,
    check_batch_count,
)
from zonoveil.roles.start import PlantStart
from zonoveil.sets import Box
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.split_set import SplitSet, shape_of_one_tag, side_by_side
from zonoveil.variants.variant import DecryptedSet, TagResult, Variant


class QueryNode:
    """Decrypts one delivery for each step. `last_step` is where an earlier life left off."""

    def __init__(self, variant: Variant, key: Key, last_step: int | None = None) -> None:
        self.last_step = last_step
        self._variant, self._key, self._model = variant, key, variant.setup.model
        self._codec = codec_for(variant, key.cipher)
        self._start = PlantStart(variant, is_resumed=last_step is not None)
        self._since: int | None = None
        self._carries: list[SplitSet[Vector]] = []  # one for each tag
        if last_step is None and isinstance(variant, Recursive):
            self._since, first = variant.first_prior()
            self._carries = [first] * len(self._model.tags)
        self._is_initial = self._since is not None

    def prior(self) -> Prior | None:
        """Return the next step's prior, if the variant has one. Protocol 1 encrypts it afresh."""
        variant, size = self._variant, self._variant.batch_size
        if not isinstance(variant, Recursive):
            return None
        carries = self._carries or [variant.anywhere()] * len(self._model.tags)
        regions = [side_by_side(carries[at : at + size]) for at in range(0, len(carries), size)]
        if variant.setup.protocol == 2:
            return Prior(self._since, regions, self._is_initial)
        sealed = (
            SplitSet(r.generators, r.constraints, self._codec.encrypt(r.secret)) for r in regions
        )
        return Prior(self._since, list(sealed), self._is_initial)

    def receive(self, delivery: Delivery, idle: float = 0.0) -> list[Estimate]:
        """Return each tag's estimate, from a delivery that comes `idle` seconds after the last."""
        check_step(delivery.step, self.last_step, idle / self._model.step)
        self._check(delivery)
        count, packed = len(delivery.shapes), delivery.secret
        secrets = np.split(self._codec.decrypt(self._key, packed), count)
        self._start.decide(delivery.start_step, delivery.heard)

        found: list[tuple[TagResult, PublicSetPart]] = []
        for shape, secret, errors in zip(delivery.shapes, secrets, np.split(packed.errors, count)):
            sensors = [sensor for sensor in delivery.heard if sensor not in shape.silent]
            parts = SplitSet(shape.generators, shape.constraints, secret)
            outcomes = self._variant.conclude(DecryptedSet(delivery.step, sensors, parts, errors))
            found += [(outcome, shape) for outcome in outcomes]

        self.last_step = delivery.step
        # The initial set waits for the plant's first reading.
        if self._start.is_decided or not self._is_initial:
            self._keep_priors(delivery.step, [outcome for outcome, _ in found])
        return [self._estimate(delivery, tag, *own) for tag, own in zip(self._model.tags, found)]

    def _keep_priors(self, step: int, outcomes: list[TagResult]) -> None:
        """Go on from this step's sets. If one tag has none, all start afresh."""
        carries = [outcome.next_prior for outcome in outcomes if outcome.next_prior]
        self._is_initial = False
        if len(carries) == len(outcomes):
            self._since = step
            self._carries = carries
        else:
            self._since = None
            self._carries = []

    def _check(self, delivery: Delivery) -> None:
        check_batch_count(self._variant, delivery.shapes)
        for generators, constraints, silent in delivery.shapes:
            check_attendance(delivery.heard, silent, self._model.sensors)
            every = SplitSet(generators, constraints, delivery.secret.errors)
            self._variant.check_fused(shape_of_one_tag(every, len(delivery.shapes)))

    def _estimate(
        self, delivery: Delivery, tag: str, outcome: TagResult, shape: PublicSetPart
    ) -> Estimate:
        return Estimate(
            step=delivery.step,
            time=time_of(delivery.step, self._model.step),
            status="ok" if outcome.bounds or outcome.withheld else "inconsistent",
            bounds=outcome.bounds,
            point=outcome.point,
            region=outcome.region,
            restarted=outcome.restarted,
            heard=delivery.heard,
            disagreeing=outcome.disagreeing,
            silent=shape.silent + outcome.silent,
            tag=tag,
            zones=verdicts(self._model.zones, outcome.clear),
            outputs=dict(zip(self._model.outputs, _outputs(outcome.outputs))),
        )


def _outputs(box: Box | None) -> Iterable[Output]:
    return (
        ()
        if box is None
        else map(Output, box.centre.tolist(), box.lower.tolist(), box.upper.tolist())
    )
