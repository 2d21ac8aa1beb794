"""How a deployment is doing, for `zonoveil status`, the live page and the metrics alike."""

from dataclasses import dataclass, field
from typing import Literal

from zonoveil_services.network.folder import Folder
from zonoveil_services.network.link import Link
from zonoveil_services.network.pulses import ALIVE
from zonoveil_services.network.roster import SERVERS
from zonoveil_services.v1 import zonoveil_pb2 as pb

_CURRENT = 2.5  # seconds, beyond two steps, for which an estimate is current
_LONG_SILENCE = 1.0  # seconds, beyond those for which a reading serves

State = Literal["up", "silent", "down", "unknown"]


@dataclass(frozen=True)
class Health:
    """`entities` has each service's state. Behind one that is down, the others' is unknown.

    The counts are of rows since the query node started. `age_s` is None before the first estimate.
    """

    entities: dict[str, State]
    problems: list[str]
    current: bool = False
    age_s: float | None = None
    last_step: int | None = None
    rows: int = 0
    lost: int = 0
    inconsistent: int = 0
    silent: list[str] = field(default_factory=list)

    @property
    def staleness(self) -> str:
        if self.age_s is None:
            return "There is no estimate yet."
        return f"The newest estimate is {self.age_s:.0f} s old."


def current_for(folder: Folder) -> float:
    """Return the age in seconds from which an estimate is old."""
    return _CURRENT + 2 * folder.setup.model.step


def ask(link: Link) -> pb.Status | None:
    status: pb.Status | None = link.call("GetStatus", pb.StatusRequest(), retry=False)
    return status


def judge(folder: Folder, status: pb.Status | None) -> Health:
    """Without a `status`, the query node has not answered."""
    servers = [entity for entity in folder.roster.values() if entity.role in SERVERS]
    if status is None:
        states: dict[str, State] = {e.id: "unknown" if e.upstream else "down" for e in servers}
        return Health(states, [f"query does not answer at {folder.peers['query']}."])

    alive = {"query", *(pulse.entity for pulse in status.pulses if pulse.age_s < ALIVE)}
    states = {}
    for entity in servers:
        quiet = entity.role == "sensor" and status.silent_s.get(entity.name, 0) > _LONG_SILENCE
        if entity.id in alive:
            states[entity.id] = "silent" if quiet else "up"
        else:
            states[entity.id] = "down" if entity.upstream in alive else "unknown"

    known = status.HasField("last_step")
    health = Health(
        entities=states,
        problems=[f"{entity} is down." for entity, state in states.items() if state == "down"],
        current=known and status.age_s < current_for(folder),
        age_s=round(status.age_s, 2) if known else None,
        last_step=status.last_step if known else None,
        rows=status.rows,
        lost=status.lost,
        inconsistent=status.inconsistent,
        silent=[entity.name for entity in servers if states[entity.id] == "silent"],
    )
    health.problems.extend(_problems(health, status))
    return health


def _problems(health: Health, status: pb.Status) -> list[str]:
    troubled: dict[str, list[str]] = {}
    for pulse in status.pulses:
        if pulse.trouble and pulse.age_s < ALIVE:
            trouble = "".join(filter(str.isprintable, pulse.trouble))
            troubled.setdefault(trouble, []).append(pulse.entity)
    found = [f"{', '.join(sorted(who)):.200}: {trouble}" for trouble, who in troubled.items()]

    if silent := [entity for entity, state in health.entities.items() if state == "silent"]:
        found.append(f"No reading from {', '.join(silent):.400}. Is the device quiet?")
    if not health.current:
        idle = not found and set(health.entities.values()) == {"up"}
        found.append(health.staleness + " Is the feeder running, and the device sending?" * idle)
    return found
