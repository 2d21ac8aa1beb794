"""The entities of a deployment, and whom each one calls."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from zonoveil.variants.setup import Setup

SERVERS = ("query", "aggregator", "manager", "sensor")


class Entity(NamedTuple):
    """`id` names the folder, the certificate and the container; `name` is the scenario's."""

    id: str
    role: str
    name: str = ""
    upstream: str | None = None  # where its messages go
    needs_query: bool = False  # for the public key

    @property
    def calls(self) -> list[str]:
        return [*filter(None, [self.upstream]), *["query"] * self.needs_query]


def roster(setup: Setup) -> dict[str, Entity]:
    """List the entities by id, each after those that it calls."""
    groups = setup.groups if setup.protocol == 2 else {}
    entities = [Entity("query", "query"), Entity("aggregator", "aggregator", upstream="query")]
    home: dict[str, str] = {}
    for name, slug in _slugs(groups).items():
        entities.append(Entity(f"manager-{slug}", "manager", name, "aggregator", True))
        home |= dict.fromkeys(groups[name], f"manager-{slug}")
    slugs = _slugs(setup.model.sensors)
    for name, slug in slugs.items():
        upstream = home.get(name, "aggregator")
        entities.append(Entity(f"sensor-{slug}", "sensor", name, upstream, not groups))
    entities += [Entity(f"feeder-{s}", "feeder", name, f"sensor-{s}") for name, s in slugs.items()]
    entities.append(Entity("viewer", "viewer", upstream="query"))
    return {entity.id: entity for entity in entities}


def _slugs(names: Iterable[str]) -> dict[str, str]:
    """Turn names into distinct words that are safe in a path, a host name and a command."""
    slugs: dict[str, str] = {}
    for number, name in enumerate(names, 1):
        slug = re.sub(r"[^a-z0-9]+", "-", name.lower())[:30].strip("-") or str(number)
        while slug in slugs.values():
            slug += f"-{number}"
        slugs[name] = slug
    return slugs
