"""What promises would give on a recording, from the intervals alone.

That takes a small part of the time of a run, since it has no prior and does all steps at once.
"""

import numpy as np

from zonoveil.analysis.fixes import anchor_positions
from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.commissioning.calibration.evidence import Evidence
from zonoveil.models import RangeModel
from zonoveil.models.window import trimmed_intervals
from zonoveil.variants.ranges.constrained.boxes import Boxes
from zonoveil.variants.ranges.constrained.locator import Locator

_SAMPLE = 64  # moments at which the width is measured


class QuickScore:
    """Scores promises for one kind of set.

    The box and the zonotope cannot count blocked anchors, and so give up all lower ends.
    """

    def __init__(self, evidence: Evidence, set_kind: str) -> None:
        self._evidence = evidence
        self.counts_objections = set_kind not in ("box", "zonotope")

    def widths(self, model: RangeModel) -> Vector:
        """Return the mean width, along each axis, of the points that agree with the intervals."""
        moments = self._evidence.moments
        moments = moments[np.unique(np.linspace(0, len(moments) - 1, _SAMPLE).astype(int))]
        ends = [self._interval(model, anchor, moments) for anchor in range(len(model.sensors))]
        lower, upper = np.transpose(ends, (1, 2, 0))

        half_widths: Matrix = np.tile(model.arena.half_widths, (len(moments), 1))
        locator = Locator(model, model.sensors, lower**2, upper**2)
        boxes = locator.shrink(Boxes(-half_widths, half_widths))
        # No bounds are no better than the whole arena.
        widths = np.where(boxes.empty[:, None], 2 * half_widths, boxes.upper - boxes.lower)
        return np.asarray(widths.mean(axis=0))

    def allows_track(self, model: RangeModel) -> Mask:
        """Tell at which of the evidence's steps the intervals allow the track's position."""
        steps = self._evidence.steps
        positions = self._evidence.track.at(steps)
        too_long = np.zeros(len(steps), dtype=int)
        too_short = np.zeros(len(steps), dtype=int)
        for anchor, position in enumerate(anchor_positions(model)):
            distances = np.linalg.norm(positions - position, axis=1)
            lower, upper = self._interval(model, anchor, steps)
            too_long += distances < lower
            too_short += distances > upper
        has_few_faults = too_short <= model.faults
        return has_few_faults & (too_short + too_long <= model.faults + model.blocked)

    def _interval(self, model: RangeModel, anchor: int, times: Vector) -> tuple[Vector, Vector]:
        ranges = self._evidence.recording.values[:, 0]
        ages, readings = self._evidence.window(anchor, times, model.window, ranges)
        distances = trimmed_intervals(model, model.sensors[anchor], ages, readings)
        if model.blocked and not self.counts_objections:
            return np.zeros(len(times)), distances.upper
        return distances.lower, distances.upper
