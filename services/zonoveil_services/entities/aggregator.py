"""The aggregator's service: encrypted messages in, one fused set out for each step."""

import hashlib
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import grpc

from zonoveil.crypto.cipher import Cipher
from zonoveil.errors import FarAhead, Malformed
from zonoveil.roles.ciphers import report_bytes
from zonoveil.roles.collector import OpenStep
from zonoveil.roles.exchange import (
    Aggregator,
    CatchUp,
    Reply,
    Request,
    StepLost,
    Submission,
    run_exchange,
)
from zonoveil.roles.families import aggregator_for
from zonoveil.roles.voting.joint import Round
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.entities.inbox import Inbox
from zonoveil_services.entities.input_health import pool_unlisted_tags
from zonoveil_services.entities.transcript import Transcript
from zonoveil_services.network import messages
from zonoveil_services.network.ages import Dated
from zonoveil_services.network.server import Context, Service, log
from zonoveil_services.v1 import zonoveil_pb2 as pb
from zonoveil_services.v1 import zonoveil_pb2_grpc as rpc


class AggregatorService(Service, rpc.AggregatorServiceServicer):
    def __init__(self, config: EntityConfig, transcript: Path | None = None) -> None:
        super().__init__(config)
        # A manager may have spent one deadline on its own sensors.
        deadline = config.scenario.deadline * config.setup.protocol
        step_bytes = sum(report_bytes(self.variant, name) for name in config.setup.sensors)
        self._inbox: Inbox[Dated[Submission]] = Inbox(
            config.setup.senders, deadline, step_bytes, self
        )
        self._role: Aggregator | None = None
        self._cipher: Cipher | None = None
        self._transcript = Transcript(transcript)

    def register(self, server: grpc.Server) -> None:
        rpc.add_AggregatorServiceServicer_to_server(self, server)

    def last_step(self) -> int | None:
        return self._inbox.collector.closed

    def close(self) -> None:
        self._inbox.backlog.close()
        self._transcript.close()

    def outgoing_pulses(self) -> list[pb.Pulse]:
        ours, *others = super().outgoing_pulses()
        pool_unlisted_tags(ours, others, self._cipher)
        return [ours, *others]

    def Submit(self, request: pb.Reports, context: Context) -> pb.Receipt:
        return self.take_reports(request, context, lambda report: self._take(report, context))

    def Contribute(self, request: pb.Contribution, context: Context) -> pb.Receipt:
        with self.admit(context, "Contribute", [request.sender]):
            self._take(request, context)
            return pb.Receipt()

    def _take(self, received: pb.Report | pb.Contribution, context: Context) -> None:
        if self._role is None:
            context.abort(grpc.StatusCode.UNAVAILABLE, "the aggregator has no key yet")
        self._transcript.add(received)
        self.check_layout(received.layout)
        message = messages.read_submission(received, self.variant)
        self._role.check(message)
        self._inbox.put(message.sender, message.step, Dated(message, self.present_at(received)))

    def session(self) -> None:
        query = self.links["query"]
        last_step = query.greet()
        self._inbox.skip_to(last_step)
        cipher = self._cipher = query.cipher()
        role = self._role = aggregator_for(self.variant, cipher, is_resumed=last_step is not None)
        self._inbox.skip_to(run_exchange(role.catch_up(), self._deliver))
        self.ready()
        while True:
            closed = self._next_step(cipher.fingerprint)
            self._transcript.close_step(closed.step)
            exchange = role.step(closed.step, [dated.message for dated in closed.messages.values()])
            try:
                last_step = run_exchange(
                    exchange, partial(self._deliver, origin=_Origin.of(closed))
                )
            except StepLost as cause:
                log.warning("step %d is lost: %s", closed.step, cause)
                # This waits for the query node, so that no further step is lost meanwhile.
                last_step = run_exchange(role.catch_up(), self._deliver)
            self._inbox.skip_to(last_step)

    def _deliver(self, request: Request, origin: "_Origin | None" = None) -> Reply:
        """Carry one round to the query node."""
        query = self.links["query"]
        message = messages.write(request)
        if origin is None or isinstance(request, CatchUp):
            answer = query.call("GetPrior", message)
        else:
            message.layout = self.config.layout_fingerprint
            message.present_at = origin.present_at
            message.sightings.extend(origin.sightings)
            message.waited_s = time.monotonic() - origin.first_at
            try:
                if isinstance(request, Round):
                    answer = query.call_once("Exchange", message)
                else:
                    answer = query.call("Deliver", message)
            except (FarAhead, Malformed) as refusal:
                raise StepLost(f"the query node refused it: {refusal}") from None
            if answer is None:
                raise StepLost("the query node did not answer a round")
        self._transcript.add_reply(answer)
        return messages.read_reply(answer)

    def _next_step(self, key: str) -> OpenStep[Dated[Submission]]:
        """Wait for a step. The backlog may hold messages under a key that the query node lost."""
        while True:
            closed = self._inbox.take()
            closed.messages = {
                sender: dated
                for sender, dated in closed.messages.items()
                if dated.message.ciphertexts()[0].key == key
            }
            if closed.messages:
                return closed


class _Origin(NamedTuple):
    """How a step came about. Each of its requests says that, since any may be the last."""

    first_at: float
    present_at: float
    sightings: list[pb.Sighting]

    @classmethod
    def of(cls, closed: OpenStep[Dated[Submission]]) -> "_Origin":
        submissions = closed.messages.values()
        present_at = min(dated.present_at for dated in submissions)
        return cls(closed.first_at, present_at, [_sighting(dated.message) for dated in submissions])


def _sighting(message: Submission) -> pb.Sighting:
    """Sum a message up for the query node.

    It knows every pad, so it could test a guess at the values against a hash of padded words. So
    the hash is of the Paillier ciphertexts alone, whose randomisers it does not know.
    """
    all_ciphertexts = message.ciphertexts()
    items = [item for ciphertexts in all_ciphertexts for item in ciphertexts.items]
    size = sum(map(len, items)) + sum(len(ciphertexts.padded) for ciphertexts in all_ciphertexts)
    digest = hashlib.sha256(b"".join(items)).hexdigest()[:16] if items else ""
    return pb.Sighting(sender=message.sender, ciphertexts=len(items), bytes=size, digest=digest)
