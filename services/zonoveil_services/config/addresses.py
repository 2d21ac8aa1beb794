"""Where entities are found."""

import os
from typing import NamedTuple

CONTAINER_PORT = 7100
PAGE_ADDRESS = "127.0.0.1:8080"

# The variable that is set in a container, and its values.
BY_NAME = "ZONOVEIL_BY_NAME"
ALL_PEERS = "1"
OWN_PEERS = "own"


class Assigned(NamedTuple):
    """The address that a scenario with owners gives each service, counting from `first_port`."""

    first_port: int
    addresses: dict[str, str]


def in_container() -> bool:
    """Tell whether every service listens on one port, as under Compose and Kubernetes."""
    return bool(os.environ.get(BY_NAME))


def is_found_by_name(has_our_owner: bool) -> bool:
    """Tell of a container's peer whether it is a container beside it, and so has no address."""
    return has_our_owner or os.environ.get(BY_NAME) != OWN_PEERS


def address_of(host: str, port: int) -> str:
    """Join a host and a port. An IPv6 address has colons of its own, and so needs brackets."""
    if ":" in host and not host.startswith("["):
        return f"[{host}]:{port}"
    return f"{host}:{port}"


def port_of(address: str) -> int:
    """Return an address's port, or 0 if it has none."""
    port = address.rpartition(":")[2]
    return int(port) if port.isdecimal() else 0
