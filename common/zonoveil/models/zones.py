"""Zones: parts of the arena, of which someone wants to know that the target is not in them.

A target that is in none of a zone's pieces is not in the zone, so a `clear` of the pieces is sound.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from zonoveil.arrays import Mask, Matrix
from zonoveil.checks import check_type, whole_number
from zonoveil.errors import InputError, concerning
from zonoveil.models import limits
from zonoveil.models.areas import Area, Frame, make_area
from zonoveil.models.cells import Cells, cut_into_cells
from zonoveil.models.tags import Kind, kinds_of

DEFAULT_CELLS = 25  # their votes fill one ciphertext of a 2048-bit key


@dataclass(frozen=True, eq=False)
class Zone(Area):
    """`only_tags` are those of its kinds, if it names any."""

    max_cells: int
    only_tags: frozenset[str] | None

    @cached_property
    def grid(self) -> Cells:
        """The cells on which the set zones votes."""
        return cut_into_cells(self.box, self.lowers, self.uppers, self.max_cells)

    @property
    def cells(self) -> int:
        return len(self.grid.lowers)

    @property
    def reveals_counts(self) -> bool:
        """If not, the query node may learn only whether the zone is clear of all tags."""
        return bool(self.given.get("reveal") != "verdict")

    def counts(self, tag: str) -> bool:
        """Tell whether the zone takes notice of this tag. It is always clear of any other."""
        return self.only_tags is None or tag in self.only_tags

    def has(self, tag: str, positions: Matrix) -> Mask:
        """Tell at which of its true positions (k, n) a tag counts as in the zone."""
        return self.contains(positions) & self.counts(tag)


def make_zones(
    zones: Mapping[str, Mapping[str, Any] | Zone], frame: Frame, kinds: Mapping[str, Kind]
) -> dict[str, Zone]:
    check_type("zones", zones, Mapping)
    if zones:
        limits.check_names("zones", zones, limits.MAX_ZONES)
    made = {}
    for name, given in zones.items():
        table = given.given if isinstance(given, Zone) else given
        with concerning("zones", name):
            made[name] = _zone(f'zone "{name}"', table, frame, kinds)
    return made


def zones_of(public: Mapping[str, Any]) -> dict[str, Zone]:
    """Return the zones of a scenario's public content, such as a stored run has."""
    return make_zones(public.get("zones", {}), Frame.of_public(public), kinds_of(public))


def _zone(name: str, given: Mapping[str, Any], frame: Frame, kinds: Mapping[str, Kind]) -> Zone:
    area = make_area(name, given, frame, other_keys=("cells", "reveal", "kinds"))
    if given.get("reveal", "counts") not in ("counts", "verdict"):
        raise InputError(f'{name}: reveal must be "counts" or "verdict".')
    max_cells = whole_number(
        f"{name}: cells", given.get("cells", DEFAULT_CELLS), 1, limits.MAX_CELLS
    )
    only_tags = _tags_of_kinds(name, given["kinds"], kinds) if "kinds" in given else None
    return Zone(**vars(area), max_cells=max_cells, only_tags=only_tags)


def _tags_of_kinds(name: str, wanted: Any, kinds: Mapping[str, Kind]) -> frozenset[str]:
    if isinstance(wanted, str) or not isinstance(wanted, Collection) or not len(wanted):
        raise InputError(f'{name}: kinds must list one or more kinds, such as ["people"].')
    for kind in wanted:
        if not isinstance(kind, str) or kind not in kinds:
            known = ", ".join(kinds) or "none"
            raise InputError(f'{name} names the kind "{kind}", which is not in [kinds] ({known}).')
    return frozenset(tag for kind in wanted for tag in kinds[kind].tags)
