"""What a deployment says at one moment, and the rule for when that is too old to count."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from zonoveil.models.zones import Zone
from zonoveil.roles import Estimate
from zonoveil.roles.estimate import Verdict, verdicts
from zonoveil_services.config.entity import EntityConfig

_STALE_AFTER = 2.5  # seconds, beyond two steps


@dataclass(frozen=True)
class ZoneState:
    """One zone over all tags. It is "clear" only if it is clear of every tag.

    The number of tags in it lies from `lower` to `upper`. `count` is the likely number, or None
    where the set cannot tell.
    """

    verdict: Verdict
    count: int | None
    lower: int
    upper: int


@dataclass(frozen=True)
class Snapshot:
    """One step with all its tags.

    `time` is the step's instant on the readings' clock, or None before the first step. `age` is the
    seconds since that instant, or infinity if it is unknown. `estimates` maps each tag to its
    estimate. Without tags in the scenario, and with the set occupancy, the one key is "".

    Unless the snapshot is `current`, every verdict in it is "maybe", and it has no counts. Any
    bounds are still those of `time`, and say nothing of the present.

    No verdict covers a tag that the scenario does not list. `unlisted_tags` is the number of those
    that a feed has heard in the last minute, or None if that is unknown, as in a replay.

    `missing` is the number of tags that fell silent outside the exits. It is None if the scenario
    has no exits, or the snapshot has no counts.
    """

    time: float | None
    age: float
    current: bool
    estimates: Mapping[str, Estimate]
    zones: Mapping[str, ZoneState]
    unlisted_tags: int | None = None
    missing: int | None = None


def default_stale_after(config: EntityConfig) -> float:
    """Return the age in seconds from which an estimate is old, unless the user says otherwise."""
    return _STALE_AFTER + 2 * config.setup.model.step


def stored_stale_after(config: EntityConfig) -> float:
    """Return the same for the page and the publisher, which follow `init --stale-after`."""
    return config.viewing.stale_after or default_stale_after(config)


def staleness(age: float, has_estimate: bool) -> str:
    """Say how old the newest estimate is."""
    if not has_estimate:
        return "There is no estimate yet."
    if math.isinf(age):
        return "The age of the newest estimate is unknown."
    return f"The newest estimate is {age:.0f} s old."


def make_snapshot(
    config: EntityConfig, estimates: Iterable[Estimate], age: float, current: bool
) -> Snapshot:
    """Put a step's estimates together. A tag that has none may be in any zone."""
    model = config.setup.model
    by_tag = {estimate.tag: estimate for estimate in estimates}
    if not current:
        all_maybe = verdicts(model.zones)
        by_tag = {
            tag: replace(
                estimate, zones=all_maybe, counts={}, absent=None, unplaced=None, missing=None
            )
            for tag, estimate in by_tag.items()
        }
    known = list(by_tag.values()) if current else []
    zones = _states(model.zones, model.tags, known)
    time = next((estimate.time for estimate in by_tag.values()), None)
    missing = _missing(known) if model.exits else None
    return Snapshot(time, age, current, by_tag, zones, missing=missing)


def past_snapshot(
    zones: Mapping[str, Zone | None],
    tags: Collection[str],
    estimates: Sequence[Estimate],
    has_exits: bool,
) -> Snapshot:
    """Put a stored step together, with the verdicts, the zones and the tags of its own time.

    A zone is None if its corners were not stored.
    """
    by_tag = {estimate.tag: estimate for estimate in estimates}
    states = _states(zones, tags, estimates)
    missing = _missing(estimates) if has_exits else None
    return Snapshot(estimates[0].time, math.inf, False, by_tag, states, missing=missing)


def _missing(estimates: Sequence[Estimate]) -> int | None:
    if not estimates or estimates[0].status == "lost":
        return None
    return sum(estimate.missing or estimate.status == "missing" for estimate in estimates)


def _states(
    zones: Mapping[str, Zone | None], tags: Collection[str], estimates: Sequence[Estimate]
) -> dict[str, ZoneState]:
    """A tag counts if it is listed, or if it has a row."""
    with_rows = [estimate.tag for estimate in estimates if estimate.tag]
    tag_count = len({*filter(None, tags), *with_rows}) or 1  # a lone target has no name
    return {name: _state(name, zone, estimates, tag_count) for name, zone in zones.items()}


def _state(
    name: str, zone: Zone | None, estimates: Sequence[Estimate], tag_count: int
) -> ZoneState:
    """Take a zone's count from the set occupancy, or else tell what each tag's estimate allows."""
    if estimates and name in estimates[0].counts:
        return ZoneState(estimates[0].zones[name], *estimates[0].counts[name])
    if estimates and estimates[0].absent is not None and estimates[0].zones[name] == "clear":
        return ZoneState("clear", count=0, lower=0, upper=0)  # it reveals only its verdict

    near = [estimate for estimate in estimates if estimate.zones.get(name) != "clear"]
    upper = tag_count - (len(estimates) - len(near))
    verdict: Verdict = "clear" if upper == 0 else "maybe"
    has_positions = any(estimate.bounds is not None for estimate in estimates)
    if zone is None or not has_positions:
        return ZoneState(verdict, count=0 if upper == 0 else None, lower=0, upper=upper)

    # With no reading, a point only drifts to the middle of the arena.
    shape = -1, len(zone.box.lower)
    points = [e.point for e in near if e.point is not None and not e.unheard]
    bounds = [estimate.bounds for estimate in near if estimate.bounds is not None]
    lowers = np.reshape([box.lower for box in bounds], shape)
    uppers = np.reshape([box.upper for box in bounds], shape)
    lower = int(zone.holds(lowers, uppers).sum())
    likely = int(zone.contains(np.reshape(points, shape)).sum())
    return ZoneState(verdict, max(likely, lower), lower, upper)


def as_json(snapshot: Snapshot) -> dict[str, Any]:
    """Return a snapshot as plain data, under the same names. An unknown age is None."""
    content: dict[str, Any] = {
        "time": snapshot.time,
        "age": round(snapshot.age, 3) if math.isfinite(snapshot.age) else None,
        "current": snapshot.current,
        "zones": {name: asdict(zone) for name, zone in snapshot.zones.items()},
        "estimates": {tag: estimate_as_json(e) for tag, e in snapshot.estimates.items()},
    }
    if snapshot.unlisted_tags is not None:
        content["unlisted_tags"] = snapshot.unlisted_tags
    if snapshot.missing is not None:
        content["missing"] = snapshot.missing
    return content


def estimate_as_json(estimate: Estimate) -> dict[str, Any]:
    bounds = None
    if estimate.bounds is not None:
        bounds = {"lower": estimate.bounds.lower.tolist(), "upper": estimate.bounds.upper.tolist()}
    missing = {} if estimate.missing is None else {"missing": estimate.missing}
    return {
        "step": estimate.step,
        "time": estimate.time,
        "tag": estimate.tag,
        "status": estimate.status,
        "point": None if estimate.point is None else estimate.point.tolist(),
        "bounds": bounds,
        "restarted": estimate.restarted,
        "zones": dict(estimate.zones),
        "outputs": {name: output._asdict() for name, output in estimate.outputs.items()},
        "absent": estimate.absent,
        "unplaced": estimate.unplaced,
        **missing,
    }
