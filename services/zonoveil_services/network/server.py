"""The life of an entity's process: serve, work, and stop cleanly."""

import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import cast

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from zonoveil.errors import InputError, LimitError, Malformed, Mismatch, Refusal
from zonoveil.models.clock import time_of
from zonoveil_services.config.entity import EntityConfig, differences
from zonoveil_services.config.roster import Entity
from zonoveil_services.errors import Failure
from zonoveil_services.network import ages, tls, wire
from zonoveil_services.network.access import SETTINGS_HEADER, STATUS_OF, access_error
from zonoveil_services.network.link import Link
from zonoveil_services.network.pulses import Pulses, PulseSender
from zonoveil_services.threads import Threads
from zonoveil_services.v1 import zonoveil_pb2 as pb
from zonoveil_services.v1 import zonoveil_pb2_grpc as rpc

THREADS = 128
MAX_REPORTS = 64
Context = grpc.ServicerContext

log = logging.getLogger("zonoveil")


class Service(rpc.PeerServiceServicer, ABC):
    """What the four servers share. A subclass adds its RPCs, and the `session` that calls out."""

    def __init__(self, config: EntityConfig) -> None:
        self.config = config
        self.variant = config.variant
        self.stopping = threading.Event()
        self.threads = Threads(self.stopping)
        self.links = {peer: Link(config, peer, self.stopping) for peer in config.me.calls}
        self.pulses = Pulses(config)
        self._pulse_sender = PulseSender(config, self.outgoing_pulses, self.threads)
        self._health = health.HealthServicer()
        self._health.set("", health_pb2.HealthCheckResponse.NOT_SERVING)
        self._refusals: dict[str, str] = {}  # by caller, the difference that was last logged

    @abstractmethod
    def register(self, server: grpc.Server) -> None:
        """Add this role's RPCs."""

    @abstractmethod
    def session(self) -> None:
        """Greet the peers, call `ready`, and work until stopped. A `Mismatch` starts it anew."""

    @abstractmethod
    def last_step(self) -> int | None:
        """Return the last step that has closed, as far as this entity knows."""

    def close(self) -> None:
        """Finish any files."""

    def ready(self) -> None:
        self._health.set("", health_pb2.HealthCheckResponse.SERVING)
        log.info("ready on %s", self.config.listen)

    def own_pulse(self) -> pb.Pulse:
        return pb.Pulse(entity=self.config.me.id, layout=self.config.layout_fingerprint)

    def outgoing_pulses(self) -> list[pb.Pulse]:
        """Return this entity's pulse, and those of the entities behind it."""
        return [self.own_pulse(), *self.pulses.all()]

    def GetPulses(self, request: pb.StatusRequest, context: Context) -> pb.Pulses:
        with self.admit(context, "GetPulses"):
            return pb.Pulses(pulses=[self.own_pulse(), *self.pulses.all()])

    def Greet(self, request: pb.Greeting, context: Context) -> pb.Welcome:
        with self.admit(context, "Greet"):
            difference = differences(self.config.settings, request.settings)
            if not difference and request.layout:
                difference = differences(self.config.layout, request.layout)
            if difference:
                self._log_refusal(caller_of(context), difference)
                raise Mismatch(f"at {self.config.me.id}, {difference}")
            return pb.Welcome(last_step=self.last_step())

    def _log_refusal(self, caller: str, difference: str) -> None:
        """Say it once, since a viewer keeps trying."""
        if self._refusals.get(caller) != difference:
            self._refusals[caller] = difference
            log.warning("refused %s, which has other settings: here %r", caller, difference)

    def Beat(self, request: pb.Pulses, context: Context) -> pb.Receipt:
        with self.admit(context, "Beat"):
            caller = caller_of(context)
            for pulse in request.pulses:
                if pulse.entity == caller:
                    self.check_layout(pulse.layout)
            self.pulses.add(caller, request.pulses)
            steps = [self.last_step(), self._pulse_sender.closed_step]
            known_steps = [step for step in steps if step is not None]
            return pb.Receipt(closed_step=max(known_steps, default=None))

    def check_layout(self, fingerprint: str) -> None:
        """Refuse a message that would be misread. That of an earlier release cannot be checked."""
        if fingerprint and fingerprint != self.config.layout_fingerprint:
            raise Mismatch("the message was made under other settings; Greet names the difference")

    def present_at(self, message: pb.Report | pb.Contribution | pb.Delivery | pb.Round) -> float:
        """Return the Unix time at which a message's step was the present."""
        stated = message.present_at if message.HasField("present_at") else None
        step_time = time_of(wire.read_step(message.step), self.config.setup.model.step)
        return ages.present_at(stated, step_time)

    def is_live(self) -> bool:
        return self.pulses.live_step() is not None

    @contextmanager
    def admit(self, context: Context, name: str, senders: Collection[str] = ()) -> Iterator[None]:
        """Authorise a call, and turn a refusal in its body into a status."""
        claimed = self.config.roster.get(caller_of(context))
        caller = claimed if claimed and self._is_vouched_for(claimed, context) else None
        try:
            # Under other settings, a caller may have another place in the deployment.
            ours = self.config.settings_fingerprint
            theirs = dict(context.invocation_metadata()).get(SETTINGS_HEADER, ours)
            if name != "Greet" and theirs != ours:
                raise Mismatch("the settings differ; Greet names the difference")
            if claimed and not caller:
                reason = f'only "{self.config.owners[claimed.id]}" can vouch for {claimed.id}'
                context.abort(grpc.StatusCode.PERMISSION_DENIED, reason)
            if name != "Greet" and (error := access_error(self.config.me, name, caller, senders)):
                context.abort(grpc.StatusCode.PERMISSION_DENIED, error)
            yield
        except (Refusal, LimitError) as error:
            if isinstance(error, Mismatch) and caller is not None and caller.role != "viewer":
                self.pulses.add_refused(caller.id)
            context.abort(STATUS_OF[type(error)], str(error))

    def _is_vouched_for(self, claimed: Entity, context: Context) -> bool:
        """TLS has shown only that some owner signed the certificate, and any can sign any name."""
        if not self.config.authorities:
            return True
        (certificate,) = cast(list[bytes], context.auth_context()["x509_pem_cert"])
        return tls.is_signed_by(certificate, self.config.authority_of(claimed.id))

    def take_reports(
        self, request: pb.Reports, context: Context, take: Callable[[pb.Report], None]
    ) -> pb.Receipt:
        """Serve a Submit: hand each report to `take`, and answer with the last refusal."""
        with self.admit(context, "Submit", {report.sender for report in request.reports}):
            if not 1 <= len(request.reports) <= MAX_REPORTS:
                raise Malformed(f"a call must carry 1 to {MAX_REPORTS} reports")
            refusal = None
            for report in request.reports:
                try:
                    take(report)
                except Refusal as error:
                    refusal = error
            if refusal:
                raise refusal
            return pb.Receipt()

    def serve(self, ending: threading.Event) -> None:
        """Run until `ending` is set, or something fails."""
        handlers = ThreadPoolExecutor(THREADS)
        server = grpc.server(handlers, options=tls.SERVER_OPTIONS, maximum_concurrent_rpcs=2048)
        self.register(server)
        rpc.add_PeerServiceServicer_to_server(self, server)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, server)
        credentials = tls.server_credentials(self.config.path, self.config.authorities.values())
        try:
            server.add_secure_port(self.config.listen, credentials)
        except RuntimeError:
            raise Failure(f'Cannot listen on "{self.config.listen}". Is it in use?') from None
        server.start()
        worker = self.threads.start("steps", self._work)
        self._pulse_sender.start()
        while not self.stopping.is_set() and not ending.wait(0.2):
            pass
        self.stopping.set()
        server.stop(grace=1).wait()
        handlers.shutdown(wait=False)
        worker.join(0.5)
        for link in self.links.values():
            link.close()
        worker.join(2)
        self.close()
        self.threads.check()

    def _work(self) -> None:
        while not self.stopping.is_set():
            try:
                self.session()
            except Mismatch as error:
                log.warning("starting afresh: %s", error)
                self.stopping.wait(0.2)
            except Refusal as error:
                raise InputError(f"A peer's answer cannot be used: {error}.") from None


def caller_of(context: Context) -> str:
    """Return the entity that the caller's certificate names."""
    return b"".join(context.peer_identities() or ()).decode(errors="replace")
