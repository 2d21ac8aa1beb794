"""All entities of a deployment in one process, passing their messages by hand."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

from zonoveil.crypto.cipher import Key
from zonoveil.models.window import Reading
from zonoveil.roles.aggregator import Aggregator
from zonoveil.roles.estimate import Estimate
from zonoveil.roles.keys import codec_for, shuffle_for
from zonoveil.roles.manager import Manager
from zonoveil.roles.messages import Contribution, Delivery, Prior, Report
from zonoveil.roles.query import QueryNode
from zonoveil.roles.sensor import Sensor, encrypt_report
from zonoveil.variants.choice import variant_for
from zonoveil.variants.setup import Setup

Message = Report | Contribution | Prior | Delivery


class Observer:
    """Lets a caller watch an ensemble. This one does nothing."""

    def working(self, role: str, name: str = "") -> AbstractContextManager[object]:
        """Wrap one entity's work."""
        return nullcontext()

    def sent(self, message: Message, role: str) -> None:
        """See a message on its way to an entity with this role."""


class InProcessProtocol:
    """Runs the same roles as the services do, checks included."""

    def __init__(self, setup: Setup, key: Key, observer: Observer | None = None) -> None:
        if shuffle := shuffle_for(setup):
            setup = replace(setup, shuffle=shuffle.fingerprint)
        variant, grouped = variant_for(setup), setup.protocol == 2
        self.sensors = {name: Sensor(variant, name, shuffle) for name in setup.model.sensors}
        self._codec = codec_for(variant, key.cipher)
        self._managers = [Manager(variant, name, key.cipher) for name in setup.groups if grouped]
        self._aggregator = Aggregator(variant, key.cipher)
        self._query = QueryNode(variant, key)
        self._observer = observer or Observer()
        self.prior = self._query.prior()

    def step(self, step: int, readings: Mapping[str, Sequence[Reading]]) -> list[Estimate]:
        """Give each sensor its new, checked readings, and return each tag's estimate."""
        working, sent = self._observer.working, self._observer.sent
        reports = {}
        for name, sensor in self.sensors.items():
            with working("sensor", name):
                for reading in readings.get(name, ()):
                    sensor.add(reading)
                report = sensor.report(step)
                reports[name] = report if self._managers else encrypt_report(report, self._codec)
        messages: list[Report | Contribution] = [
            self._contribute(manager, step, reports.__getitem__) for manager in self._managers
        ] or [*reports.values()]
        prior = None if self._managers else self.prior
        if prior:
            sent(prior, "aggregator")
        for message in messages:
            sent(message, "aggregator")
        with working("aggregator"):
            for message in messages:
                self._aggregator.check(message)
            delivery = self._aggregator.fuse(step, prior, messages)
        sent(delivery, "query")
        with working("query"):
            estimates = self._query.receive(delivery)
            self.prior = self._query.prior()
        return estimates

    def _contribute(
        self, manager: Manager, step: int, report_of: Callable[[str], Report]
    ) -> Contribution:
        assert self.prior is not None
        reports = [report_of(sensor) for sensor in manager.senders]
        self._observer.sent(self.prior, "manager")
        for report in reports:
            self._observer.sent(report, "manager")
        with self._observer.working("manager", manager.name):
            for report in reports:
                manager.check(report)
            return manager.contribute(step, self.prior, reports)
