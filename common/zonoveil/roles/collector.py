"""Decides when a step closes. The caller supplies the time, so there is no clock here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from zonoveil.errors import FarAhead, Repeated, Stale

MAX_LEAD = 1000  # steps by which a sender may lead
MAX_LEAP = 100_000  # steps that a lone peer may skip, beyond those that time accounts for

M = TypeVar("M")


def check_step(step: int, last: int | None, steps_elapsed: float) -> None:
    """Refuse a lone peer's step unless it follows its `last` one, and not by too far."""
    if last is None:
        return
    if step <= last:
        refusal = Repeated if step == last else Stale
        raise refusal(f"step {step} is not after step {last}")
    if step > last + steps_elapsed + MAX_LEAP:
        raise FarAhead(
            f"step {step} is over {MAX_LEAP:,} steps after step {last}. Is it another clock?"
        )


@dataclass
class OpenStep(Generic[M]):
    """The messages of one step, with the times of the first and of the one that made a majority."""

    step: int
    first_at: float
    majority_at: float = math.inf
    messages: dict[str, M] = field(default_factory=dict)


class Collector(Generic[M]):
    """Gathers one message from each sender for each step, and releases the steps in order.

    A step closes when every sender has answered or passed it, or `deadline` seconds after most of
    them have. A sender that missed a deadline is not waited for until it is heard from again.
    A minority that runs ahead cannot hurry the rest: its steps wait a further `period` each.
    Once `max_open` steps are open, no later one is taken.
    """

    def __init__(
        self, senders: Sequence[str], period: float, deadline: float, max_open: int = MAX_LEAD
    ) -> None:
        self._max_open = max_open
        self.closed: int | None = None
        self._senders = senders
        self._period = period
        self._deadline = deadline
        self._expected = set(senders)
        self._latest: dict[str, int] = {}
        self._open: dict[int, OpenStep[M]] = {}
        self._closed_at = -math.inf

    def skip_to(self, step: int | None, now: float) -> None:
        """Take `step` and all before it as closed, because the query node is past them."""
        if step is not None and (self.closed is None or step > self.closed):
            self.closed = step
            self._closed_at = max(self._closed_at, now)
            self._open = {k: pending for k, pending in self._open.items() if k > step}

    def add(self, sender: str, step: int, message: M, now: float) -> None:
        """Take a message, or raise the reason why not."""
        self._expected.add(sender)
        if self.closed is not None and step <= self.closed:
            raise Stale(f"step {step} has closed; the next is {self.closed + 1}")
        if step in self._open and sender in self._open[step].messages:
            raise Repeated(f"step {step} already has this sender's message")
        horizon = self._horizon(now)
        self._latest[sender] = step
        crowded = len(self._open) >= self._max_open and step > max(self._open)
        if step > horizon or crowded or len(self._open) >= 2 * self._max_open:
            raise FarAhead(f"step {step} is more than {self._max_open} steps ahead of the others")
        pending = self._open.setdefault(step, OpenStep(step, now))
        pending.messages[sender] = message
        if 2 * len(pending.messages) > len(self._expected):
            pending.majority_at = min(pending.majority_at, now)

    def due(self) -> float:
        """Return the time from which `close` releases a step."""
        if not self._open:
            return math.inf
        head = self._open[min(self._open)]
        if not self._missing(head):
            return -math.inf
        minority_at = max(head.first_at, self._closed_at) + self._period
        return min(head.majority_at, minority_at) + self._deadline

    def close(self, now: float) -> OpenStep[M] | None:
        """Release the oldest step if it is due, with its messages in the order of their senders."""
        if now < self.due():
            return None
        head = self._open.pop(min(self._open))
        head.messages = {s: head.messages[s] for s in self._senders if s in head.messages}
        self._expected -= self._missing(head)
        self.closed = head.step
        self._closed_at = now
        return head

    def _missing(self, head: OpenStep[M]) -> set[str]:
        waiting = self._expected - head.messages.keys()
        return {sender for sender in waiting if self._latest.get(sender, -math.inf) < head.step}

    def _horizon(self, now: float) -> float:
        """Return the last acceptable step, by the passing of time or the word of a majority."""
        if self.closed is None:
            return math.inf
        reached = self.closed + (now - self._closed_at) / self._period
        latest_steps = sorted(self._latest.values(), reverse=True)
        majority = len(self._senders) // 2 + 1
        if len(latest_steps) >= majority:
            reached = max(reached, latest_steps[majority - 1])
        return reached + MAX_LEAD
