"""`zonoveil usage`."""

import math
import threading
import time
from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil_services.commands.periods import period_flags, period_of
from zonoveil_services.config.entity import EntityConfig, EntitySettings
from zonoveil_services.config.finding import query_folder, role_in, viewer_folder
from zonoveil_services.errors import Failure
from zonoveil_services.network.link import Link
from zonoveil_services.results.usage import Usage, Use, ask_for_tallies
from zonoveil_services.store.columns import csv_lines
from zonoveil_services.store.eras import Period
from zonoveil_services.store.names import SETTINGS
from zonoveil_services.store.reading import Damage
from zonoveil_services.store.settings import read_settings
from zonoveil_services.store.usage import QUARTER, tallies_in


def usage_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("folder", type=Path, metavar="FOLDER", help="a deployment's, the viewer's, or a run's")
    add("--by", type=str.lower, choices=("hour", "day"), default="hour", help="default: hour")
    period_flags(command)


def usage(arguments: Namespace) -> None:
    damage: list[str] = []
    zone_usage = _read(arguments.folder, period_of(arguments), damage)
    if zone_usage is None:
        cause = "holds no result of any zone for that time."
        raise InputError.at(arguments.folder, None, " ".join([cause, *damage]))

    spans = zone_usage.spans(arguments.by)
    quarters = [span.quarters for span in spans]
    uses = {zone: zone_usage.uses(zone, quarters) for zone in zone_usage.tallies}
    print(csv_lines([["start", "zone", *Use._fields]]), end="")
    for row, span in enumerate(spans):
        start = span.start.isoformat() if zone_usage.has_dates else span.quarters[0] * QUARTER
        print(csv_lines([start, zone, *map(_cell, uses[zone][row])] for zone in uses), end="")
    if damage:
        raise Failure(" ".join(damage))


def _cell(figure: float) -> str:
    """Six digits, unlike six decimals, never round a short visit away."""
    return "" if math.isnan(figure) else f"{figure:.6g}"


def _read(path: Path, period: Period, damage: list[str]) -> Usage | None:
    """Read the rows where they lie, if they are here. Else ask the query node."""
    store = query_folder(path)
    if any(store.glob("estimates*.csv")):
        today = read_settings(store / SETTINGS) or {}
        if role_in(store) == "query":
            today = EntitySettings(store, "query").scenario.public
        noted = Damage()
        zone_usage = Usage.of(tallies_in(store, period, today, noted), period, time.time())
        damage += noted.sentences.values()
        return zone_usage

    if role_in(viewer_folder(path)) == "query":
        raise InputError.at(
            path, None, "has no estimates. Name the viewer's folder to ask for them."
        )
    viewer = EntityConfig(viewer_folder(path), "viewer")
    with closing(Link(viewer, "query", threading.Event())) as link:
        difference = link.settings_difference()
        if difference is None:
            raise Failure(f"The query node {link.no_answer()}")
        if difference:
            raise InputError.at(viewer.path, None, f"the settings differ: {difference}.")
        return Usage.of(ask_for_tallies(link, period, damage), period, time.time())
