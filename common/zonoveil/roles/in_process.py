"""All entities of a deployment in one process, passing their messages by hand."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

from zonoveil.crypto.cipher import Key
from zonoveil.models.window import Reading
from zonoveil.roles.ciphers import codec_for
from zonoveil.roles.estimate import Estimate
from zonoveil.roles.keys import shuffle_for
from zonoveil.roles.paper.aggregator import Aggregator
from zonoveil.roles.paper.manager import Manager
from zonoveil.roles.paper.messages import Contribution, Delivery, Prior, Report
from zonoveil.roles.paper.query import QueryNode
from zonoveil.roles.sensor import Sensor, encrypt_report
from zonoveil.variants.choice import variant_for
from zonoveil.variants.setup import Setup

Message = Report | Contribution | Prior | Delivery


class Observer:
    """Lets a caller watch the entities at work. This one does nothing."""

    def working(self, role: str, name: str = "") -> AbstractContextManager[object]:
        """Wrap one entity's work."""
        return nullcontext()

    def sent(self, message: Message, role: str) -> None:
        """See a message on its way to an entity with this role."""


class InProcessProtocol:
    """Runs the same roles as the services do, checks included."""

    def __init__(self, setup: Setup, key: Key, observer: Observer | None = None) -> None:
        shuffle = shuffle_for(setup)
        if shuffle is not None:
            setup = replace(setup, shuffle=shuffle.fingerprint)
        self.variant = variant_for(setup)
        self.sensors = {name: Sensor(self.variant, name, shuffle) for name in setup.model.sensors}
        self._protocol = setup.protocol
        self._codec = codec_for(self.variant, key.cipher)
        self._managers = []
        if setup.protocol == 2:
            self._managers = [Manager(self.variant, group, key.cipher) for group in setup.groups]
        self._aggregator = Aggregator(self.variant, key.cipher)
        self._query = QueryNode(self.variant, key)
        self._observer = observer or Observer()
        self.prior = self._query.prior()

    def step(self, step: int, readings: Mapping[str, Sequence[Reading]]) -> list[Estimate]:
        """Give each sensor its new, checked readings, and return each tag's estimate."""
        reports = {name: self._report(name, step, readings.get(name, ())) for name in self.sensors}
        if self._protocol == 1:
            delivery = self._fuse(step, self.prior, list(reports.values()))
        else:
            groups = [self._contribute(manager, step, reports) for manager in self._managers]
            delivery = self._fuse(step, None, groups)

        self._observer.sent(delivery, "query")
        with self._observer.working("query"):
            estimates = self._query.receive(delivery)
            self.prior = self._query.prior()
        return estimates

    def _report(self, name: str, step: int, readings: Sequence[Reading]) -> Report:
        sensor = self.sensors[name]
        with self._observer.working("sensor", name):
            for reading in readings:
                sensor.add(reading)
            report = sensor.report(step)
            if self._protocol == 1:
                report = encrypt_report(report, self._codec)
        return report

    def _contribute(
        self, manager: Manager, step: int, reports: Mapping[str, Report]
    ) -> Contribution:
        assert self.prior is not None
        group_reports = [reports[sensor] for sensor in manager.senders]
        self._observer.sent(self.prior, "manager")
        for report in group_reports:
            self._observer.sent(report, "manager")
        with self._observer.working("manager", manager.name):
            for report in group_reports:
                manager.check(report)
            return manager.contribute(step, self.prior, group_reports)

    def _fuse(
        self, step: int, prior: Prior | None, messages: Sequence[Report | Contribution]
    ) -> Delivery:
        if prior is not None:
            self._observer.sent(prior, "aggregator")
        for message in messages:
            self._observer.sent(message, "aggregator")
        with self._observer.working("aggregator"):
            for message in messages:
                self._aggregator.check(message)
            return self._aggregator.fuse(step, prior, messages)
