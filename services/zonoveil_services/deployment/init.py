"""The folders of a new deployment."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from zonoveil.logs.recording import Recording
from zonoveil.logs.report import ParseReport
from zonoveil.models import LinearPlant
from zonoveil.scenario.file import Scenario
from zonoveil_services.config.addresses import CONTAINER_PORT
from zonoveil_services.config.entity import Options
from zonoveil_services.config.roster import SERVERS, Entity, roster
from zonoveil_services.deployment.addresses import assign_addresses
from zonoveil_services.deployment.folders import write_folders
from zonoveil_services.store.retention import Retention, write_retention


def write_entities(
    root: Path,
    scenario: Scenario,
    options: Options,
    hosts: Mapping[str, str],
    port: int = CONTAINER_PORT,
) -> dict[str, Entity]:
    """Write the entities' folders, and return the entities."""
    entities = roster(options.setup(scenario))
    servers = [entity.id for entity in entities.values() if entity.role in SERVERS]
    addresses = assign_addresses(servers, hosts, port)
    recording = scenario.recording_to_play(ParseReport()) if scenario.readings_file else None
    options = with_first_step(options, scenario, recording)
    write_folders(root, scenario, options, addresses, recording, scenario.truth(ParseReport()))
    write_retention(root / "query", Retention())
    return entities


def with_first_step(options: Options, scenario: Scenario, recording: Recording | None) -> Options:
    """Have a plant's initial set hold at the start of its recording, if it has one."""
    if recording is None or not isinstance(scenario.model, LinearPlant):
        return options
    return replace(options, first_step=recording.steps(scenario.model.step)[0])
