"""A viewer's stream of estimates, a whole step at a time."""

from collections.abc import Iterator, Sequence

from zonoveil_services.network.link import Link
from zonoveil_services.v1 import zonoveil_pb2 as pb


def watch(link: Link, tags: Sequence[str], first: int | None) -> Iterator[list[pb.Estimate]]:
    """Yield each step from `first` on, once. The `tags` are in the scenario's order."""
    request = pb.WatchRequest(from_step=first, tags=filter(None, tags))
    step: dict[str, pb.Estimate] = {}
    for estimate in link.stream("Watch", lambda: request):
        # A stored step may lack the last tag: it was torn, or the list has changed since.
        if step and next(iter(step.values())).step != estimate.step:
            yield list(step.values())
            step, request.from_step = {}, estimate.step
        step[estimate.tag] = estimate
        if estimate.tag == tags[-1]:
            yield list(step.values())
            step, request.from_step = {}, estimate.step + 1
