"""The result of a step."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, cast

from zonoveil.arrays import Vector
from zonoveil.sets import Box
from zonoveil.variants.results import Count, Region

Status = Literal["ok", "inconsistent", "lost", "absent", "missing"]
Verdict = Literal["clear", "maybe"]


class Output(NamedTuple):
    """A guess at one of a plant's outputs, and bounds that are as sure as the state's."""

    point: float
    lower: float
    upper: float


class _RegionField:
    """Holds a region, or a function that makes it when it is first read. Its default is None."""

    def __get__(self, estimate: object, owner: object) -> Region | None:
        if estimate is None:
            return None
        region = vars(estimate)["region"]
        if callable(region):
            region = vars(estimate)["region"] = region()
        return cast(Region | None, region)

    def __set__(self, estimate: object, region: Region | Callable[[], Region] | None) -> None:
        vars(estimate)["region"] = region


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """Where the state, or a `tag`, is at `step`, which is `time` seconds on the readings' clock.

    With the status "ok", `bounds` and `region` both hold the state as long as the model's
    promises do, and `point` is a single guess. "inconsistent" means that the readings contradict
    the promises, and "lost" that the step never reached the query node; neither has bounds.
    `restarted` says that the earlier steps were given up, because the set turned out empty
    or its centre left a plant's magnitude. With rooms, it says that this was so for some tag.

    `zones` maps each zone to "clear", which is as sure as the bounds, or to "maybe". The set zones
    gives nothing else, and the box on a plant with `outputs` only those.

    "absent" means that no sensor has heard the tag for `absent_after`. It then has no bounds, and
    every zone is clear of it. With exits, such a tag is "missing" unless it fell silent in one.
    That has no bounds either, and may be in any zone.

    The set occupancy gives one estimate for all tags. Its `counts` have each zone's number of tags,
    unless that reveals only its verdict. `absent` tags are in no zone, and `unplaced` ones may be
    in any. So may `missing` ones, whose number is None without exits.

    `heard` names the sensors that answered. Where the query node can tell,
    `silent` names those that had no reading, and `disagreeing` those that keep missing the point.
    """

    step: int
    time: float
    status: Status
    bounds: Box | None = None
    point: Vector | None = None
    region: _RegionField = _RegionField()
    restarted: bool = False
    heard: tuple[str, ...] = ()
    disagreeing: tuple[str, ...] = ()
    silent: tuple[str, ...] = ()
    tag: str = ""
    zones: Mapping[str, Verdict] = field(default_factory=dict)
    outputs: Mapping[str, Output] = field(default_factory=dict)
    counts: Mapping[str, Count] = field(default_factory=dict)
    absent: int | None = None
    unplaced: int | None = None
    missing: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle gets the region itself, and not all that its function holds."""
        return vars(self) | {"region": self.region}

    def __repr__(self) -> str:
        parts = [f"step={self.step}"]
        if self.tag:
            parts.append(f"tag={self.tag!r}")
        parts.append(self.status)
        if self.bounds is not None:
            parts.append(repr(self.bounds))

        details = [f"{zone}: {verdict}" for zone, verdict in self.zones.items()]
        for place, zone in enumerate(self.zones):
            if count := self.counts.get(zone):
                details[place] = f"{zone}: {count.lower} to {count.upper}"
        for name, output in self.outputs.items():
            details.append(f"{name}: {output.lower:.4g} to {output.upper:.4g}")
        parts += details[:4]
        if len(details) > 4:
            parts.append("...")
        return f"Estimate({', '.join(parts)})"

    @property
    def unheard(self) -> bool:
        """Whether it is known that no sensor had a reading, though the tag is not absent."""
        return self.status != "absent" and 0 < len(self.silent) == len(self.heard)


def verdicts(zones: Iterable[str], clear: Collection[str] = ()) -> dict[str, Verdict]:
    """Return a verdict for every zone. It is "maybe" unless the zone is among the `clear`."""
    all_verdicts: dict[str, Verdict] = dict.fromkeys(zones, "maybe")
    for zone in clear:
        all_verdicts[zone] = "clear"
    return all_verdicts
