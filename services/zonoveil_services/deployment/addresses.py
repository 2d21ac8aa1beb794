"""Chooses where the services listen."""

from collections.abc import Mapping, Sequence

from zonoveil.errors import InputError
from zonoveil_services.config.addresses import address_of


def assign_addresses(
    servers: Sequence[str], hosts: Mapping[str, str], first_port: int
) -> dict[str, str]:
    """Give each server a port, counting up. One that is not among the `hosts` is on loopback."""
    for name in hosts:
        if name not in servers:
            raise InputError(f'--host: "{name}" is not one of {", ".join(servers)}.')
    if not 0 < first_port <= 65536 - len(servers):
        raise InputError(f"--port must leave room for {len(servers)} ports below 65536.")
    return {
        name: address_of(hosts.get(name, "127.0.0.1"), port)
        for port, name in enumerate(servers, first_port)
    }
