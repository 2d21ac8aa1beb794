"""What a container of each entity runs, under Compose and Kubernetes alike."""

from typing import Any

import yaml

from zonoveil_services.config.roster import Entity

MOUNT = "/entity"
PAGE_PORT = 8080


def command(entity: Entity) -> list[str]:
    if entity.role == "viewer":
        return ["zonoveil", "view", MOUNT, "--listen", f"0.0.0.0:{PAGE_PORT}"]
    return ["zonoveil", entity.role, MOUNT]


def probe(entity: Entity) -> list[str]:
    if entity.role == "viewer":
        return [
            "python",
            "-c",
            f"import socket; socket.create_connection(('127.0.0.1', {PAGE_PORT}))",
        ]
    return ["python", "-m", "zonoveil_services.network.probe", MOUNT, entity.id]


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def as_yaml(comment: str, *documents: dict[str, Any]) -> str:
    """Only entity ids reach the text, never a name that a user chose."""
    body = yaml.dump_all(
        documents, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=96
    )
    return "".join(f"# {line}\n" for line in comment.splitlines()) + body
