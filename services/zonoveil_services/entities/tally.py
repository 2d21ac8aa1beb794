"""What the query node keeps count of, for `zonoveil status`."""

import time
from collections import Counter
from collections.abc import Sequence

from zonoveil.models import RangeModel
from zonoveil.roles import Estimate
from zonoveil.variants.setup import Setup
from zonoveil_services.network.pulses import Pulses
from zonoveil_services.v1 import zonoveil_pb2 as pb


class Tally:
    """`delivered_at` is the Unix time of the last step, which may be an earlier life's."""

    def __init__(self, setup: Setup, last_step: int | None, delivered_at: float) -> None:
        self._model, self._last_step = setup.model, last_step
        self._delivered = time.monotonic() - max(0.0, time.time() - delivered_at)
        self._latency = 0.0
        self._rows = Counter[str]()
        self._silent_since: dict[str, float] = {}

    @property
    def idle(self) -> float:
        return time.monotonic() - self._delivered

    def add(self, steps: Sequence[Sequence[Estimate]], latency: float) -> None:
        self._rows.update(row.status for rows in steps for row in rows)
        newest, now = steps[-1], time.monotonic()
        self._last_step, self._delivered, self._latency = newest[0].step, now, latency

        silent = set(self._model.sensors).difference(newest[0].heard)
        if isinstance(self._model, RangeModel):  # a plant's sensor is free to skip steps
            silent |= set.intersection(*(set(row.silent) for row in newest))
        self._silent_since = {sensor: self._silent_since.get(sensor, now) for sensor in silent}

    def status(self, pulses: Pulses) -> pb.Status:
        age, live_step, now = self.idle + self._latency, pulses.live_step(), time.monotonic()
        if live_step is not None and self._last_step is not None:
            age = max(age, (live_step - self._last_step) * self._model.step)
        return pb.Status(
            pulses=pulses.all(),
            last_step=self._last_step,
            age_s=age,
            rows=self._rows.total(),
            lost=self._rows["lost"],
            inconsistent=self._rows["inconsistent"],
            silent_s={sensor: now - since for sensor, since in self._silent_since.items()},
        )
