"""The sensor: it holds its own readings and nothing else. Each family says what it sends."""

from abc import ABC, abstractmethod
from typing import Generic, Protocol, TypeVar

from zonoveil.crypto.cipher import Cipher
from zonoveil.roles.exchange import Submission
from zonoveil.roles.reading_log import ReadingLog
from zonoveil.variants.readings import RecentReadings
from zonoveil.variants.variant import Variant


class ClearReport(Protocol):
    """What a sensor has to say at a step. It is encrypted only when it is sent."""

    @property
    def step(self) -> int: ...


R = TypeVar("R", bound=ClearReport)


class Sensor(ABC, Generic[R]):
    """Answers each step with one message, from the `logs` of the anchors that it serves."""

    def __init__(self, variant: Variant, name: str) -> None:
        self.name = name
        self.logs = {anchor: ReadingLog(variant, anchor) for anchor in variant.setup.sensors[name]}

    def note_break(self, listening_since: float) -> None:
        """One feed serves all of its anchors, so a doubt about it is one about each."""
        for log in self.logs.values():
            log.note_break(listening_since)

    def note_deafness(self, until: float) -> None:
        for log in self.logs.values():
            log.note_deafness(until)

    def recent(self, step: int) -> dict[str, RecentReadings]:
        """Return what each anchor knows at a step. The steps are asked for once each, in order."""
        return {anchor: log.recent(step) for anchor, log in self.logs.items()}

    @abstractmethod
    def report(self, step: int) -> R:
        """Answer for a step."""

    @abstractmethod
    def encrypt(self, report: R, cipher: Cipher) -> Submission:
        """Make a report fit for the aggregator."""
