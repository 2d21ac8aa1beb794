"""A sensor that sends strips. It serves one anchor, whose name it has."""

from dataclasses import replace

import numpy as np

from zonoveil.crypto.cipher import Cipher
from zonoveil.models.clock import step_of
from zonoveil.roles.ciphers import codec_for
from zonoveil.roles.paper.messages import Report, ReportPart
from zonoveil.roles.sensor import Sensor
from zonoveil.variants.paper import PaperVariant
from zonoveil.variants.readings import RecentReadings


class StripSensor(Sensor[Report]):
    def __init__(self, variant: PaperVariant, name: str) -> None:
        super().__init__(variant, name)
        self._variant = variant
        self._part = variant.sensor_part(name)
        self._has_answered_first_step = False

    def report(self, step: int) -> Report:
        """Answer for a step in the clear, as for a manager. The aggregator needs it encrypted."""
        batches = self.recent(step)[self.name].batches(self._variant.batch_size)
        parts = [self._report_part(batch) for batch in batches]
        return Report(step, self.name, parts, self._plant_start(step))

    def encrypt(self, report: Report, cipher: Cipher) -> Report:
        codec = codec_for(self._variant, cipher)
        parts = [
            ReportPart(codec.encrypt(np.asarray(values)), radii)
            for values, radii in report.tag_batches
        ]
        return replace(report, tag_batches=parts)

    def _report_part(self, batch: RecentReadings) -> ReportPart:
        """Observe a batch of tags. Each row's values lie side by side."""
        observation = self._part.observe(batch)
        if observation is None:
            return ReportPart(values=np.zeros(0), radii=np.zeros(0))
        return ReportPart(observation.values.ravel(), observation.radii)

    def _plant_start(self, step: int) -> int | None:
        """Return when this sensor began. Of ranges, that would tell who heard the tag first."""
        if not self._variant.has_initial_set:
            return None
        first_step = self._variant.setup.first_step
        self._has_answered_first_step |= step == first_step
        if self._has_answered_first_step:
            return first_step
        first_time = self.logs[self.name].first_time
        if first_time is None:
            return None
        return step_of(first_time, self._variant.setup.model.step)
