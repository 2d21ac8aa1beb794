"""`zonoveil report`."""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Collection, Mapping
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil_services.commands.arguments import chosen_tags
from zonoveil_services.commands.periods import has_period, period_flags, period_of
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.finding import entity_folders, query_folder, role_in
from zonoveil_services.errors import Failure
from zonoveil_services.files import unused_name
from zonoveil_services.results.usage import Usage
from zonoveil_services.store.reading import Damage
from zonoveil_services.store.run_folder import Run
from zonoveil_services.store.usage import tallies_in
from zonoveil_services.views.paper_table import paper_table
from zonoveil_services.views.report.stored import read_history


def report_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("runs", nargs="+", type=Path, metavar="RUN", help="a run's folder, or a query node's")
    add("--out", type=Path, metavar="FILE", help="default: a new comparison.html")
    add("--tag", action="append", metavar="NAME", help="draw this tag (default: the first few)")
    add("--paper", action="store_true", help="also print the paper's Table 1, beside these runs")
    period_flags(command)


def report(arguments: Namespace) -> None:
    path = arguments.out or unused_name("comparison", ".html")
    if path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
        raise InputError.at(path, None, "--out needs the name of an .html file.")
    damage = Damage()
    runs: list[Run] = []
    usages: dict[str, Usage] = {}
    for folder in arguments.runs:
        runs_of_folder, usage = _read(folder, arguments, damage)
        runs += runs_of_folder
        if usage is not None:
            usages[str(folder)] = usage
    known = list(dict.fromkeys(tag for run in runs for tag in run.results.tracks))
    if arguments.paper:
        print(paper_table([run.summary for run in runs]), end="\n\n")
    tags = chosen_tags(arguments, known) if arguments.tag else ()
    save_report(path, runs, tags, usages)
    print(f"Wrote {path}.")
    if damage.sentences:
        raise Failure(" ".join(damage.sentences.values()))


def _read(path: Path, arguments: Namespace, damage: Damage) -> tuple[list[Run], Usage | None]:
    path = query_folder(path)
    if role_in(path) == "query":
        config = EntityConfig(path, "query")
        period = period_of(arguments)
        runs = read_history(config, period, damage)
        tallies = tallies_in(path, period, config.scenario.public, damage)
        return runs, Usage.of(tallies, period, time.time())
    if role_in(path) or entity_folders(path):
        raise InputError.at(
            path,
            None,
            "holds no query node's folder, and only that has the history for a report. With the "
            "viewer's folder, `zonoveil usage` asks the query node for the figures.",
        )
    if has_period(arguments):
        raise InputError.at(path, None, "is no query node's folder, so it is only drawn whole.")
    return [Run.read(path)], None


def save_report(
    path: Path,
    runs: list[Run],
    tags: Collection[str] = (),
    usages: Mapping[str, Usage] | None = None,
) -> None:
    from zonoveil_services.views.report.html import write_report  # matplotlib is slow to load

    path.parent.mkdir(parents=True, exist_ok=True)
    write_report(path, runs, tags, usages or {})
