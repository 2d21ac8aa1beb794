"""The aggregator's service: encrypted messages in, one fused set out for each step."""

import hashlib
import time
from pathlib import Path

import grpc

from zonoveil.crypto.cipher import Cipher
from zonoveil.errors import FarAhead, Malformed, Repeated, Stale
from zonoveil.roles.ciphers import report_bytes
from zonoveil.roles.collector import OpenStep
from zonoveil.roles.paper.aggregator import Aggregator, ciphertexts_in
from zonoveil.roles.paper.messages import Contribution, Prior, Report
from zonoveil.variants.choice import variant_for
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.entities.inbox import Inbox
from zonoveil_services.entities.input_health import pool_unlisted_tags
from zonoveil_services.entities.transcript import Transcript
from zonoveil_services.network import wire
from zonoveil_services.network.ages import Dated
from zonoveil_services.network.server import Context, Service, log
from zonoveil_services.v1 import zonoveil_pb2 as pb
from zonoveil_services.v1 import zonoveil_pb2_grpc as rpc


class AggregatorService(Service, rpc.AggregatorServiceServicer):
    def __init__(self, config: EntityConfig, transcript: Path | None = None) -> None:
        super().__init__(config)
        # A manager may have spent one deadline on its own sensors.
        deadline = config.scenario.deadline * config.setup.protocol
        step_bytes = sum(report_bytes(self.variant, name) for name in config.setup.model.sensors)
        self._inbox: Inbox[Dated[Report | Contribution]] = Inbox(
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
        message: Report | Contribution
        if isinstance(received, pb.Report):
            message = wire.read_report(received, self.config.setup.first_step)
        else:
            message = wire.read_contribution(received, self.config.setup.first_step)
        self._role.check(message)
        self._inbox.put(message.sender, message.step, Dated(message, self.present_at(received)))

    def session(self) -> None:
        query = self.links["query"]
        last_step = query.greet()
        self._inbox.skip_to(last_step)
        cipher = self._cipher = query.cipher()
        variant = variant_for(self.config.setup)  # a new one, which holds no old ciphertexts
        self._role = Aggregator(variant, cipher, is_resumed=last_step is not None)
        answer: pb.Prior = query.call("GetPrior", pb.PriorRequest())
        self.ready()
        while True:
            prior = self._read(answer)
            closed = self._next_step(cipher.fingerprint)
            if prior:
                self._transcript.add(answer, closed.step)
            self._transcript.flush(closed.step)

            messages = [dated.message for dated in closed.messages.values()]
            delivery = wire.write_delivery(self._role.fuse(closed.step, prior, messages))
            delivery.layout = self.config.layout_fingerprint
            delivery.present_at = min(dated.present_at for dated in closed.messages.values())
            delivery.sightings.extend(map(_sighting, messages))
            delivery.waited_s = time.monotonic() - closed.first_at
            try:
                answer = query.call("Deliver", delivery)
            except (Repeated, Stale):
                answer = query.call("GetPrior", pb.PriorRequest())
            except (FarAhead, Malformed) as refusal:
                log.warning("the query node refused step %d: %s", closed.step, refusal)

    def _next_step(self, key: str) -> OpenStep[Dated[Report | Contribution]]:
        """Wait for a step. The backlog may hold messages under a key that the query node lost."""
        while True:
            closed = self._inbox.take()
            closed.messages = {
                sender: dated
                for sender, dated in closed.messages.items()
                if ciphertexts_in(dated.message)[0].key == key
            }
            if closed.messages:
                return closed

    def _read(self, answer: pb.Prior) -> Prior | None:
        if answer.HasField("last_step"):
            self._inbox.skip_to(answer.last_step)
        return wire.read_prior(answer)


def _sighting(message: Report | Contribution) -> pb.Sighting:
    """Sum a message up for the query node.

    The query node knows every pad, so it could test a guess at the values against a hash of the
    padded words alone. So the hash also covers the encrypted seed, whose randomiser it does not
    know.
    """
    all_ciphertexts = ciphertexts_in(message)
    items = [item for ciphertexts in all_ciphertexts for item in ciphertexts.items]
    content = b"".join([*items, *(ciphertexts.padded for ciphertexts in all_ciphertexts)])
    digest = hashlib.sha256(content).hexdigest()[:16] if items else ""
    return pb.Sighting(
        sender=message.sender, ciphertexts=len(items), bytes=len(content), digest=digest
    )
