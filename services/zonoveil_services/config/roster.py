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
        """The entities that this one calls. The one that gets its messages comes first."""
        peers = []
        if self.upstream:
            peers.append(self.upstream)
        if self.needs_query:
            peers.append("query")
        return peers


def roster(setup: Setup) -> dict[str, Entity]:
    """List the entities by id, each after those that it calls."""
    groups = setup.groups if setup.protocol == 2 else {}
    entities = [Entity("query", "query"), Entity("aggregator", "aggregator", upstream="query")]
    manager_of: dict[str, str] = {}
    for name, word in _slugs(groups).items():
        entities.append(Entity(f"manager-{word}", "manager", name, "aggregator", needs_query=True))
        manager_of |= dict.fromkeys(groups[name], f"manager-{word}")
    slugs = _slugs(setup.model.sensors)
    for name, word in slugs.items():
        upstream = manager_of.get(name, "aggregator")
        entities.append(
            Entity(f"sensor-{word}", "sensor", name, upstream, needs_query=setup.protocol == 1)
        )
    entities += [Entity(f"feeder-{s}", "feeder", name, f"sensor-{s}") for name, s in slugs.items()]
    entities.append(Entity("viewer", "viewer", upstream="query"))
    return {entity.id: entity for entity in entities}


def slug(name: str) -> str:
    """Return what of a name is safe in a path, a host name and a command."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:30].strip("-")


def _slugs(names: Iterable[str]) -> dict[str, str]:
    """Turn names into distinct safe words."""
    slugs: dict[str, str] = {}
    for number, name in enumerate(names, 1):
        word = slug(name) or str(number)
        while word in slugs.values():
            word += f"-{number}"
        slugs[name] = word
    return slugs
