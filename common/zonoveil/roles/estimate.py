"""The result of a step."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from zonoveil.arrays import Vector
from zonoveil.sets import Box, ConstrainedZonotope, Zonotope

Status = Literal["ok", "inconsistent", "lost"]
Verdict = Literal["clear", "maybe"]


@dataclass(frozen=True, eq=False)
class Estimate:
    """Where the state, or a `tag`, is at `step`, which is `time` seconds on the readings' clock.

    With the status "ok", `bounds` and `region` both hold the state as long as the model's
    promises do, and `point` is a single guess. "inconsistent" means that the readings contradict
    the promises, and "lost" that the step never reached the query node; neither has bounds.
    `restarted` says that the earlier steps were given up, because the set turned out empty
    or its centre left a plant's magnitude.

    `zones` maps each zone to "clear", which is as sure as the bounds, or to "maybe". The set zones
    gives nothing else. `heard` names the sensors that answered. Where the query node can tell,
    `silent` names those that had no reading, and `disagreeing` those that keep missing the point.
    """

    step: int
    time: float
    status: Status
    bounds: Box | None = None
    point: Vector | None = None
    region: Zonotope[Vector] | ConstrainedZonotope[Vector] | None = None
    restarted: bool = False
    heard: tuple[str, ...] = ()
    disagreeing: tuple[str, ...] = ()
    silent: tuple[str, ...] = ()
    tag: str = ""
    zones: Mapping[str, Verdict] = field(default_factory=dict)

    @property
    def unheard(self) -> bool:
        """Whether it is known that no sensor had a reading."""
        return 0 < len(self.silent) == len(self.heard)


def verdicts(zones: Iterable[str], clear: Collection[str] = ()) -> dict[str, Verdict]:
    return {zone: "clear" if zone in clear else "maybe" for zone in zones}
