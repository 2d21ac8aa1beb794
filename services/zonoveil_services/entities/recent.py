"""A step that the query node keeps in memory for its viewers."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from zonoveil.roles import Estimate
from zonoveil_services.entities.counters import Arrival
from zonoveil_services.network import wire
from zonoveil_services.v1 import zonoveil_pb2 as pb


@dataclass
class RecentStep:
    """A step that was lost, or stored by an earlier life, has no `present_at`."""

    estimates: Sequence[Estimate]
    arrival: Arrival
    present_at: float | None = None
    latency: float = 0.0
    sightings: Sequence[pb.Sighting] = ()
    unlisted_tags: int | None = None
    _messages: dict[str, pb.Estimate] = field(default_factory=dict)

    @property
    def step(self) -> int:
        return self.estimates[0].step

    def messages(self, tags: Collection[str], age: float) -> list[pb.Estimate]:
        """Return these tags' estimates for the wire, with the age that the step has now."""
        messages = []
        for estimate in self.estimates:
            if estimate.tag in tags:
                message = pb.Estimate(age_s=age)
                message.MergeFrom(self._message(estimate))
                messages.append(message)
        return messages

    def _message(self, estimate: Estimate) -> pb.Estimate:
        """Convert an estimate once, and only when a viewer asks for it."""
        if estimate.tag not in self._messages:
            message = wire.write_estimate(estimate)
            message.latency_s = self.latency
            if self.present_at is not None:
                message.present_at = self.present_at
            if estimate is self.estimates[0]:
                message.sightings.extend(self.sightings)
                if self.unlisted_tags is not None:
                    message.unlisted_tags = self.unlisted_tags
            self._messages[estimate.tag] = message
        return self._messages[estimate.tag]
