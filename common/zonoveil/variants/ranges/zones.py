"""Zones on ranges: a verdict for each zone, and no position."""

from collections.abc import Sequence
from functools import cache
from itertools import compress
from typing import Any

import numpy as np

from zonoveil.arrays import Vector
from zonoveil.errors import InputError
from zonoveil.models import RangeModel, limits
from zonoveil.models.window import Reading
from zonoveil.variants.ranges.shared import SummingVariant
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import NOTHING, SplitSet, check_values
from zonoveil.variants.variant import DecryptedSet, Learned, Observation, Observations, TagResult


class RangeZones(SummingVariant):
    """A sensor vetoes each cell that its interval misses. A zone is clear if every cell is vetoed.

    The aggregator adds the votes, all alike: to it, a sensor's are a single row. Whatever is
    missing is a veto less, so every failure errs towards "maybe".
    """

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
        self.ballots = tuple(zone.cells for zone in model.zones.values())
        if (votes := sum(self.ballots) * len(model.tags)) > limits.MAX_VOTES:
            raise InputError(
                f"The zones' cells times the tags are {votes:,}, over the limit of "
                f"{limits.MAX_VOTES:,}. Lower `cells`, or split the tags over several deployments."
            )
        self._distances = cache(self._find_distances)

    def layout(self) -> dict[str, Any]:
        zones = self.model.zones
        return super().layout() | {
            "the order of the zones": list(zones),
            "the cutting of the zones into cells": sorted(
                (name, zone.cuts) for name, zone in zones.items()
            ),
        }

    def observe(self, sensor: str, step: int, readings: Sequence[Reading]) -> Observation:
        nearest, farthest = self._distances(sensor)
        lower, upper = (self.interval(sensor, step, readings) or (0.0, np.inf))[:2]
        return Observation(((upper < nearest) | (lower > farthest)).astype(float), np.zeros(0))

    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        return sum(self.ballots), 0

    def _find_distances(self, sensor: str) -> tuple[Vector, Vector]:
        """Return the least and the greatest distance from this anchor to each cell."""
        grids = [zone.grid() for zone in self.model.zones.values()]
        lower, upper = np.concatenate(grids, axis=1) - self.model.anchors[sensor].position
        nearest = np.linalg.norm(np.maximum(np.maximum(lower, -upper), 0), axis=1)
        farthest = np.linalg.norm(np.maximum(-lower, upper), axis=1)
        return nearest - self.model.rounding, farthest + self.model.rounding

    def fuse(self, observations: Observations[Any]) -> SplitSet[Any]:
        return SplitSet(
            NOTHING, NOTHING, np.ones((1, len(observations.values))) @ observations.values
        )

    def check_fused(self, parts: SplitSet[Any]) -> None:
        check_values(parts, 1)

    def conclude(self, fused: DecryptedSet) -> list[TagResult]:
        vetoed = fused.parts.secret.reshape(-1, self.batch_size)
        clear = [own.all(axis=0) for own in np.split(vetoed, np.cumsum(self.ballots)[:-1])]
        names = (tuple(compress(self.model.zones, own)) for own in np.transpose(clear))
        return [TagResult(withheld=True, clear=own) for own in names]

    def learned(self) -> Learned:
        query = 'each verdict, and with "maybe" how many of the zone\'s cells are possible'
        return Learned("who was connected", query)
