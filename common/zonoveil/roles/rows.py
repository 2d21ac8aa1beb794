"""A step's result as rows: the `Estimate`s that the library returns, and that are stored and sent.

There is a row for each tag. Counts belong to no tag, and so they are one row under an empty name.
This is the only place that knows it.
"""

from collections.abc import Collection, Sequence

from zonoveil.models import LinearPlant, RangeModel
from zonoveil.models.clock import time_of
from zonoveil.roles.estimate import Estimate, Output, verdicts
from zonoveil.sets import Box
from zonoveil.variants.results import Occupancy, StepResult, TagResult
from zonoveil.variants.setup import Setup

_OF_COUNTS = ""


def row_tags(tags: Sequence[str], counted: bool) -> tuple[str, ...]:
    """Return the tags of a step's rows, for a scenario with these `tags`."""
    return (_OF_COUNTS,) if counted else tuple(tags)


class Rows:
    """Makes a model's rows. `tags` are theirs, in order."""

    def __init__(self, model: RangeModel | LinearPlant, counted: bool = False) -> None:
        self.counted = counted
        self.tags = row_tags(model.tags, counted)
        self._model = model

    def tag_of_row_for(self, tag: str) -> str:
        """Return the tag of the row that covers one of the model's tags."""
        return _OF_COUNTS if self.counted else tag

    def of(self, result: StepResult) -> list[Estimate]:
        time = time_of(result.step, self._model.step)
        if result.occupancy is not None:
            return [self._of_counts(result, time, result.occupancy)]
        return [self._of_tag(result, time, tag, known) for tag, known in result.tags.items()]

    def lost(self, step: int) -> list[Estimate]:
        """Return the rows of a step that has no result."""
        time = time_of(step, self._model.step)
        zones = verdicts(self._model.zones)
        return [Estimate(step, time, "lost", tag=tag, zones=zones) for tag in self.tags]

    def _of_counts(self, result: StepResult, time: float, occupancy: Occupancy) -> Estimate:
        return Estimate(
            step=result.step,
            time=time,
            status="ok",
            restarted=result.restarts > 0,
            heard=result.heard,
            tag=_OF_COUNTS,
            zones=verdicts(self._model.zones, occupancy.clear_zones),
            counts=occupancy.counts,
            absent=occupancy.absent,
            unplaced=occupancy.unplaced,
            missing=occupancy.missing if self._model.exits else None,
        )

    def _of_tag(self, result: StepResult, time: float, tag: str, known: TagResult) -> Estimate:
        clear_zones: Collection[str] = known.clear_zones
        if known.status == "absent":
            clear_zones = self._model.zones
        return Estimate(
            step=result.step,
            time=time,
            status=known.status,
            bounds=known.bounds,
            point=known.point,
            region=known.region,
            restarted=known.restarted or result.restarts > 0,
            heard=result.heard,
            disagreeing=known.disagreeing,
            silent=known.silent,
            tag=tag,
            zones=verdicts(self._model.zones, clear_zones),
            outputs=self._outputs(known.outputs),
        )

    def _outputs(self, bounds: Box | None) -> dict[str, Output]:
        if bounds is None:
            return {}
        outputs = map(Output, bounds.centre.tolist(), bounds.lower.tolist(), bounds.upper.tolist())
        return dict(zip(self._model.outputs, outputs))


def rows_for(setup: Setup) -> Rows:
    return Rows(setup.model, setup.counts_tags)
