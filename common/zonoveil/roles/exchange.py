"""The two servers' work on a step, as an exchange of messages without any I/O.

The aggregator always asks, and the query node always replies. A request and its reply are a round.

    aggregator                             query node
    reply = yield request   ──request──→   result = receive(request)
                            ←──reply────   reply()

The aggregator's side is a generator, so a step of many rounds reads from top to bottom. The query
node takes a request and makes its reply in two calls, so that whoever runs it can store and publish
a result before the reply is encrypted.

`run_exchange` is the only code that carries a step through. It is given a function that delivers a
request: by a plain call in `in_process.py`, and over gRPC in the aggregator's service. If the query
node refuses a request, the refusal is raised at the `yield`, where the aggregator may deal with it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from zonoveil.crypto.vector import Ciphertexts
from zonoveil.errors import Malformed, Refusal, Repeated, Stale
from zonoveil.roles.collector import check_step
from zonoveil.variants.results import StepResult
from zonoveil.variants.setup import Setup

T = TypeVar("T")


class StepLost(Exception):
    """Ends a step's exchange without a result. The next step may well succeed."""


class Request:
    """A message from the aggregator to the query node."""


class CatchUp(Request):
    """Asks where the query node stands, and changes nothing."""


@dataclass(frozen=True, eq=False)
class StepRequest(Request):
    """A request that belongs to a `step`, at which these anchors were `heard`."""

    step: int
    heard: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Reply:
    """`last_step` is the last that the query node has concluded. A family may add to that."""

    last_step: int | None


class Submission(Protocol):
    """What a sensor or a manager sends to the aggregator for a step."""

    @property
    def step(self) -> int: ...

    @property
    def sender(self) -> str: ...

    def ciphertexts(self) -> list[Ciphertexts]: ...


Exchange = Generator[Request, Reply, T]


def run_exchange(exchange: Exchange[T], deliver: Callable[[Request], Reply]) -> T:
    """Run every round, and return what the aggregator's side returns."""
    try:
        request = next(exchange)
        while True:
            try:
                reply = deliver(request)
            except Refusal as refusal:
                request = exchange.throw(refusal)
            else:
                request = exchange.send(reply)
    except StopIteration as end:
        outcome: T = end.value
        return outcome
    finally:
        exchange.close()


class Aggregator(ABC):
    """It holds the public key and the settings, and computes on encrypted values alone."""

    @abstractmethod
    def check(self, submission: Submission) -> None:
        """Refuse a submission that a step could not use."""

    def catch_up(self) -> Exchange[int | None]:
        """Learn where the query node stands, and return its last step."""
        reply = yield CatchUp()
        self._take_up(reply)
        return reply.last_step

    def step(self, step: int, submissions: Sequence[Submission]) -> Exchange[int | None]:
        """Work on a step's checked submissions, which come in the order of their senders.

        Return the query node's last step. That may be a later one, if another aggregator was there.
        """
        try:
            reply = yield from self._rounds(step, submissions)
        except (Repeated, Stale):
            return (yield from self.catch_up())
        self._take_up(reply)
        return reply.last_step

    @abstractmethod
    def _rounds(self, step: int, submissions: Sequence[Submission]) -> Exchange[Reply]:
        """Do a step's rounds, and return the last reply."""

    def _take_up(self, reply: Reply) -> None:
        """Keep what the next step needs of a reply."""
        return


class QueryNode(ABC):
    """The only entity with the private key. `last_step` is where an earlier life left off."""

    def __init__(self, setup: Setup, last_step: int | None) -> None:
        self.last_step = last_step
        self._period = setup.model.step

    def receive(self, request: Request, idle: float = 0.0) -> StepResult | None:
        """Take a request that comes `idle` seconds after the last result.

        Return the step's result, if this was its last round.
        """
        if not isinstance(request, StepRequest):
            return None
        check_step(request.step, self.last_step, idle / self._period)
        result = self._work_on(request)
        if result is not None:
            self.last_step = result.step
        return result

    @abstractmethod
    def _work_on(self, request: StepRequest) -> StepResult | None: ...

    def reply(self) -> Reply:
        """Answer the request that was received last."""
        return Reply(self.last_step)


def check_attendance(heard: Sequence[str], silent: Sequence[str], known: Sequence[str]) -> None:
    """Refuse lists that cannot have come from the submissions of the `known` sensors."""
    if not _are_distinct_members(heard, known) or not _are_distinct_members(silent, heard):
        raise Malformed("heard or silent names a sensor twice, or one that does not belong")


def _are_distinct_members(names: Sequence[str], among: Sequence[str]) -> bool:
    return len(set(names).intersection(among)) == len(names)
