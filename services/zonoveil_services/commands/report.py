"""`zonoveil report`."""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Collection, Mapping
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil_services.commands.arguments import chosen_tags
from zonoveil_services.commands.periods import has_period, period_flags, period_of
from zonoveil_services.config.entity import EntityConfig, EntitySettings
from zonoveil_services.config.finding import query_folder, role_in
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
    runs = [run for folder in arguments.runs for run in _read(folder, arguments, damage)]
    known = list(dict.fromkeys(tag for run in runs for tag in run.results.tracks))
    if arguments.paper:
        print(paper_table([run.summary for run in runs]), end="\n\n")
    tags = chosen_tags(arguments, known) if arguments.tag else ()
    usages = {str(folder): _usage(folder, arguments, damage) for folder in arguments.runs}
    save_report(path, runs, tags, {site: usage for site, usage in usages.items() if usage})
    print(f"Wrote {path}.")
    if damage.sentences:
        raise Failure(" ".join(damage.sentences.values()))


def _read(path: Path, arguments: Namespace, damage: Damage) -> list[Run]:
    path = query_folder(path)
    if role_in(path) == "query":
        return read_history(EntityConfig(path, "query"), period_of(arguments), damage)
    if has_period(arguments):
        raise InputError.at(path, None, "is no query node's folder, so it is only drawn whole.")
    return [Run.read(path)]


def _usage(path: Path, arguments: Namespace, damage: Damage) -> Usage | None:
    path = query_folder(path)
    if role_in(path) != "query":
        return None
    period = period_of(arguments)
    today = EntitySettings(path, "query").scenario.public
    return Usage.of(tallies_in(path, period, today, damage), period, time.time())


def save_report(
    path: Path,
    runs: list[Run],
    tags: Collection[str] = (),
    usages: Mapping[str, Usage] | None = None,
) -> None:
    from zonoveil_services.views.report.html import write_report  # matplotlib is slow to load

    path.parent.mkdir(parents=True, exist_ok=True)
    write_report(path, runs, tags, usages or {})
