"""The query node for the paper's sets: it decrypts the fused sets, and makes the next prior."""

from dataclasses import replace
from typing import cast

import numpy as np

from zonoveil.arrays import Vector
from zonoveil.crypto.cipher import Key
from zonoveil.errors import Malformed
from zonoveil.roles.ciphers import codec_for
from zonoveil.roles.exchange import QueryNode, Reply, StepRequest, check_attendance
from zonoveil.roles.paper.messages import Delivery, Prior, PriorReply, check_batch_count
from zonoveil.roles.paper.start import PlantStart
from zonoveil.variants.paper import Conclusion, DecryptedSet, PaperVariant
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.results import StepResult
from zonoveil.variants.split_set import SplitSet, shape_of_one_tag, side_by_side


class SetQueryNode(QueryNode):
    def __init__(self, variant: PaperVariant, key: Key, last_step: int | None) -> None:
        super().__init__(variant.setup, last_step)
        self._variant = variant
        self._model = variant.setup.model
        self._key = key
        self._codec = codec_for(variant, key.cipher)
        self._part = variant.query_part()
        self._start = PlantStart(variant.setup, last_step is not None, self._part)

        # Each tag's prior, and the step at which they held. Without any, all start afresh.
        self._priors: list[SplitSet[Vector]] = []
        self._prior_step: int | None = None
        self._prior_is_initial = False
        if last_step is None and isinstance(variant, Recursive):
            first = variant.first_prior()
            self._priors = [first.parts] * len(self._model.tags)
            self._prior_step = first.since
            self._prior_is_initial = variant.has_initial_set

    def clear_prior(self) -> Prior:
        """Return the next step's prior as the managers get it."""
        variant = self._variant
        assert isinstance(variant, Recursive), "no other variant has priors"
        priors = self._priors or [variant.anywhere()] * len(self._model.tags)
        starts = range(0, len(priors), variant.batch_size)
        regions = [side_by_side(priors[start : start + variant.batch_size]) for start in starts]
        return Prior(self._prior_step, regions, self._prior_is_initial)

    def reply(self) -> Reply:
        """In Protocol 1, the aggregator gets the prior, encrypted afresh."""
        if self._variant.setup.protocol == 2 or not isinstance(self._variant, Recursive):
            return super().reply()
        prior = self.clear_prior()
        encrypted = [
            SplitSet(region.generators, region.constraints, self._codec.encrypt(region.secret))
            for region in cast(list[SplitSet[Vector]], prior.regions)
        ]
        return PriorReply(self.last_step, replace(prior, regions=encrypted))

    def _work_on(self, request: StepRequest) -> StepResult:
        delivery = self._checked(request)
        batch_count = len(delivery.shapes)
        values = self._codec.decrypt(self._key, delivery.secret, self._message_count(delivery))
        secrets = np.split(values, batch_count)
        errors = np.split(delivery.secret.errors, batch_count)
        self._start.decide(delivery.start_step, delivery.heard)

        conclusions: list[Conclusion] = []
        for batch, (generators, constraints, silent) in enumerate(delivery.shapes):
            sensors = [sensor for sensor in delivery.heard if sensor not in silent]
            parts = SplitSet(generators, constraints, secrets[batch])
            fused = DecryptedSet(delivery.step, sensors, parts, errors[batch])
            conclusions += [_with_silent(one, silent) for one in self._part.conclude(fused)]

        # The initial set waits for the plant's first reading.
        if self._start.is_decided or not self._prior_is_initial:
            self._keep_priors(delivery.step, conclusions)
        results = [conclusion.result for conclusion in conclusions]
        return StepResult(delivery.step, delivery.heard, dict(zip(self._model.tags, results)))

    def _checked(self, request: StepRequest) -> Delivery:
        if not isinstance(request, Delivery):
            raise Malformed("this kind of set takes a fused set")
        check_batch_count(self._variant, request.shapes)
        for generators, constraints, silent in request.shapes:
            check_attendance(request.heard, silent, self._model.sensors)
            # There is an error for each row of each batch, so they show the secrets' length.
            all_batches = SplitSet(generators, constraints, request.secret.errors)
            self._variant.check_fused(shape_of_one_tag(all_batches, len(request.shapes)))
        return request

    def _message_count(self, delivery: Delivery) -> int:
        """Count what went into a delivery: each sender's part of each batch, and any priors."""
        count = sum(len(delivery.heard) - len(shape.silent) for shape in delivery.shapes)
        if isinstance(self._variant, Recursive):
            count += len(delivery.shapes)
        return count

    def _keep_priors(self, step: int, conclusions: list[Conclusion]) -> None:
        """Go on from this step's sets. If one tag has none, all start afresh."""
        priors = [next_prior for _, next_prior in conclusions if next_prior is not None]
        self._prior_is_initial = False
        if len(priors) == len(conclusions):
            self._prior_step = step
            self._priors = priors
        else:
            self._prior_step = None
            self._priors = []


def _with_silent(conclusion: Conclusion, silent: tuple[str, ...]) -> Conclusion:
    """Add the sensors that sent nothing to those whose values said nothing."""
    if not silent:
        return conclusion
    result = conclusion.result
    return conclusion._replace(result=replace(result, silent=silent + result.silent))
