"""A whole recording in memory, in order of time, ready to be replayed step by step."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.errors import InputError
from zonoveil.models import limits
from zonoveil.models.clock import step_of
from zonoveil.models.tags import UNTAGGED
from zonoveil.models.window import Reading

MAX_STEPS = 10_000_000
_CHUNK = 4096  # readings that a replay holds as Python objects

Batch = dict[str, list[Reading]]


@dataclass(frozen=True, eq=False)
class Recording:
    """Reading i is by `sensors[indices[i]]`, of `tags[owners[i]]`. NaN pads its row of `values`."""

    source: str
    sensors: tuple[str, ...]
    tags: tuple[str, ...]
    times: Vector
    indices: NDArray[np.int64]
    owners: NDArray[np.int64]
    values: Matrix
    lines: NDArray[np.int64]

    def select(self, chosen: Mask | NDArray[np.intp] | slice) -> "Recording":
        fields = ("times", "indices", "owners", "values", "lines")
        return replace(self, **{name: getattr(self, name)[chosen] for name in fields})

    def of(self, *sensors: str) -> "Recording":
        return self.select(np.isin(self.indices, [self.sensors.index(name) for name in sensors]))

    def of_tag(self, tag: str) -> "Recording":
        """Return what a recording of this tag alone would be."""
        of_tag = self.select(self.owners == self.tags.index(tag))
        return replace(of_tag, tags=UNTAGGED, owners=np.zeros_like(of_tag.owners))

    def of_tags(self, tags: tuple[str, ...]) -> "Recording":
        """Keep these tags, which come first in the list. The beacons come after them."""
        return replace(self.select(self.owners < len(tags)), tags=tags)

    def busiest_tag(self) -> "Recording":
        return self.of_tag(self.tags[np.bincount(self.owners).argmax()])

    def thinned(self, step: float, window: int) -> "Recording":
        """Leave out the readings that newer ones push out of the `window` within their step."""
        pairs = self.owners * len(self.sensors) + self.indices  # of a tag and a sensor
        order = np.argsort(pairs, kind="stable")
        pairs = pairs[order]
        steps = self.times[order] / step
        # At the very end of a step, rounding decides whose a reading is. Those all stay.
        error_bound = (1e-6 + 1e-14 * np.abs(steps)) + 1e-6 / step
        earliest_step = np.ceil(steps - error_bound)
        latest_step = np.ceil(steps + error_bound)

        # Compare each reading with the one that is a whole window later.
        is_same_pair = pairs[:-window] == pairs[window:]
        is_same_step = earliest_step[:-window] >= latest_step[window:]
        is_needless = np.zeros(len(order), dtype=bool)
        is_needless[order[:-window]] = is_same_pair & is_same_step
        return self.select(~is_needless)

    def steps(self, step: float) -> range:
        """Return the steps of a replay."""
        first = float(self.times[0])
        last = float(self.times[-1])
        if (last - first) / step > MAX_STEPS or max(-first, last) / step > limits.MAX_STEP:
            raise InputError.at(
                self.source,
                int(self.lines[-1]),
                f"the times run from {first:.15g} s (line {self.lines[0]}) to {last:.15g} s, "
                f"over the limit of {MAX_STEPS:,} steps of {step:g} s. Check their unit.",
            )
        return range(step_of(first, step), step_of(last, step) + 1)

    def batches(self, steps: range, step: float) -> Iterator[tuple[int, Batch]]:
        """Yield each step with the readings that are new at it."""
        readings = self.readings()
        upcoming = next(readings, None)
        for index in steps:
            batch: Batch = {}
            while upcoming is not None:
                sensor, reading = upcoming
                if step_of(reading.time, step) > index:
                    break
                batch.setdefault(sensor, []).append(reading)
                upcoming = next(readings, None)
            yield index, batch

    def readings(self) -> Iterator[tuple[str, Reading]]:
        """Yield each reading with its sensor."""
        for start in range(0, len(self.times), _CHUNK):
            chunk = self.select(slice(start, start + _CHUNK))
            sizes = (~np.isnan(chunk.values)).sum(axis=1)
            columns = (chunk.times, chunk.indices, chunk.owners, chunk.values, sizes)
            for time, index, owner, row, size in zip(*(column.tolist() for column in columns)):
                yield self.sensors[index], Reading(time, tuple(row[:size]), self.tags[owner])
