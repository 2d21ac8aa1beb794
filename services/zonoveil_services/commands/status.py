"""`zonoveil status`."""

import json
import threading
from argparse import ArgumentParser, Namespace
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from zonoveil.models.clock import time_of
from zonoveil_services.config.entity import EntityConfig, role_in, viewer_folder
from zonoveil_services.errors import Failure
from zonoveil_services.feeding.clocks import moment
from zonoveil_services.network.link import Link
from zonoveil_services.results.health import Health, check_health
from zonoveil_services.views.wording import columns


def status_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add(
        "folder", type=Path, metavar="FOLDER", help="the viewer's, the query node's, or that of all"
    )
    add("--json", action="store_true", help="print one JSON object")


def status(arguments: Namespace) -> None:
    path = viewer_folder(arguments.folder)
    config = EntityConfig(path, "query" if role_in(path) == "query" else "viewer")
    config.reach_own_service()
    with closing(Link(config, "query", threading.Event())) as link:
        health = check_health(config, link)
    if health is None:
        raise Failure("The query node is up, but of a release that reports no status.")

    if arguments.json:
        print(json.dumps({"healthy": not health.problems} | asdict(health), indent=2))
    else:
        print(columns(_rows(config, health).items()))
    if health.problems:
        raise Failure(" ".join(health.problems))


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
