"""A run before it starts, and what it cost."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from zonoveil.logs.recording import Batch, Recording
from zonoveil.logs.report import ParseReport
from zonoveil.roles.rows import Rows, rows_for
from zonoveil.scenario.file import Scenario
from zonoveil.variants.choice import variant_for
from zonoveil.variants.setup import Setup
from zonoveil_services.config.entity import Options


@dataclass(frozen=True, eq=False)
class Job:
    """A checked scenario and variant."""

    scenario: Scenario
    options: Options
    setup: Setup
    transcript: Path | None = field(default=None, kw_only=True)

    @property
    def rows(self) -> Rows:
        return rows_for(self.setup)


@dataclass(frozen=True, eq=False)
class Plan(Job):
    """A job with its recording. A `pace` of None is as fast as it goes."""

    recording: Recording
    steps: range
    pace: float | None = None

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        options: Options,
        parse_report: ParseReport,
        count: int | None = None,
    ) -> "Plan":
        options.setup(scenario)  # refuse a wrong combination before reading a long recording
        recording = scenario.recording_to_play(parse_report)
        steps = recording.steps(scenario.model.step)[:count]
        options = replace(options, first_step=steps[0])
        return cls(scenario, options, options.setup(scenario), recording, steps)

    @property
    def interval(self) -> float:
        """The seconds between steps, or 0."""
        return self.scenario.model.step / self.pace if self.pace else 0.0

    def batches(self) -> Iterator[tuple[int, Batch]]:
        return thinned(self.recording, self.setup).batches(self.steps, self.scenario.model.step)


def thinned(recording: Recording, setup: Setup) -> Recording:
    """Leave out the readings that a sensor would drop before it uses them.

    With `absent_after` or beacons, some may be impossible, so a step's last few are not enough.
    """
    if setup.model.absent_after or setup.model.beacons:
        return recording
    return recording.thinned(setup.model.step, variant_for(setup).readings.kept)


@dataclass
class Costs:
    """Seconds and bytes. `cpu` and `memory` are by entity, and leave start-up out of the CPU."""

    startup: float = 0.0
    duration: float = 0.0
    cpu: dict[str, float] = field(default_factory=dict)
    memory: dict[str, int] = field(default_factory=dict)
    latencies: list[float] = field(default_factory=list)
    died: list[str] = field(default_factory=list)
