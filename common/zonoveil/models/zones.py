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
        lower = np.array(list(product(*(axis_edges[:-1] for axis_edges in edges))))
        upper = np.array(list(product(*(axis_edges[1:] for axis_edges in edges))))
        return lower, upper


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
    is_flat = (lower == upper) & (arena.lower < arena.upper)  # on a known axis, it may be
    if ((lower > upper) | is_flat).any():
        raise InputError(f"{name} is empty: its max must be above its min on every axis.")
    box = Box(lower, upper).intersect(arena)
    if box is None:
        ends = f"{arena.lower.tolist()} to {arena.upper.tolist()}"
        raise InputError(f"{name} lies outside the arena ({ends}), so it would always be clear.")
    max_cells = whole_number(
        f"{name}: cells", given.get("cells", DEFAULT_CELLS), 1, limits.MAX_CELLS
    )
    return Zone(box, _cuts(box, max_cells))


def _cuts(box: Box, max_cells: int) -> tuple[int, ...]:
    """Cut the cells' longest side again, for as long as there are cells to spare."""
    cuts = np.ones(len(box.lower), dtype=int)
    while True:
        cells_after_cut = cuts.prod() // cuts * (cuts + 1)
        sides = np.where(cells_after_cut <= max_cells, box.half_widths / cuts, 0)
        if not sides.any():
            return tuple(cuts.tolist())
        cuts[sides.argmax()] += 1
