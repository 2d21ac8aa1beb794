"""The Compose file of a deployment. It works with Compose 1.29 and 2."""

from collections.abc import Mapping, Sequence
from typing import Any

from zonoveil_services.config.addresses import CONTAINER_PORT
from zonoveil_services.config.roster import Entity
from zonoveil_services.deployment.containers import MOUNT, PAGE_PORT, Alone, Container, environment

IMAGE = "${ZONOVEIL_IMAGE:-zonoveil}"
_AUTOMATIC_NETWORKS = 24  # Docker's default address pools run out at about 30


def compose(
    containers: Sequence[Container],
    entities: Mapping[str, Entity],
    sources: Mapping[str, str],
    user: str,
    replay: bool,
    alone: Alone | None = None,
) -> dict[str, Any]:
    """Give each caller a network that holds only it and those that it calls.

    An entity's folder is mounted from its entry in `sources`.
    """
    common: dict[str, Any] = {
        "image": IMAGE,
        "pull_policy": "never",
        "user": user,
        "read_only": True,
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
        "environment": environment(alone),
    }
    callers = [e for e in entities.values() if e.calls and (replay or e.role != "feeder")]
    services: dict[str, dict[str, Any]] = {}
    for container in containers:
        entity = container.entity
        access = "rw" if entity.role == "query" else "ro"
        service = common | {
            "command": container.command,
            "volumes": [f"{sources[entity.id]}:{MOUNT}:{access}"],
            "networks": [c.id for c in callers if entity.id in (c.id, *c.calls)],
        }
        if container.probe:
            service["healthcheck"] = {
                "test": ["CMD", *container.probe],
                "interval": "30s",
                "timeout": "15s",
                "start_period": "60s",
            }
        services[container.name] = service | {"restart": "unless-stopped"}
    networks: dict[str, dict[str, Any]] = {caller.id: {"internal": True} for caller in callers}
    # Docker publishes no port of a container that is on internal networks only.
    if "viewer" in services:
        networks["page"] = {"driver": "bridge"}
        services["viewer"]["networks"].append("page")
        services["viewer"]["ports"] = [f"127.0.0.1:${{ZONOVEIL_PORT:-{PAGE_PORT}}}:{PAGE_PORT}"]
    if alone:
        networks["owners"] = {"driver": "bridge"}
        for name, service in services.items():
            service["networks"].append("owners")
            if name in alone.listens:
                service["ports"] = [f"{_published(alone.listens[name])}:{CONTAINER_PORT}"]
    if "publisher" in services:
        networks["broker"] = {"driver": "bridge"}
        services["publisher"]["networks"].append("broker")
    if feeders := [entity.id for entity in callers if entity.role == "feeder"]:
        services["replay"] = common | {
            "command": ["zonoveil", "replay", "/feeders", "--pace", "${ZONOVEIL_PACE:-1}"],
            "volumes": [f"{sources[feeder]}:/feeders/{feeder}:ro" for feeder in feeders],
            "networks": feeders,
            "restart": "on-failure",
        }
    if len(networks) > _AUTOMATIC_NETWORKS:
        for index, network in enumerate(networks.values()):
            subnet = f"10.213.{index // 16}.{index % 16 * 16}/28"
            network["ipam"] = {"config": [{"subnet": subnet}]}
    return {"services": services, "networks": networks}


def _published(listen: str) -> str:
    """Return the host's side of a port, for a service that would listen there by itself."""
    return listen.removeprefix("[::]:").replace("localhost:", "127.0.0.1:")
