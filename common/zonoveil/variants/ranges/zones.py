"""Zones on ranges: a verdict for each zone, and no position.

Each zone is cut into cells, which together cover it. A sensor has an interval that holds the tag's
distance from its anchor. It vetoes each cell whose distances all lie outside that interval. The
aggregator adds up the encrypted votes, and the query node learns of each cell only whether anyone
vetoed it. A zone is clear if every one of its cells has a veto.

That is sound because the cell that holds the tag has the true distance among its distances, so no
sensor vetoes it. A sensor that is silent or missing only means fewer vetoes, so every failure errs
towards "maybe". But all parties must agree on which vote is for which zone. That is the
`VoteLayout`, and entities compare it before they work together.
"""

from collections.abc import Mapping
from functools import cache
from itertools import compress
from typing import Any

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.errors import InputError
from zonoveil.models import RangeModel
from zonoveil.models.window import Windows
from zonoveil.models.zones import Zone
from zonoveil.variants.encoding import Votes
from zonoveil.variants.ranges.shared import SummingVariant
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import NOTHING, SplitSet, check_values
from zonoveil.variants.variant import DecryptedSet, Learned, Observation, Observations, TagResult


class VoteLayout:
    """A tag's votes come zone after zone, in the scenario's order, with one for each cell."""

    def __init__(self, zones: Mapping[str, Zone]) -> None:
        self._zones = zones
        self.cell_count = 0
        self.cells_of_zone: dict[str, slice] = {}
        for name, zone in zones.items():
            self.cells_of_zone[name] = slice(self.cell_count, self.cell_count + zone.cells)
            self.cell_count += zone.cells

    def corners(self) -> tuple[Matrix, Matrix]:
        """Return the lower and the upper corner of each cell (cells, n), in the votes' order."""
        lowers = [zone.grid.lowers for zone in self._zones.values()]
        uppers = [zone.grid.uppers for zone in self._zones.values()]
        return np.concatenate(lowers), np.concatenate(uppers)


class RangeZones(SummingVariant):
    batches_all_tags = True
    tunable = ()
    reveals_silence = False
    upper_ends_cost = 'so it says "maybe" a little more often'

    def __init__(self, setup: Setup, model: RangeModel) -> None:
        super().__init__(setup, model)
        if not model.zones:
            raise InputError(
                "The set zones needs zones. Add a [zones] table, such as "
                "press = { min = [0, 0], max = [2, 3] }."
            )
        self._layout = VoteLayout(model.zones)
        self._distances = cache(self._find_distances)

    def encoding(self) -> Votes:
        return Votes(cells_per_zone=tuple(zone.cells for zone in self.model.zones.values()))

    def layout(self) -> dict[str, Any]:
        zones = self.model.zones
        cuts = sorted((name, zone.grid.cuts, *zone.grid.left_out) for name, zone in zones.items())
        return super().layout() | {
            "the order of the zones": list(zones),
            "the cutting of the zones into cells": cuts,
        }

    def learned(self) -> Learned:
        query = 'each verdict, and with "maybe" how many of the zone\'s cells are possible'
        return Learned("who was connected", query)

    # A sensor

    def observe(self, sensor: str, step: int, windows: Windows) -> Observation:
        """Vote on every cell. Without a reading, consent to all, so that silence stays secret."""
        distances = self.intervals(sensor, step, windows)
        nearest, farthest = self._distances(sensor)
        is_too_far = nearest[:, None] > distances.upper
        is_too_near = farthest[:, None] < distances.lower
        vetoes = (is_too_far | is_too_near) & distances.is_known
        return Observation(vetoes, radii=np.zeros(0))

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return self._layout.cell_count, 0

    def _find_distances(self, sensor: str) -> tuple[Vector, Vector]:
        """Return the least and the greatest distance from this anchor to each cell."""
        anchor = self.model.anchors[sensor].position
        lower, upper = (corners - anchor for corners in self._layout.corners())
        nearest = np.linalg.norm(np.maximum(np.maximum(lower, -upper), 0), axis=1)
        farthest = np.linalg.norm(np.maximum(-lower, upper), axis=1)
        return nearest - self.model.rounding, farthest + self.model.rounding

    # The aggregator

    def fuse(self, observations: Observations[Any]) -> SplitSet[Any]:
        """Add the sensors' votes. To the aggregator, all of one sensor's are a single row."""
        ones = np.ones((1, len(observations.values)))
        return SplitSet(NOTHING, NOTHING, ones @ observations.values)

    # The query node

    def check_fused(self, parts: SplitSet[Any]) -> None:
        check_values(parts, 1)

    def conclude(self, fused: DecryptedSet) -> list[TagResult]:
        """Call a zone clear of a tag if all its cells are vetoed. Their order does not matter."""
        vetoed = fused.parts.secret.reshape(self._layout.cell_count, self.batch_size)
        cells_of_zone = self._layout.cells_of_zone
        is_clear = np.array([vetoed[cells].all(axis=0) for cells in cells_of_zone.values()])
        results = []
        for is_clear_of_tag in is_clear.T.tolist():
            clear_zones = tuple(compress(cells_of_zone, is_clear_of_tag))
            results.append(TagResult(withheld=True, clear_zones=clear_zones))
        return results
