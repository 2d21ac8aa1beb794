"""What the query node concludes at one step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from zonoveil.arrays import Vector
from zonoveil.sets import Box, ConstrainedZonotope, Zonotope

Region = Zonotope[Vector] | ConstrainedZonotope[Vector]


@dataclass(frozen=True, eq=False)
class TagResult:
    """What is known of one tag, or of a plant's state.

    "inconsistent" means that the readings contradict the promises. A result that is "ok" may still
    lack `bounds`, if the set withholds them. `silent` names the sensors that had no reading. The
    `region` may be a function that makes it.
    """

    status: Literal["ok", "inconsistent", "absent", "missing"]
    bounds: Box | None = None
    point: Vector | None = None
    region: Region | Callable[[], Region] | None = None
    outputs: Box | None = None
    restarted: bool = False
    clear_zones: tuple[str, ...] = ()
    silent: tuple[str, ...] = ()
    disagreeing: tuple[str, ...] = ()


class Count(NamedTuple):
    """The number of tags in a zone lies from `lower` to `upper`. `likely` is the best guess."""

    likely: int
    lower: int
    upper: int


class Occupancy(NamedTuple):
    """How many tags are in each zone, how many are `absent`, and how many may be anywhere.

    Those are the `missing` ones, which fell silent outside the exits, and the `unplaced`. A zone
    that reveals only its verdict has no count.
    """

    counts: Mapping[str, Count]
    clear_zones: tuple[str, ...]
    absent: int
    unplaced: int
    missing: int = 0


@dataclass(frozen=True, eq=False)
class StepResult:
    """All that one step gives, from the sensors that were `heard`.

    It has a result for each of the `tags` or, if the set only counts them, their `occupancy`.
    `restarts` is the number of tags that cannot have come to where they are through the doors.
    """

    step: int
    heard: tuple[str, ...]
    tags: Mapping[str, TagResult] = field(default_factory=dict)
    occupancy: Occupancy | None = None
    restarts: int = 0

    def is_clear(self, zone: str) -> bool:
        """Tell whether no tag can be in this zone."""
        if self.occupancy is not None:
            return zone in self.occupancy.clear_zones
        return all(tag.status == "absent" or zone in tag.clear_zones for tag in self.tags.values())
