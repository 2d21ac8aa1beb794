"""A whole deployment: folders, Compose file and Kubernetes manifests."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.logs.recording import Recording
from zonoveil.logs.report import ParseReport
from zonoveil.models import LinearPlant
from zonoveil.scenario.file import Scenario
from zonoveil_services.config.addresses import CONTAINER_PORT, address_of
from zonoveil_services.config.entity import Options
from zonoveil_services.config.roster import SERVERS, Entity, roster
from zonoveil_services.deployment.compose import compose
from zonoveil_services.deployment.containers import as_yaml
from zonoveil_services.deployment.folders import container_user, write_folders
from zonoveil_services.deployment.kubernetes import (
    MANIFESTS,
    kustomization,
    manifests,
    namespace_of,
)

WRITTEN_BY = "Written by `zonoveil init`. See docs/deployment.md."
KUSTOMIZATION = "kustomization.yaml"


def write_entities(
    root: Path,
    scenario: Scenario,
    options: Options,
    hosts: Mapping[str, str],
    port: int = CONTAINER_PORT,
) -> tuple[dict[str, Entity], str]:
    """Write the entities' folders. Return the entities, and the user for their containers."""
    entities = roster(options.setup(scenario))
    servers = [entity.id for entity in entities.values() if entity.role in SERVERS]
    for name in hosts:
        if name not in servers:
            raise InputError(f'--host: "{name}" is not one of {", ".join(servers)}.')
    if not 0 < port <= 65536 - len(servers):
        raise InputError(f"--port must leave room for {len(servers)} ports below 65536.")
    addresses = {
        name: address_of(hosts.get(name, "127.0.0.1"), port + i) for i, name in enumerate(servers)
    }
    recording = scenario.recording_to_play(ParseReport()) if scenario.readings_file else None
    options = with_first_step(options, scenario, recording)
    write_folders(root, scenario, options, addresses, recording, scenario.truth(ParseReport()))
    return entities, container_user(root, list(entities))


def with_first_step(options: Options, scenario: Scenario, recording: Recording | None) -> Options:
    """Have a plant's initial set hold at the start of its recording, if it has one."""
    if recording is None or not isinstance(scenario.model, LinearPlant):
        return options
    return replace(options, first_step=recording.steps(scenario.model.step)[0])


def write_container_files(
    root: Path, entities: Mapping[str, Entity], user: str, replay: bool
) -> None:
    files = {
        "docker-compose.yml": [compose(entities, "./", user, replay)],
        MANIFESTS: manifests(entities, namespace_of(root)),
        KUSTOMIZATION: [kustomization(root, entities)],
    }
    for name, documents in files.items():
        (root / name).write_text(as_yaml(WRITTEN_BY, *documents))
