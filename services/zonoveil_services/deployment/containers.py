"""What a container of each entity runs, under Compose and Kubernetes alike."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import yaml

from zonoveil_services.config.addresses import ALL_PEERS, BY_NAME, CONTAINER_PORT, OWN_PEERS
from zonoveil_services.config.roster import SERVERS, Entity

MOUNT = "/entity"
PAGE_PORT = 8080


class Container(NamedTuple):
    """It runs `command` on the folder of its `entity`, and listens on `port` if it has one."""

    name: str
    entity: Entity
    command: list[str]
    port: int | None
    probe: list[str] | None


class Alone(NamedTuple):
    """Says that some containers are one owner's alone. Each service is reached where it `listens`.

    Without this, they are a whole deployment, and reach each other by name.
    """

    listens: Mapping[str, str]


def environment(alone: Alone | None) -> dict[str, str]:
    return {BY_NAME: OWN_PEERS if alone else ALL_PEERS}


def containers_of(entities: Mapping[str, Entity], has_publisher: bool = False) -> list[Container]:
    """A feeder has none, since only its owner knows its input. The publisher is a viewer."""
    containers = []
    for entity in entities.values():
        if entity.role in SERVERS:
            command = ["zonoveil", entity.role, MOUNT]
            probe = ["python", "-m", "zonoveil_services.network.probe", MOUNT, entity.id]
            containers.append(Container(entity.id, entity, command, CONTAINER_PORT, probe))

    viewer = entities.get("viewer")
    if viewer is None:
        return containers
    command = ["zonoveil", "view", MOUNT, "--listen", f"0.0.0.0:{PAGE_PORT}"]
    probe = ["python", "-c", f"import socket; socket.create_connection(('127.0.0.1', {PAGE_PORT}))"]
    containers.append(Container("viewer", viewer, command, PAGE_PORT, probe))
    if has_publisher:
        command = ["zonoveil", "publish", MOUNT]
        containers.append(Container("publisher", viewer, command, port=None, probe=None))
    return containers


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def as_yaml(comment: str, *documents: dict[str, Any]) -> str:
    """Only entity ids reach the text, never a name that a user chose."""
    body = yaml.dump_all(
        documents, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=96
    )
    return "".join(f"# {line}\n" for line in comment.splitlines()) + body
