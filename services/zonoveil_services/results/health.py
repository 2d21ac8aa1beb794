"""How a deployment is doing, for `zonoveil status`, the live page and the metrics alike."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.roster import SERVERS
from zonoveil_services.network.faults import InputFault
from zonoveil_services.network.link import Link
from zonoveil_services.network.pulses import ALIVE
from zonoveil_services.network.validity import read_validity
from zonoveil_services.results.snapshot import default_stale_after, staleness
from zonoveil_services.store.retention import bytes_per_day, spare_bytes
from zonoveil_services.v1 import zonoveil_pb2 as pb

_LONG_SILENCE = 1.0  # seconds, beyond those for which a reading serves
_SAME_SETTINGS = "Give every entity the same. One from before version 0.3 then needs a restart."

_INPUT_FAULTS = {
    InputFault.UNREADABLE: "The feed of {} keeps dropping input, so it is deaf. Its log says why.",
    InputFault.LATE: "The readings of {} keep coming late. The feed's log says by how much.",
    InputFault.AWAY: "The feed of {} has lost its port or its broker.",
    InputFault.NO_BEACON: "No beacon is heard, or not often enough, at {}.",
}

State = Literal["up", "silent", "down", "unknown"]


@dataclass(frozen=True)
class Health:
    """`entities` has each service's state. Behind one that is down, the others' is unknown.

    Any of the `problems` makes the deployment unhealthy, and none of the `warnings` does. The
    counts of rows are since the query node started. `age_s` is None if it is unknown, as before the
    first estimate. `unchecked` names the entities of an earlier release, whose layout cannot be
    compared. `unheard_tags` and `unlisted_tags` are None where the query node does not know them.
    The number of `missing` tags is None without exits.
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
    warnings: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    unheard_tags: dict[str, float] | None = None  # for how many seconds
    unlisted_tags: int | None = None
    free_bytes: int | None = None  # on the query node's disk
    missing: int | None = None

    @property
    def staleness(self) -> str:
        age = math.inf if self.age_s is None else self.age_s
        return staleness(age, has_estimate=self.last_step is not None)


def ask_status(link: Link) -> pb.Status | None:
    status: pb.Status | None = link.call("GetStatus", pb.StatusRequest(), retry=False)
    return status


def check_health(config: EntityConfig, link: Link) -> Health | None:
    """Ask the query node. The result is None if it is of the first release, which cannot tell."""
    status = ask_status(link)
    if status is not None and status.layout in ("", config.layout_fingerprint):
        return assess_health(config, status)

    difference = link.settings_difference()
    if difference is None:
        why = read_validity(config).problem() or link.why_unreachable()
        problem = f"query does not answer at {config.peers['query']}. {why}"
        return _without_status(config, "down", problem.strip())
    if difference:
        problem = f"The settings differ: {difference}. {_SAME_SETTINGS}"
        return _without_status(config, "up", problem)

    status = ask_status(link)  # it may only just have started
    if status is None:
        return None
    return assess_health(config, status)


def _without_status(config: EntityConfig, query: State, problem: str) -> Health:
    states: dict[str, State] = {
        e.id: "unknown" for e in config.roster.values() if e.role in SERVERS
    }
    states["query"] = query
    return Health(states, [problem])


def assess_health(config: EntityConfig, status: pb.Status) -> Health:
    states = _states(config, status)
    has_estimate = status.HasField("last_step")
    # An estimate from before the query node started is never current.
    is_current = status.rows > 0 and status.age_s < default_stale_after(config)
    warnings = [read_validity(config).warning(), _disk_warning(config, status)]
    health = Health(
        entities=states,
        problems=[],
        current=is_current,
        age_s=round(status.age_s, 2) if has_estimate and math.isfinite(status.age_s) else None,
        last_step=status.last_step if has_estimate else None,
        rows=status.rows,
        lost=status.lost,
        inconsistent=status.inconsistent,
        silent=[config.roster[entity].name for entity in states if states[entity] == "silent"],
        warnings=[warning for warning in warnings if warning],
        unchecked=_unchecked(status, states),
        unheard_tags=_unheard_tags(config, status),
        unlisted_tags=status.unlisted_tags if status.HasField("unlisted_tags") else None,
        free_bytes=status.free_bytes if status.HasField("free_bytes") else None,
        missing=status.missing if status.HasField("missing") else None,
    )
    health.problems.extend(_problems(config, health, status))
    return health


def _disk_warning(config: EntityConfig, status: pb.Status) -> str | None:
    daily = bytes_per_day(config.scenario, config.setup)
    if not status.HasField("free_bytes") or status.free_bytes >= spare_bytes(daily):
        return None
    return (
        f"The query node's disk has {status.free_bytes / 1e6:,.0f} MB left, and it writes up to "
        f"{daily / 1e6:,.0f} MB a day. Make room, or use `zonoveil init --update --keep DAYS`."
    )


def _states(config: EntityConfig, status: pb.Status) -> dict[str, State]:
    alive = {"query"} | {pulse.entity for pulse in status.pulses if pulse.age_s < ALIVE}
    states: dict[str, State] = {}
    for entity in config.roster.values():
        if entity.role not in SERVERS:
            continue
        if entity.id not in alive:
            states[entity.id] = "down" if entity.upstream in alive else "unknown"
        elif entity.role == "sensor" and _is_silent(config.setup.sensors[entity.name], status):
            states[entity.id] = "silent"
        else:
            states[entity.id] = "up"
    return states


def _is_silent(anchors: Iterable[str], status: pb.Status) -> bool:
    return all(status.silent_s.get(anchor, 0) > _LONG_SILENCE for anchor in anchors)


def _unchecked(status: pb.Status, states: dict[str, State]) -> list[str]:
    """An entity of an earlier release sends no layout, and passes none on."""
    unchecked = {p.entity for p in status.pulses if p.age_s < ALIVE and not p.layout}
    if not status.layout:
        unchecked.add("query")
    return [entity for entity in states if entity in unchecked]


def _unheard_tags(config: EntityConfig, status: pb.Status) -> dict[str, float] | None:
    if not status.layout or not config.variant.reveals_silence:
        return None
    return {
        tag: round(status.unheard_s[tag], 1)
        for tag in config.setup.model.tags
        if status.unheard_s.get(tag, 0) > _LONG_SILENCE
    }


def missing_in_words(count: int) -> str:
    who = "1 tag is missing: it" if count == 1 else f"{count} tags are missing: they"
    return (
        f"{who} fell silent outside the exits, and may be in any zone. Once everyone is accounted "
        "for, run `zonoveil dismiss`."
    )


def input_problems(
    config: EntityConfig, pulses: Iterable[pb.Pulse], faults: Mapping[str, int]
) -> list[str]:
    """Say what is wrong with the feeds' clocks, and with each anchor's input."""
    troubled: dict[str, list[str]] = {}
    for pulse in pulses:
        if pulse.trouble and pulse.age_s < ALIVE:
            trouble = "".join(filter(str.isprintable, pulse.trouble))
            troubled.setdefault(trouble, []).append(pulse.entity)
    problems = [f"{', '.join(sorted(names)):.200}: {text}" for text, names in troubled.items()]

    for fault, sentence in _INPUT_FAULTS.items():
        anchors = [name for name in config.setup.model.sensors if faults.get(name, 0) & fault]
        if anchors:
            noun = "anchor" if len(anchors) == 1 else "anchors"
            problems.append(sentence.format(f"{noun} {', '.join(anchors):.400}"))
    return problems


def _problems(config: EntityConfig, health: Health, status: pb.Status) -> list[str]:
    states = health.entities
    problems = [missing_in_words(health.missing)] if health.missing else []
    problems += [f"{entity} is down." for entity in states if states[entity] == "down"]

    refused = [p.entity for p in status.pulses if p.layout not in ("", config.layout_fingerprint)]
    if refused:
        problems.append(
            f"The settings differ at {', '.join(sorted(refused)):.400}. {_SAME_SETTINGS}"
        )

    problems += input_problems(config, status.pulses, status.input_faults)

    silent = [entity for entity in states if states[entity] == "silent" and entity not in refused]
    if silent:
        problems.append(f"No reading from {', '.join(silent):.400}. Is the device quiet?")

    if not health.current and len(problems) > bool(health.missing):
        problems.append(health.staleness)
    elif not health.current:
        problems.append(f"{health.staleness} Is the feeder running, and the device sending?")
    return problems
