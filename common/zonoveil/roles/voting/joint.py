"""The roles under the joint cipher: the two servers run a variant's circuit, each on its shares.

A step's rounds are these:

    the base transfers, if a new epoch begins     2 rounds
    the seeds of the pads, and the memory's mark  1 round
    the circuit's gates                           as many as the scenario needs
    the aggregator's share of the answer          1 round, which gives the query node the result

An epoch is the life of one set of base transfers. Its streams serve step after step, and both sides
must be at the same position in them. A round that was sent twice with different contents would give
secrets away, though every result were right. So nothing is ever repeated or resumed. Each side
takes its transfers out when a step begins, and puts them back only once that has succeeded. After
any error, time-out or restart, they are therefore gone: the step is lost, and a new epoch begins.

Each server also keeps its share of what a step leaves to the next, under a mark: the epoch and the
step that made it. Shares with different marks do not belong together. The aggregator keeps its new
share before the last round, and the query node after it. So the aggregator offers its last two
marks, and the query node's own is among them, unless one of the two has restarted or has taken up
other settings. Then the step begins without a memory.
"""

import hashlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar, cast

import numpy as np

from zonoveil.crypto import pads
from zonoveil.crypto.cipher import Cipher, Key
from zonoveil.crypto.joint.base_transfers import offer_seeds, take_seeds
from zonoveil.crypto.joint.channel import Answering, Asking, Message, Rounds, as_array
from zonoveil.crypto.joint.gates import ChoosingGates, ClearGates, Gates, OfferingGates
from zonoveil.crypto.joint.inputs import Inputs, PassedOn
from zonoveil.crypto.joint.transfers import ChoosingTransfers, OfferingTransfers
from zonoveil.errors import Malformed, Mismatch
from zonoveil.roles.exchange import (
    Aggregator,
    Exchange,
    QueryNode,
    Reply,
    StepLost,
    StepRequest,
    Submission,
    check_attendance,
)
from zonoveil.roles.sensor import Sensor
from zonoveil.roles.voting.ballots import Ballot, ClearBallot
from zonoveil.roles.voting.muster import Muster
from zonoveil.variants.results import StepResult
from zonoveil.variants.voting.circuit import Words
from zonoveil.variants.voting.joint import Answer, JointVariant, Memory, Past

T = TypeVar("T", ChoosingTransfers, OfferingTransfers)

_MARK_BYTES = 16


@dataclass(frozen=True, eq=False)
class Round(StepRequest):
    """A step's request of this `number`, from 0. `key` is the fingerprint of the Paillier key."""

    key: str
    epoch: bytes
    is_new_epoch: bool
    number: int
    parts: Message


@dataclass(frozen=True, eq=False)
class RoundReply(Reply):
    parts: Message


class _Epoch(NamedTuple, Generic[T]):
    name: bytes
    transfers: T | None  # `--plain` has none


class _Kept(NamedTuple):
    """A server's share of the `memory` that this `step` has left."""

    mark: bytes
    step: int
    memory: Memory

    @classmethod
    def of(cls, first: Round, memory: Memory) -> "_Kept":
        return cls(hashlib.sha256(_header(first)).digest()[:_MARK_BYTES], first.step, memory)


_NOTHING = _Kept(bytes(_MARK_BYTES), 0, Memory())


def _past(kept: _Kept, step: int, roll: Words) -> Past:
    return Past(kept.memory, step - kept.step, roll.reshape(2, -1))


def _inputs_of(variant: JointVariant, cipher: Cipher) -> Inputs:
    return Inputs(cipher, variant.vote_word, variant.vote_count)


def _header(first: Round) -> bytes:
    """Return what both sides must agree on, for the hash of all that they have seen."""
    return repr((first.step, first.heard, first.epoch)).encode()


class JointSensor(Sensor[ClearBallot]):
    def __init__(self, variant: JointVariant, name: str) -> None:
        super().__init__(variant, name)
        self._variant = variant
        self._voter = variant.sensor_part(name)

    def report(self, step: int) -> ClearBallot:
        return ClearBallot(step, self._voter.votes(self.recent(step)).ravel())

    def encrypt(self, report: ClearBallot, cipher: Cipher) -> Ballot:
        number = self._variant.setup.senders.index(self.name)
        votes = _inputs_of(self._variant, cipher).encrypt(number, report.votes)
        return Ballot(report.step, self.name, votes)


class JointAggregator(Aggregator):
    def __init__(self, variant: JointVariant, cipher: Cipher) -> None:
        self._variant = variant
        self._cipher = cipher
        self._inputs = _inputs_of(variant, cipher)
        self._epoch: _Epoch[ChoosingTransfers] | None = None
        self._kept = _NOTHING, _NOTHING

    def check(self, submission: Submission) -> None:
        if (
            not isinstance(submission, Ballot)
            or submission.sender not in self._variant.setup.sensors
        ):
            raise Malformed("the sender has no such part in Protocol 1")
        self._inputs.check(submission.votes)

    def _rounds(self, step: int, submissions: Sequence[Submission]) -> Exchange[Reply]:
        epoch, self._epoch = self._epoch, None
        name = epoch.name if epoch else secrets.token_bytes(16)
        heard = self._variant.setup.anchors_of(submission.sender for submission in submissions)
        request = Round(step, heard, self._cipher.fingerprint, name, epoch is None, 0, ())
        work = self._work(request, epoch, cast(Sequence[Ballot], submissions))

        request = replace(request, parts=next(work))
        while True:
            reply = yield request
            try:
                parts = work.send(reply.parts if isinstance(reply, RoundReply) else ())
            except StopIteration as end:
                self._epoch = end.value
                return reply
            except Malformed as error:
                raise StepLost(f"the query node's reply cannot be used: {error}") from None
            request = replace(request, number=request.number + 1, parts=parts)

    def _work(
        self, first: Round, epoch: _Epoch[ChoosingTransfers] | None, ballots: Sequence[Ballot]
    ) -> Rounds[_Epoch[ChoosingTransfers]]:
        channel = Asking(_header(first))
        if epoch is None:
            epoch = _Epoch(first.epoch, (yield from self._new_transfers(channel, first.epoch)))
        gates: Gates = ClearGates(holds_constants=True)
        if epoch.transfers is not None:
            gates = ChoosingGates(channel, epoch.transfers)

        senders = self._variant.setup.senders
        votes = {senders.index(ballot.sender): ballot.votes for ballot in ballots}
        sums, passed_on = self._inputs.aggregators_share(votes)
        marks = b"".join(kept.mark for kept in self._kept)
        kept, roll = self._agreed((yield from channel.ask(*passed_on, marks)))
        share, memory = yield from self._variant.circuit(
            gates, sums, len(first.heard), _past(kept, first.step, roll)
        )
        self._kept = kept, _Kept.of(first, memory)
        yield from channel.finish(np.packbits(share.bits).tobytes(), share.numbers.tobytes())
        return epoch

    def _agreed(self, reply: Message) -> tuple[_Kept, Words]:
        """Return the memory that the query node has chosen, and our share of its roll call."""
        by_mark = {kept.mark: kept for kept in (_NOTHING, *self._kept)}
        if len(reply) != 2 or reply[0] not in by_mark:
            raise Malformed("it names no memory that was offered")
        roll = as_array(reply[1], self._variant.word, 2 * len(self._variant.model.tags))
        return by_mark[reply[0]], roll

    def _new_transfers(self, channel: Asking, name: bytes) -> Rounds[ChoosingTransfers | None]:
        if not self._cipher.hides:
            return None
        return ChoosingTransfers((yield from offer_seeds(channel, self._cipher)), name)


class _OpenStep(NamedTuple):
    """A step that is under way, and the request that must come next, but for its parts."""

    expected: Round
    work: Rounds[StepResult]


class JointQueryNode(QueryNode):
    def __init__(
        self, variant: JointVariant, key: Key, last_step: int | None, muster: Muster
    ) -> None:
        super().__init__(variant.setup, last_step)
        self._variant = variant
        self._key = key
        self._inputs = _inputs_of(variant, key.cipher)
        self._epoch: _Epoch[OfferingTransfers] | None = None
        self._muster = muster
        self._kept = _NOTHING
        self._open: _OpenStep | None = None
        self._reply: Message | None = None

    def reply(self) -> Reply:
        parts, self._reply = self._reply, None
        return super().reply() if parts is None else RoundReply(self.last_step, parts)

    def _work_on(self, request: StepRequest) -> StepResult | None:
        open_step, self._open = self._open, None
        if not isinstance(request, Round):
            raise Malformed("the joint cipher takes rounds, and no fused set")
        if request.key != self._key.cipher.fingerprint:
            raise Mismatch(f"the round is not under the key {self._key.cipher.fingerprint}")
        if request.number == 0:
            open_step = self._begin(request)
        if open_step is None or _place_of(request) != _place_of(open_step.expected):
            raise Malformed("the round is not the one that is due")

        try:
            self._reply = open_step.work.send(request.parts)
        except StopIteration as end:
            self._reply = ()
            return cast(StepResult, end.value)
        following = replace(request, number=request.number + 1, parts=())
        self._open = open_step._replace(expected=following)
        return None

    def _begin(self, first: Round) -> _OpenStep:
        epoch, self._epoch = self._epoch, None
        if first.is_new_epoch:
            epoch = None
        elif epoch is None or epoch.name != first.epoch:
            raise Malformed("the epoch has ended")
        check_attendance(first.heard, (), self._variant.model.sensors)
        work = self._work(first, epoch)
        next(work)
        return _OpenStep(first, work)

    def _work(self, first: Round, epoch: _Epoch[OfferingTransfers] | None) -> Rounds[StepResult]:
        channel = Answering(_header(first))
        if epoch is None:
            epoch = _Epoch(first.epoch, (yield from self._new_transfers(channel, first.epoch)))
        gates: Gates = ClearGates(holds_constants=False)
        if epoch.transfers is not None:
            gates = OfferingGates(channel, epoch.transfers)

        *passed_on, marks = yield from channel.receive(3)
        # A step is never concluded twice or out of order, so a memory is always of an earlier one.
        kept = self._kept
        if kept.mark not in (marks[:_MARK_BYTES], marks[_MARK_BYTES:]):
            kept = _NOTHING
        roll = self._muster.begin_step(kept is not _NOTHING, self._variant.word)
        their_roll = self._share_of(roll)
        channel.reply(kept.mark, their_roll.tobytes())

        setup = self._variant.setup
        senders = [setup.senders.index(sensor) for sensor in setup.sensors_of(first.heard)]
        sums = self._inputs.query_nodes_share(self._key, senders, PassedOn(*passed_on))
        share, memory = yield from self._variant.circuit(
            gates, sums, len(first.heard), _past(kept, first.step, roll - their_roll)
        )
        answer = _opened(share, *(yield from channel.finish(2)))
        self._epoch = epoch
        self._kept = _Kept.of(first, memory)
        return self._muster.end_step(self._variant.result_of(first.step, first.heard, answer))

    def _share_of(self, secret: Words) -> Words:
        """Return the aggregator's share of our own numbers. With `--plain` it holds the values."""
        if not self._key.cipher.hides:
            return secret
        return pads.expand(pads.new_seed(), secret.dtype, secret.shape)

    def _new_transfers(self, channel: Answering, name: bytes) -> Rounds[OfferingTransfers | None]:
        if not self._key.cipher.hides:
            return None
        return OfferingTransfers((yield from take_seeds(channel, self._key)), name)


def _place_of(request: Round) -> tuple[object, ...]:
    return request.epoch, request.step, request.heard, request.number


def _opened(ours: Answer, their_bits: bytes, their_numbers: bytes) -> Answer:
    packed = as_array(their_bits, np.uint8, (len(ours.bits) + 7) // 8)
    bits = np.unpackbits(packed, count=len(ours.bits)).view(bool)
    numbers = as_array(their_numbers, ours.numbers.dtype, len(ours.numbers))
    return Answer(ours.bits ^ bits, ours.numbers + numbers)
