"""A viewer's stream of estimates, a whole step at a time."""

from collections.abc import Iterator, Sequence

from zonoveil_services.network.link import Link
from zonoveil_services.v1 import zonoveil_pb2 as pb


class Watch:
    """Yields each step once, in order. The `tags` are in the scenario's order.

    It starts at the step `first`, or else at the first that is stored. With `max_behind`, it leaves
    out what is more than that many steps older than the newest, also after a break, and
    the query node skips the steps that it cannot keep up with.
    `last_before_connecting` is the query node's last step at the time of the newest connection.
    """

    def __init__(
        self,
        link: Link,
        tags: Sequence[str],
        first: int | None = None,
        max_behind: int | None = None,
    ) -> None:
        self.last_before_connecting: int | None = None
        self._link = link
        self._tags = tags
        self._next_step = first
        self._max_behind = max_behind
        self._partial: list[pb.Estimate] = []

    def __iter__(self) -> Iterator[list[pb.Estimate]]:
        for estimate in self._link.stream("Watch", self._request):
            # A stored step may lack the last tag: it was torn, or the list has changed since.
            if self._partial and self._partial[0].step != estimate.step:
                yield self._take_step()
            self._partial.append(estimate)
            if estimate.tag == self._tags[-1]:
                yield self._take_step()

    def _take_step(self) -> list[pb.Estimate]:
        estimates = self._partial
        self._partial = []
        self._next_step = estimates[0].step + 1
        return estimates

    def _request(self, last_step: int | None) -> pb.WatchRequest:
        self.last_before_connecting = last_step
        self._partial = []
        if last_step is None or (self._next_step is not None and self._next_step > last_step + 1):
            self._next_step = None  # the query node has begun a new file

        if self._max_behind is not None and last_step is not None:
            oldest = last_step - self._max_behind
            if self._next_step is None or self._next_step < oldest:
                self._next_step = oldest
        named_tags = [tag for tag in self._tags if tag]
        may_skip = self._max_behind is not None
        return pb.WatchRequest(from_step=self._next_step, tags=named_tags, may_skip=may_skip)
