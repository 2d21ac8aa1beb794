"""The query node: the only entity with the private key."""

from collections.abc import Collection

import numpy as np

from zonoveil.arrays import Vector
from zonoveil.crypto.cipher import Key
from zonoveil.models.clock import time_of
from zonoveil.roles.ciphers import codec_for
from zonoveil.roles.collector import check_step
from zonoveil.roles.estimate import Estimate, Output, Status, verdicts
from zonoveil.roles.paper.messages import Delivery, Prior, check_attendance, check_batch_count
from zonoveil.roles.paper.start import PlantStart
from zonoveil.sets import Box
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.split_set import SplitSet, shape_of_one_tag, side_by_side
from zonoveil.variants.variant import DecryptedSet, TagResult, Variant


class QueryNode:
    """Decrypts one delivery for each step. `last_step` is where an earlier life left off."""

    def __init__(self, variant: Variant, key: Key, last_step: int | None = None) -> None:
        self.last_step = last_step
        self._variant = variant
        self._model = variant.setup.model
        self._key = key
        self._codec = codec_for(variant, key.cipher)
        self._start = PlantStart(variant, is_resumed=last_step is not None)

        # Each tag's prior, and the step at which they held. Without any, all start afresh.
        self._priors: list[SplitSet[Vector]] = []
        self._prior_step: int | None = None
        self._prior_is_initial = False
        if last_step is None and isinstance(variant, Recursive):
            self._prior_step, first_prior = variant.first_prior()
            self._priors = [first_prior] * len(self._model.tags)
            self._prior_is_initial = variant.has_initial_set

    def prior(self) -> Prior | None:
        """Return the next step's prior, if the variant has one. Protocol 1 encrypts it afresh."""
        variant = self._variant
        if not isinstance(variant, Recursive):
            return None
        priors = self._priors
        if not priors:
            priors = [variant.anywhere()] * len(self._model.tags)
        starts = range(0, len(priors), variant.batch_size)
        regions = [side_by_side(priors[start : start + variant.batch_size]) for start in starts]

        if variant.setup.protocol == 2:
            return Prior(self._prior_step, regions, self._prior_is_initial)
        encrypted = [
            SplitSet(region.generators, region.constraints, self._codec.encrypt(region.secret))
            for region in regions
        ]
        return Prior(self._prior_step, encrypted, self._prior_is_initial)

    def receive(self, delivery: Delivery, idle: float = 0.0) -> list[Estimate]:
        """Return each tag's estimate, from a delivery that comes `idle` seconds after the last."""
        check_step(delivery.step, self.last_step, idle / self._model.step)
        self._check(delivery)
        batch_count = len(delivery.shapes)
        values = self._codec.decrypt(self._key, delivery.secret, self._message_count(delivery))
        secrets = np.split(values, batch_count)
        errors = np.split(delivery.secret.errors, batch_count)
        self._start.decide(delivery.start_step, delivery.heard)

        results: list[TagResult] = []
        estimates = []
        tags = iter(self._variant.setup.result_tags)
        for batch, (generators, constraints, silent) in enumerate(delivery.shapes):
            sensors = [sensor for sensor in delivery.heard if sensor not in silent]
            parts = SplitSet(generators, constraints, secrets[batch])
            concluded = self._variant.conclude(
                DecryptedSet(delivery.step, sensors, parts, errors[batch])
            )
            for result in concluded:
                estimates.append(self._estimate(delivery, next(tags), result, silent))
            results += concluded

        self.last_step = delivery.step
        # The initial set waits for the plant's first reading.
        if self._start.is_decided or not self._prior_is_initial:
            self._keep_priors(delivery.step, results)
        return estimates

    def _message_count(self, delivery: Delivery) -> int:
        """Count what went into a delivery: each sender's part of each batch, and any priors."""
        count = sum(len(delivery.heard) - len(shape.silent) for shape in delivery.shapes)
        if isinstance(self._variant, Recursive):
            count += len(delivery.shapes)
        return count

    def _keep_priors(self, step: int, results: list[TagResult]) -> None:
        """Go on from this step's sets. If one tag has none, all start afresh."""
        priors = [result.next_prior for result in results if result.next_prior is not None]
        self._prior_is_initial = False
        if len(priors) == len(results):
            self._prior_step = step
            self._priors = priors
        else:
            self._prior_step = None
            self._priors = []

    def _check(self, delivery: Delivery) -> None:
        check_batch_count(self._variant, delivery.shapes)
        for generators, constraints, silent in delivery.shapes:
            check_attendance(delivery.heard, silent, self._model.sensors)
            # There is an error for each row of each batch, so they show the secrets' length.
            all_batches = SplitSet(generators, constraints, delivery.secret.errors)
            self._variant.check_fused(shape_of_one_tag(all_batches, len(delivery.shapes)))

    def _estimate(
        self, delivery: Delivery, tag: str, result: TagResult, silent: tuple[str, ...]
    ) -> Estimate:
        status: Status = "ok"
        clear_zones: Collection[str] = result.clear_zones
        if result.is_absent:
            status = "absent"
            clear_zones = self._model.zones
        elif result.bounds is None and not result.withheld:
            status = "inconsistent"
        counts, absent, unplaced = result.occupancy or ({}, None, None)
        return Estimate(
            step=delivery.step,
            time=time_of(delivery.step, self._model.step),
            status=status,
            bounds=result.bounds,
            point=result.point,
            region=result.region,
            restarted=result.restarted,
            heard=delivery.heard,
            disagreeing=result.disagreeing,
            silent=silent + result.silent,
            tag=tag,
            zones=verdicts(self._model.zones, clear_zones),
            outputs=self._outputs(result.outputs),
            counts=counts,
            absent=absent,
            unplaced=unplaced,
        )

    def _outputs(self, bounds: Box | None) -> dict[str, Output]:
        if bounds is None:
            return {}
        outputs = map(Output, bounds.centre.tolist(), bounds.lower.tolist(), bounds.upper.tolist())
        return dict(zip(self._model.outputs, outputs))
