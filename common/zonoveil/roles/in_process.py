"""All entities of a deployment in one process, passing their messages by hand."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import cast

from zonoveil.crypto.cipher import Key
from zonoveil.models.window import Reading
from zonoveil.roles.ciphers import shuffle_for
from zonoveil.roles.estimate import Estimate
from zonoveil.roles.exchange import Reply, Request, Submission, run_exchange
from zonoveil.roles.families import aggregator_for, query_node_for, sensor_for
from zonoveil.roles.paper.manager import Manager
from zonoveil.roles.paper.messages import Prior, Report
from zonoveil.roles.paper.query import SetQueryNode
from zonoveil.roles.rows import rows_for
from zonoveil.roles.sensor import ClearReport
from zonoveil.roles.voting.muster import Muster
from zonoveil.variants.choice import variant_for
from zonoveil.variants.results import StepResult
from zonoveil.variants.setup import Setup

Message = Submission | Prior | Request | Reply


class Observer:
    """Lets a caller watch the entities at work. This one does nothing."""

    def working(self, role: str, name: str = "") -> AbstractContextManager[object]:
        """Wrap one entity's work, or that of the "network". Another's may begin inside."""
        return nullcontext()

    def sent(self, message: Message, role: str) -> None:
        """See a message on its way to an entity with this role."""


class InProcessProtocol:
    """Runs the same roles as the services do, checks included."""

    def __init__(self, setup: Setup, key: Key, observer: Observer | None = None) -> None:
        shuffle = shuffle_for(setup)
        if shuffle is not None:
            setup = replace(setup, shuffle=shuffle.fingerprint)
        variant = self.variant = variant_for(setup)
        self.rows = rows_for(setup)
        self.sensors = {name: sensor_for(variant, name, shuffle) for name in setup.sensors}
        self.logs = {name: log for s in self.sensors.values() for name, log in s.logs.items()}
        self.muster = Muster(setup)
        self.query = query_node_for(variant, key, None, self.muster)
        self._cipher = key.cipher
        self._managers = []
        if setup.protocol == 2:
            self._managers = [Manager(variant, group, key.cipher) for group in setup.groups]
        self._aggregator = aggregator_for(variant, key.cipher)
        self._observer = observer or Observer()
        self._results: list[StepResult] = []
        run_exchange(self._aggregator.catch_up(), self._deliver)

    def estimates(self, step: int, readings: Mapping[str, Sequence[Reading]]) -> list[Estimate]:
        """Like `step`, but return the result as rows."""
        return self.rows.of(self.step(step, readings))

    def step(self, step: int, readings: Mapping[str, Sequence[Reading]]) -> StepResult:
        """Give the sensors each anchor's new, checked readings, and work the step through."""
        reports = {name: self._report(name, step, readings) for name in self.sensors}
        if self._managers:
            submissions = [self._contribute(manager, step, reports) for manager in self._managers]
        else:
            submissions = [self._encrypt(name, report) for name, report in reports.items()]

        for submission in submissions:
            self._send(submission, "aggregator")
        with self._observer.working("aggregator"):
            for submission in submissions:
                self._aggregator.check(submission)
            run_exchange(self._aggregator.step(step, submissions), self._deliver)
        return self._results.pop()

    def _report(
        self, name: str, step: int, readings: Mapping[str, Sequence[Reading]]
    ) -> ClearReport:
        sensor = self.sensors[name]
        with self._observer.working("sensor", name):
            for anchor, log in sensor.logs.items():
                for reading in readings.get(anchor, ()):
                    log.add(reading)
            report: ClearReport = sensor.report(step)
        return report

    def _encrypt(self, name: str, report: ClearReport) -> Submission:
        with self._observer.working("sensor", name):
            return self.sensors[name].encrypt(report, self._cipher)

    def _contribute(
        self, manager: Manager, step: int, reports: Mapping[str, ClearReport]
    ) -> Submission:
        with self._observer.working("query"):
            prior = cast(SetQueryNode, self.query).clear_prior()
        group_reports = [cast(Report, reports[sensor]) for sensor in manager.senders]
        self._send(prior, "manager")
        for report in group_reports:
            self._send(report, "manager")
        with self._observer.working("manager", manager.name):
            for report in group_reports:
                manager.check(report)
            return manager.contribute(step, prior, group_reports)

    def _deliver(self, request: Request) -> Reply:
        self._send(request, "query")
        with self._observer.working("query"):
            if result := self.query.receive(request):
                self._results.append(result)
            reply = self.query.reply()
        self._send(reply, "aggregator")
        return reply

    def _send(self, message: Message, role: str) -> None:
        with self._observer.working("network"):
            self._observer.sent(message, role)
