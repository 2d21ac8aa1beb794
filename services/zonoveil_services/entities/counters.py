"""What the query node keeps count of, for `zonoveil status`, and the ages of its steps."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from zonoveil.roles import Estimate
from zonoveil.variants.variant import Variant
from zonoveil_services.network.ages import is_recent_date
from zonoveil_services.network.pulses import Pulses
from zonoveil_services.v1 import zonoveil_pb2 as pb


class Arrival(NamedTuple):
    """A step reached the query node `at` this time on the monotonic clock, `age` seconds old."""

    at: float
    age: float

    @classmethod
    def of_stored(cls, step_time: float, stored_at: float) -> "Arrival":
        """Tell what can be told of a step that an earlier life stored at this Unix time."""
        idle = max(0.0, time.time() - stored_at)
        age = 0.0
        if is_recent_date(step_time):
            age = max(0.0, stored_at - step_time)
        return cls(time.monotonic() - idle, age)


class StatusCounters:
    """`last_step` and its `arrival` may be from an earlier life."""

    def __init__(
        self, variant: Variant, pulses: Pulses, last_step: int | None, arrival: Arrival
    ) -> None:
        self._variant = variant
        self._model = variant.setup.model
        self._pulses = pulses
        self._last_step = last_step
        self._last_arrival = arrival
        self._rows = Counter[str]()
        self._silent_since: dict[str, float] = {}  # by sensor
        self._unheard_since: dict[str, float] = {}  # by tag

    @property
    def idle(self) -> float:
        """The seconds since the last step arrived."""
        return time.monotonic() - self._last_arrival.at

    def add(self, steps: Sequence[Sequence[Estimate]], arrival: Arrival) -> None:
        self._rows.update(row.status for rows in steps for row in rows)
        newest = steps[-1]
        self._last_step = newest[0].step
        self._last_arrival = arrival

        silent = set(self._model.sensors).difference(newest[0].heard)
        if self._variant.readings.expects_every_step:
            if not self._model.beacons:  # those tell an empty site from a deaf anchor
                silent |= set.intersection(*(set(row.silent) for row in newest))
            unheard = [row.tag for row in newest if row.unheard]
            self._unheard_since = _still_since(self._unheard_since, unheard)
        self._silent_since = _still_since(self._silent_since, silent)

    def age(self, step: int, arrival: Arrival) -> float:
        """Return a step's age now.

        The feeder's `present_at` is only as good as its clock. So a step is also at least as old as
        it is behind the step that the live feeders are at.
        """
        age = arrival.age + time.monotonic() - arrival.at
        live_step = self._pulses.live_step()
        if live_step is not None:
            age = max(age, (live_step - step) * self._model.step)
        return age

    def status(self) -> pb.Status:
        now = time.monotonic()
        status = pb.Status(
            pulses=self._pulses.all(),
            rows=self._rows.total(),
            lost=self._rows["lost"],
            inconsistent=self._rows["inconsistent"],
            silent_s={sensor: now - since for sensor, since in self._silent_since.items()},
            unheard_s={tag: now - since for tag, since in self._unheard_since.items()},
        )
        if self._last_step is not None:
            status.last_step = self._last_step
            status.age_s = self.age(self._last_step, self._last_arrival)
        return status


def _still_since(since: dict[str, float], names: Iterable[str]) -> dict[str, float]:
    """Return since when each of these names has been in its state. A new one begins now."""
    now = time.monotonic()
    return {name: since.get(name, now) for name in names}
