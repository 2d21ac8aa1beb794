"""The result of a step."""

from dataclasses import dataclass
from typing import Literal

from zonoveil.arrays import Vector
from zonoveil.sets import Box, ConstrainedZonotope, Zonotope

Status = Literal["ok", "inconsistent", "lost"]


@dataclass(frozen=True, eq=False)
class Estimate:
    """Where the state is at `step`, which is `time` seconds on the readings' clock.

    With the status "ok", `bounds` and `region` both hold the state as long as the model's
    promises do, and `point` is a single guess. "inconsistent" means that the readings contradict
    the promises, and "lost" that the step never reached the query node; neither has bounds.
    `restarted` says that the earlier steps were given up, because the set turned out empty
    or its centre left a plant's magnitude. `heard` names the sensors that answered, and
    `disagreeing` those whose ranges keep missing the point, where the query node can tell.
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
