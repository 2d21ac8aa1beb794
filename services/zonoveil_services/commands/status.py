"""`zonoveil status`."""

import json
import threading
from argparse import ArgumentParser, Namespace
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from zonoveil.models.clock import time_of
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.finding import entity_folders, query_folder, role_in, viewer_folder
from zonoveil_services.config.roster import SERVERS
from zonoveil_services.errors import Failure
from zonoveil_services.feeding.clocks import moment
from zonoveil_services.network.link import Link
from zonoveil_services.results.health import Health, check_health
from zonoveil_services.results.own_health import check_own_health
from zonoveil_services.views.wording import columns

_MAY_ASK = ("viewer", "query")


def status_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("folder", type=Path, metavar="FOLDER", help="a service's, an owner's, or that of all")
    add("--json", action="store_true", help="print one JSON object")


def status(arguments: Namespace) -> None:
    configs = _configs(arguments.folder)
    config = configs[0]
    sees_results = config.me.role in _MAY_ASK
    health = _ask_the_query_node(config) if sees_results else check_own_health(configs)

    if arguments.json:
        print(json.dumps({"healthy": not health.problems} | asdict(health), indent=2))
    else:
        rows = _rows(config, health)
        if not sees_results:
            rows["Results"] = "not checked, since only the viewer and the query node may ask"
        print(columns(rows.items()))
    if health.problems:
        raise Failure(" ".join(health.problems))


def _configs(path: Path) -> list[EntityConfig]:
    """Return the one folder that may ask the query node, or else those of all services here."""
    for folder in (viewer_folder(path), query_folder(path)):
        if (role := role_in(folder)) in _MAY_ASK:
            return [EntityConfig(folder, role or "")]
    roles = {folder: role_in(folder) or "" for folder in entity_folders(path) or [path]}
    services = [EntityConfig(folder, role) for folder, role in roles.items() if role in SERVERS]
    return services or [EntityConfig(path, "viewer")]  # which says what is wrong with it


def _ask_the_query_node(config: EntityConfig) -> Health:
    config.reach_own_service()
    with closing(Link(config, "query", threading.Event())) as link:
        health = check_health(config, link)
    if health is None:
        raise Failure("The query node is up, but of a release that reports no status.")
    return health


def _rows(config: EntityConfig, health: Health) -> dict[str, str]:
    rows = {"Missing tags": str(health.missing)} if health.missing else {}
    for state in ("up", "silent", "down", "unknown"):
        entities = [entity for entity in health.entities if health.entities[entity] == state]
        if entities:
            rows[state.capitalize()] = ", ".join(entities)
    if health.unchecked:
        rows["Layout not checked"] = f"{', '.join(health.unchecked)} (of an earlier release)"

    if health.last_step is not None:
        parts = [moment(time_of(health.last_step, config.setup.model.step))]
        parts.append("of unknown age" if health.age_s is None else f"{health.age_s:.1f} s old")
        if not health.current:
            parts.append("not current")
        rows["Newest estimate"] = ", ".join(parts)
    if health.rows:
        troubles = f"{health.lost:,} lost and {health.inconsistent:,} inconsistent"
        rows["Rows since the start"] = f"{health.rows:,}, of which {troubles}"

    if health.unheard_tags:
        tags = [
            f"{tag or 'the tag'} for {seconds:.0f} s"
            for tag, seconds in health.unheard_tags.items()
        ]
        rows["Unheard tags"] = f"{len(tags)}: {', '.join(tags):.300}"
    if health.unlisted_tags:
        rows["Unlisted tags"] = (
            f"{health.unlisted_tags} in the last minute; the feed's log names them"
        )
    if health.warnings:
        rows["Warning"] = " ".join(health.warnings)
    return rows
