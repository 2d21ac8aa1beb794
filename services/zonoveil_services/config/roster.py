"""The entities of a deployment, and whom each one calls."""

import hashlib
import re
from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

from zonoveil.scenario.owners import SERVICES, Owner, owner_of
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


def roster(setup: Setup, kept: Mapping[str, str] | None = None) -> dict[str, Entity]:
    """List the entities by id, each after those that it calls.

    `kept` maps the ids that sensors and managers have had so far to their names. Owners share only
    the scenario, so with those an id follows from the names alone.
    """

    def words_for(role: str, names: Collection[str]) -> dict[str, str]:
        if setup.owners:
            return lasting_words(names)
        return _slugs(names, _words_of(role, kept or {}))

    groups = setup.groups if setup.protocol == 2 else {}
    entities = [Entity("query", "query"), Entity("aggregator", "aggregator", upstream="query")]
    manager_of: dict[str, str] = {}
    for name, word in words_for("manager", groups).items():
        entities.append(Entity(f"manager-{word}", "manager", name, "aggregator", needs_query=True))
        manager_of |= dict.fromkeys(groups[name], f"manager-{word}")
    slugs = words_for("sensor", setup.sensors)
    for name, word in slugs.items():
        upstream = manager_of.get(name, "aggregator")
        entities.append(
            Entity(f"sensor-{word}", "sensor", name, upstream, needs_query=setup.protocol == 1)
        )
    entities += [Entity(f"feeder-{s}", "feeder", name, f"sensor-{s}") for name, s in slugs.items()]
    entities.append(Entity("viewer", "viewer", upstream="query"))
    return {entity.id: entity for entity in entities}


def owners_by_id(
    entities: Mapping[str, Entity], setup: Setup, owners: Mapping[str, Owner]
) -> dict[str, str]:
    """Return each entity's owner. A sensor, its feeder and its manager go with their anchors."""
    of_anchor = {anchor: name for name, owner in owners.items() for anchor in owner.anchors}
    by_id = {}
    for entity in entities.values():
        if entity.role in SERVICES:
            by_id[entity.id] = owner_of(entity.role, owners) or ""
        else:
            served = setup.groups if entity.role == "manager" else setup.sensors
            by_id[entity.id] = of_anchor.get(served[entity.name][0], "")
    return by_id


def lasting_words(names: Collection[str]) -> dict[str, str]:
    """Turn names into distinct safe words, whatever their order."""
    uses = Counter(map(slug, names))
    words = {}
    for name in names:
        word = slug(name)
        if not word or uses[word] > 1 or not name.isascii():
            word = f"{word}-{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("-")
        words[name] = word
    return words


def slug(name: str) -> str:
    """Return what of a name is safe in a path, a host name and a command."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:30].strip("-")


def names_by_id(entities: Mapping[str, Entity]) -> dict[str, str]:
    """Return what `roster` needs in order to keep these entities' ids."""
    return {e.id: e.name for e in entities.values() if e.role in ("sensor", "manager")}


def _words_of(role: str, kept: Mapping[str, str]) -> dict[str, str]:
    """Return, by name, what follows the role in each id."""
    matches = ((re.fullmatch(rf"{role}-([a-z0-9-]+)", id_), name) for id_, name in kept.items())
    return {name: match[1] for match, name in matches if match}


def _slugs(names: Collection[str], kept: Mapping[str, str]) -> dict[str, str]:
    """Turn names into distinct safe words. A name that has had one keeps it.

    A word that does not show its name, such as a bare number, never passes to another.
    """
    taken = {word for name, word in kept.items() if name in names or not name.isascii()}
    slugs: dict[str, str] = {}
    for number, name in enumerate(names, 1):
        word = kept.get(name) or slug(name) or str(number)
        while name not in kept and word in taken:
            word += f"-{number}"
        taken.add(word)
        slugs[name] = word
    return slugs
