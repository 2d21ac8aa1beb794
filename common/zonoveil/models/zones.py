"""Zones: boxes of the arena, of which someone wants to know that the target is not in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from zonoveil.arrays import Matrix, as_float_array
from zonoveil.checks import check_type, whole_number
from zonoveil.errors import InputError
from zonoveil.models import limits
from zonoveil.sets import Box

DEFAULT_CELLS = 25  # their votes fill one ciphertext of a 2048-bit key


@dataclass(frozen=True, eq=False)
class Zone:
    """A `box` within the arena, which the set zones cuts into `cuts` cells along each axis."""

    box: Box
    cuts: tuple[int, ...]

    @property
    def cells(self) -> int:
        return int(np.prod(self.cuts))

    def grid(self) -> tuple[Matrix, Matrix]:
        """Return the cells' lower and upper corners (cells, n). Neighbours share their faces."""
        ends = zip(self.box.lower, self.box.upper, self.cuts)
        edges = [np.linspace(lower, upper, cuts + 1) for lower, upper, cuts in ends]
        lower = np.array(list(product(*(own[:-1] for own in edges))))
        return lower, np.array(list(product(*(own[1:] for own in edges))))


def make_zones(zones: Mapping[str, Mapping[str, Any]], arena: Box) -> dict[str, Zone]:
    check_type("zones", zones, Mapping)
    if zones:
        limits.check_names("zones", zones, limits.MAX_ZONES)
    return {name: _zone(f'zone "{name}"', given, arena) for name, given in zones.items()}


def _zone(name: str, given: Mapping[str, Any], arena: Box) -> Zone:
    if not isinstance(given, Mapping) or given.keys() - {"cells"} != {"min", "max"}:
        raise InputError(f"{name} needs the keys min and max, and may have cells.")
    n = len(arena.lower)
    lower, upper = (as_float_array(f"{name}: {end}", given[end], n) for end in ("min", "max"))
    if ((lower > upper) | (lower == upper) & (arena.lower < arena.upper)).any():
        raise InputError(f"{name} is empty: its max must be above its min on every axis.")
    if (box := Box(lower, upper).intersect(arena)) is None:
        ends = f"{arena.lower.tolist()} to {arena.upper.tolist()}"
        raise InputError(f"{name} lies outside the arena ({ends}), so it would always be clear.")
    most = whole_number(f"{name}: cells", given.get("cells", DEFAULT_CELLS), 1, limits.MAX_CELLS)
    return Zone(box, _cuts(box, most))


def _cuts(box: Box, most: int) -> tuple[int, ...]:
    """Cut the cells' longest side again, for as long as there are cells to spare."""
    cuts = np.ones(len(box.lower), dtype=int)
    while (sides := box.half_widths / cuts * (cuts.prod() // cuts * (cuts + 1) <= most)).any():
        cuts[sides.argmax()] += 1
    return tuple(cuts.tolist())
