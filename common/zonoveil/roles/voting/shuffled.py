"""Votes that the query node decrypts, once they have been shuffled and added.

1. Each sensor shuffles its votes by the secret that all sensors share, and encrypts them.
2. The aggregator adds up the ballots, and sends the sum. That is the step's only round.
3. The query node decrypts it, and sees for each shuffled cell whether anyone has vetoed it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from zonoveil.arrays import Mask
from zonoveil.crypto.cipher import Cipher, Key
from zonoveil.crypto.codec import Packed
from zonoveil.crypto.shuffle import Shuffle
from zonoveil.errors import Malformed, Mismatch
from zonoveil.roles.ciphers import codec_for
from zonoveil.roles.exchange import (
    Aggregator,
    Exchange,
    QueryNode,
    Reply,
    StepRequest,
    Submission,
    check_attendance,
)
from zonoveil.roles.sensor import Sensor
from zonoveil.roles.voting.ballots import Ballot, ClearBallot
from zonoveil.variants.results import StepResult
from zonoveil.variants.voting.shuffled import ShuffledVariant


@dataclass(frozen=True, eq=False)
class VoteSum(StepRequest):
    """The ballots of a step added up, and the anchors that have `abstained` with an empty one."""

    sums: Packed
    abstained: tuple[str, ...]


class ShufflingSensor(Sensor[ClearBallot]):
    def __init__(self, variant: ShuffledVariant, name: str, shuffle: Shuffle) -> None:
        super().__init__(variant, name)
        self._variant = variant
        self._voter = variant.sensor_part(name)
        self._shuffle = shuffle

    def report(self, step: int) -> ClearBallot:
        return ClearBallot(step, self._shuffled(step, self._voter.votes(self.recent(step))).ravel())

    def encrypt(self, report: ClearBallot, cipher: Cipher) -> Ballot:
        votes = codec_for(self._variant, cipher).encrypt(report.votes)
        return Ballot(report.step, self.name, votes, self._shuffle.fingerprint)

    def _shuffled(self, step: int, votes: Mask) -> Mask:
        variant = self._variant
        if variant.hides_tags:
            return self._shuffle.hide_tags(step, votes.T, variant.blocks).T
        orders = self._shuffle.orders(step, variant.model.tags, variant.blocks)
        return np.take_along_axis(votes, orders.T, axis=0)


class VoteAggregator(Aggregator):
    def __init__(self, variant: ShuffledVariant, cipher: Cipher) -> None:
        self._variant = variant
        self._codec = codec_for(variant, cipher)

    def check(self, submission: Submission) -> None:
        setup = self._variant.setup
        if not isinstance(submission, Ballot) or submission.sender not in setup.senders:
            raise Malformed("the sender has no such part in Protocol 1")
        wanted = self._variant.vote_count
        if len(submission.votes) not in (0, wanted):
            raise Malformed(f"a report needs {wanted} votes, not {len(submission.votes)}")
        self._codec.check(submission.votes)
        # Votes in another order would veto the wrong cells, and could clear a zone falsely.
        if submission.shuffle != setup.shuffle:
            raise Mismatch("the sensor shuffles by another secret than this deployment's")

    def _rounds(self, step: int, submissions: Sequence[Submission]) -> Exchange[Reply]:
        ballots = cast(Sequence[Ballot], submissions)
        setup = self._variant.setup
        heard = setup.anchors_of(ballot.sender for ballot in ballots)
        abstained = setup.anchors_of(ballot.sender for ballot in ballots if not len(ballot.votes))
        sums = self._codec.add(*(ballot.votes for ballot in ballots))
        return (yield VoteSum(step, heard, sums, abstained))


class VoteQueryNode(QueryNode):
    def __init__(self, variant: ShuffledVariant, key: Key, last_step: int | None) -> None:
        super().__init__(variant.setup, last_step)
        self._variant = variant
        self._key = key
        self._codec = codec_for(variant, key.cipher)

    def _work_on(self, request: StepRequest) -> StepResult:
        if not isinstance(request, VoteSum) or len(request.sums.errors) != 1:
            raise Malformed("this kind of set takes one sum of votes")
        check_attendance(request.heard, request.abstained, self._variant.model.sensors)
        voters = set(request.heard).difference(request.abstained)
        ballot_count = len(self._variant.setup.sensors_of(voters))
        is_vetoed = self._codec.decrypt(self._key, request.sums, ballot_count) != 0
        tally = self._variant.tally(request.step, request.heard, len(voters), is_vetoed)
        return self._variant.conclude(tally)
