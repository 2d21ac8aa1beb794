"""The repository's own deployment, which cannot hold secrets and so makes them on its first start.

`make deploy-files` runs this module. The Compose service `setup` runs `zonoveil demo-setup`.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from zonoveil.errors import InputError
from zonoveil.scenario.file import load_scenario
from zonoveil.scenario.locate import SIMULATED, WORKSHOP, locate
from zonoveil_services.config.entity import EntityConfig, Options, differences, shared_settings
from zonoveil_services.config.files import SETTINGS
from zonoveil_services.config.roster import Entity, roster
from zonoveil_services.deployment.compose import IMAGE, compose
from zonoveil_services.deployment.containers import as_yaml, containers_of
from zonoveil_services.deployment.folders import IMAGE_USER, container_user
from zonoveil_services.deployment.kubernetes import MANIFESTS, manifests, volume_for
from zonoveil_services.deployment.update import Change, Update
from zonoveil_services.store.retention import Retention, bytes_per_day

_COMMENT = "The output of `zonoveil init`'s generators: `make deploy-files` rewrites it."
_FILES = {1: "docker-compose.yml", 2: "docker-compose.protocol2.yml"}


def stored_cipher(root: Path) -> str | None:
    """Return the cipher of the deployment that the volumes hold, if they hold one."""
    if not (root / "viewer" / SETTINGS).exists():
        return None
    return EntityConfig(root / "viewer", "viewer").options.cipher


def set_up(root: Path, options: Options) -> str:
    """Fill the volumes, unless an earlier start has. Return the scenario's name."""
    scenario = load_scenario(locate(WORKSHOP if options.set in ("zones", "occupancy") else None))
    if roster(options.setup(scenario)).keys() != _entities(options.protocol).keys():
        raise InputError.at(scenario.path, None, "has other sensors. Use `zonoveil init` for it.")
    if not (root / "viewer" / SETTINGS).exists():
        update = Update(root, {}, Change(scenario, options))
        update.write()
        container_user(list(update.folders.values()))
    earlier = EntityConfig(root / "viewer", "viewer")
    options = replace(options, shuffle=earlier.options.shuffle)
    if difference := differences(earlier.settings, shared_settings(scenario, options)):
        raise InputError(
            f"The volumes hold an earlier deployment, in which {difference}. "
            "`docker-compose down -v` removes it, with its estimates."
        )
    return scenario.name


def _entities(protocol: int) -> dict[str, Entity]:
    """The simulated flight has the same sensors and groups as the recording."""
    return roster(load_scenario(locate(SIMULATED)).setup(protocol, "constrained"))


def _compose(protocol: int) -> dict[str, Any]:
    entities = _entities(protocol)
    volume = f"protocol{protocol}-"
    sources = {entity: volume + entity for entity in entities}
    file = compose(
        containers_of(entities), entities, sources, f"{IMAGE_USER}:{IMAGE_USER}", replay=True
    )
    for service in file["services"].values():
        service["depends_on"] = {"setup": {"condition": "service_completed_successfully"}}
    data = {
        "type": "bind",
        "source": "${ZONOVEIL_DATA:-./data}",
        "target": "/data",
        "read_only": True,
    }
    setup = {
        "image": IMAGE,
        "build": {
            "context": ".",
            "dockerfile": "deploy/Dockerfile",
            "args": {"BASE_IMAGE": "${ZONOVEIL_BASE_IMAGE:-python:3.12-slim}"},
        },
        "command": [
            *("zonoveil", "demo-setup", "/deployment", "--protocol", str(protocol)),
            *("--set", "${ZONOVEIL_SET:-constrained}"),
            *("--cipher", "${ZONOVEIL_CIPHER:-auto}"),
        ],
        "user": "0:0",  # new volumes belong to root, who must hand them over
        "network_mode": "none",
        "environment": {"ZONOVEIL_DATA": "/data"},
        "volumes": [data, *(f"{volume}{entity}:/deployment/{entity}" for entity in entities)],
    }
    file["services"] = {"setup": setup, **file["services"]}
    return file | {"volumes": {volume + entity: {} for entity in entities}}


def _manifests() -> list[dict[str, Any]]:
    scenario = load_scenario(locate(SIMULATED))
    volume = volume_for(bytes_per_day(scenario, scenario.setup(1, "constrained")), Retention())
    return manifests(containers_of(_entities(1)), f"zonoveil-{SIMULATED}", volume)


if __name__ == "__main__":
    repository = Path(sys.argv[1])
    for number, name in _FILES.items():
        (repository / name).write_text(as_yaml(_COMMENT, _compose(number)))
    (repository / "deploy" / MANIFESTS).write_text(as_yaml(_COMMENT, *_manifests()))
