"""Plays recorded readings into running sensors."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from zonoveil.logs.recording import Batch
from zonoveil.variants.setup import Setup
from zonoveil_services.feeding.feeder import Feeder
from zonoveil_services.feeding.step_builder import FeedStep


def chunk_for(setup: Setup) -> int:
    """Return the steps to a call, when there is no pace to keep."""
    return max(16 // len(setup.model.tags), 2)


def paced(
    batches: Iterable[tuple[int, Batch]], interval: float, stopping: threading.Event
) -> Iterator[tuple[int, Batch]]:
    """Yield a step every `interval` seconds, until the end or until `stopping` is set."""
    began = time.monotonic()
    for count, batch in enumerate(batches):
        while (left := began + count * interval - time.monotonic()) > 0 and not stopping.is_set():
            stopping.wait(min(left, 0.5))
        if stopping.is_set():
            return
        yield batch


def replay(
    batches: Iterable[tuple[int, Batch]],
    feeders: Sequence[Feeder],
    interval: float,
    stopping: threading.Event,
    before: Callable[[int], None] = lambda step: None,
) -> None:
    """Feed every sensor every step. `before` may hold a step back."""
    remaining = paced(batches, interval, stopping)
    while chunk := list(islice(remaining, 1 if interval else chunk_for(feeders[0].setup))):
        before(chunk[-1][0])
        now = time.time()  # a recorded step is the present as it is played
        steps = [FeedStep(step, batch, now) for step, batch in chunk]
        for feeder in feeders:
            feeder.put(steps)
