"""Where entities are found."""

import os

CONTAINER_PORT = 7100
PAGE_ADDRESS = "127.0.0.1:8080"


def in_container() -> bool:
    """Tell whether peers are found by name, on one port, as under Compose and Kubernetes."""
    return bool(os.environ.get("ZONOVEIL_BY_NAME"))


def address_of(host: str, port: int) -> str:
    """Join a host and a port. An IPv6 address has colons of its own, and so needs brackets."""
    if ":" in host and not host.startswith("["):
        return f"[{host}]:{port}"
    return f"{host}:{port}"
