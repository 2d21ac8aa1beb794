"""Chooses where the services listen.

Without owners, a service keeps its address, and a new one gets the next port. Owners have to find
each other from the scenario alone, so there it assigns every address. Either way, an address that
was edited in a folder stays, unless the scenario has since moved that service.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from zonoveil.errors import InputError
from zonoveil.scenario.owners import Owner
from zonoveil_services.config.addresses import CONTAINER_PORT, Assigned, address_of, port_of
from zonoveil_services.config.entity import EntitySettings
from zonoveil_services.config.files import SETTINGS
from zonoveil_services.config.roster import SERVERS, Entity

_LOOPBACK = ("127.", "localhost:", "[::1]:")


@dataclass(frozen=True)
class Addresses:
    """Each service's address. With owners, `assigned` is what the scenario alone would give."""

    of_services: Mapping[str, str]
    assigned: Assigned | None = None
    unhosted: Collection[str] = ()  # the services whose owner has no host

    def table_for(self, entity: Entity, old: EntitySettings | None = None) -> dict[str, Any]:
        """Return the part of entity.toml that says where an entity and its peers are."""
        table: dict[str, Any] = {}
        if entity.role in SERVERS and old is not None and not self.has_moved(entity.id, old):
            table["listen"] = old.listen
        elif entity.role in SERVERS:
            address = self.of_services[entity.id]
            table["listen"] = (
                address if address.startswith(_LOOPBACK) else f"[::]:{port_of(address)}"
            )

        known = _unmoved_peers(self, old) if old else {}
        table["peers"] = {peer: known.get(peer) or self.of_services[peer] for peer in entity.calls}
        if self.assigned is not None:
            table["assigned"] = self.assigned._asdict()
        return table

    def has_moved(self, service: str, old: EntitySettings) -> bool:
        """Tell whether the scenario has moved a service since this folder was written."""
        if self.assigned is None:
            return False
        if old.assigned is None:  # it is from before the owners, and may know of a host
            has_other_ports = _first_port(old) not in (0, self.assigned.first_port)
            return has_other_ports or service not in self.unhosted
        return old.assigned.addresses.get(service) != self.assigned.addresses.get(service)


def _unmoved_peers(addresses: Addresses, old: EntitySettings) -> dict[str, str]:
    return {peer: at for peer, at in old.peers.items() if not addresses.has_moved(peer, old)}


def without_owners(
    new_servers: Sequence[str],
    olds: Collection[EntitySettings],
    hosts: Mapping[str, str],
    first_port: int | None,
) -> Addresses:
    """Return the addresses that the folders know, and ports that count on for the new services."""
    if olds and first_port == CONTAINER_PORT:  # the default, which is long taken
        first_port = None
    known: dict[str, str] = {}
    for old in olds:
        known = old.peers | known
    new_servers = [name for name in new_servers if name not in known]
    if not new_servers and (hosts or first_port is not None):
        raise InputError(f"--update keeps the addresses. Edit them in each {SETTINGS}.")
    for name in hosts:
        if name not in new_servers:
            raise InputError(f'--host: "{name}" is not one of {", ".join(new_servers)}.')

    if first_port is None:
        first_port = max(map(port_of, known.values()), default=CONTAINER_PORT - 1) + 1
    _check_room(first_port, len(new_servers))
    for port, name in enumerate(new_servers, first_port):
        known[name] = address_of(hosts.get(name, "127.0.0.1"), port)
    return Addresses(known)


def with_owners(
    servers: Mapping[str, Owner], olds: Collection[EntitySettings], first_port: int | None
) -> Addresses:
    """Count the ports over all `servers`, so that owners can share a machine.

    An owner whose host has a port counts their own services from there instead.
    """
    if first_port is None:
        first_port = next(filter(None, map(_first_port, olds)), CONTAINER_PORT)
    _check_room(first_port, len(servers))
    assigned = {}
    counts = Counter[Owner]()
    for port, (name, owner) in enumerate(servers.items(), first_port):
        if owner.host.port is not None:
            port = owner.host.port + counts[owner]
            counts[owner] += 1
            _check_room(owner.host.port, counts[owner], f"The host {owner.host}")
        assigned[name] = address_of(owner.host.name or "127.0.0.1", port)
    for address, count in Counter(assigned.values()).items():
        if count > 1:
            raise InputError(f"Two services would listen on {address}. Change a port in [owners].")

    unhosted = [name for name, owner in servers.items() if not owner.host.name]
    fresh = Addresses(assigned, Assigned(first_port, assigned), unhosted)
    known: dict[str, str] = {}
    for old in olds:
        known = _unmoved_peers(fresh, old) | known
    return Addresses(assigned | known, fresh.assigned, unhosted)


def _first_port(old: EntitySettings) -> int:
    """Return where a folder's deployment began to count, or 0 if it cannot tell."""
    if old.assigned is not None:
        return old.assigned.first_port
    return port_of(old.listen if old.me.role == "query" else old.peers.get("query", ""))


def _check_room(first_port: int, count: int, source: str = "--port") -> None:
    if not 0 < first_port <= 65536 - count:
        raise InputError(f"{source} must leave room for {count} ports below 65536.")
