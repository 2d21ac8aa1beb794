"""The group manager's service: clear reports and priors in, one encrypted set out for each step."""

import threading
from contextlib import suppress

import grpc

from zonoveil.errors import FarAhead, Malformed, Repeated, Stale
from zonoveil.roles.ciphers import report_bytes
from zonoveil.roles.paper.manager import Manager
from zonoveil.roles.paper.messages import Report
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.entities.inbox import Inbox
from zonoveil_services.entities.input_health import HealthEncrypter
from zonoveil_services.errors import Stopped
from zonoveil_services.network import messages
from zonoveil_services.network.ages import Dated
from zonoveil_services.network.server import Context, Service, log
from zonoveil_services.v1 import zonoveil_pb2 as pb
from zonoveil_services.v1 import zonoveil_pb2_grpc as rpc


class ManagerService(Service, rpc.ManagerServiceServicer):
    def __init__(self, config: EntityConfig) -> None:
        super().__init__(config)
        period = config.setup.model.step
        deadline = config.scenario.deadline
        members = config.setup.groups[config.me.name]
        step_bytes = sum(report_bytes(self.variant, name) for name in members)
        self._inbox: Inbox[Dated[Report]] = Inbox(members, deadline, step_bytes, self)
        self._role: Manager | None = None
        self._health_encrypter = HealthEncrypter(self.variant.reveals_silence)
        self._prior: pb.Prior | None = None
        self._changed = threading.Condition()
        self._follower: threading.Thread | None = None
        # Longer than the aggregator waits for another group.
        self._timeout = 3 * deadline + period
        self._waited_in_vain = False

    def register(self, server: grpc.Server) -> None:
        rpc.add_ManagerServiceServicer_to_server(self, server)

    def last_step(self) -> int | None:
        return self._inbox.collector.closed

    def close(self) -> None:
        self._inbox.backlog.close()

    def outgoing_pulses(self) -> list[pb.Pulse]:
        pulses = super().outgoing_pulses()
        self._health_encrypter.hide(pulses)
        return pulses

    def Submit(self, request: pb.Reports, context: Context) -> pb.Receipt:
        def take(message: pb.Report) -> None:
            if self._role is None:
                context.abort(grpc.StatusCode.UNAVAILABLE, "the manager has no key yet")
            self.check_layout(message.layout)
            report = messages.read_report(message, self.config.setup.first_step)
            self._role.check(report)
            self._inbox.put(report.sender, report.step, Dated(report, self.present_at(message)))

        return self.take_reports(request, context, take)

    def session(self) -> None:
        query = self.links["query"]
        aggregator = self.links["aggregator"]
        query.greet()
        cipher = query.cipher()
        self._health_encrypter.cipher = cipher
        last_step = aggregator.greet()
        self._inbox.skip_to(last_step)
        self._role = Manager(
            self.variant, self.config.me.name, cipher, is_resumed=last_step is not None
        )
        if self._follower is None:
            self._follower = self.threads.start("priors", self._follow_priors)
        sent: int | None = None
        self._await_prior(sent)
        self.ready()
        while True:
            closed = self._inbox.take()
            prior = messages.read_prior(self._await_prior(sent))
            if prior is None:
                raise Malformed("the query node sent no prior")
            reports = [dated.message for dated in closed.messages.values()]
            contribution = messages.write_contribution(
                self._role.contribute(closed.step, prior, reports)
            )
            contribution.layout = self.config.layout_fingerprint
            contribution.present_at = min(dated.present_at for dated in closed.messages.values())
            try:
                with suppress(Repeated):
                    aggregator.call("Contribute", contribution)
                sent = closed.step
            except Stale:
                self._inbox.skip_to(aggregator.greet())
            except (FarAhead, Malformed) as refusal:
                log.warning("the aggregator refused a set: %s", refusal)

    def _await_prior(self, step: int | None) -> pb.Prior:
        """Wait for the estimate of `step`. If that fails, go on from an older one, as is sound."""

        def arrived() -> bool:
            if step is None or self._prior is None:
                return True
            return self._prior.HasField("last_step") and self._prior.last_step >= step

        with self._changed:
            timeout = 0 if self._waited_in_vain else self._timeout
            self._waited_in_vain = not self._changed.wait_for(arrived, timeout)
            while self._prior is None:
                if self.stopping.is_set():
                    raise Stopped
                self._changed.wait(0.2)
            return self._prior

    def _follow_priors(self) -> None:
        for prior in self.links["query"].stream("WatchPriors", lambda _: pb.PriorRequest()):
            with self._changed:
                self._prior = prior
                self._changed.notify()
