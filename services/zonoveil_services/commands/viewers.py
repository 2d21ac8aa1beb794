"""`zonoveil view` and `zonoveil estimates`."""

import json
import threading
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil_services.commands.arguments import VIEWER, chosen_tags, stale_flag, start_log
from zonoveil_services.commands.periods import has_period, period_flags, period_of
from zonoveil_services.commands.stopping import tied_flag, until_signal
from zonoveil_services.config.addresses import PAGE_ADDRESS
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.finding import viewer_folder
from zonoveil_services.errors import Failure, Stopped
from zonoveil_services.network.link import Link
from zonoveil_services.network.server import log
from zonoveil_services.results.past import Past, PastTable
from zonoveil_services.results.snapshot import Snapshot, as_json, staleness
from zonoveil_services.results.subscription import subscribe
from zonoveil_services.threads import Threads
from zonoveil_services.views.page.server import LivePage

_TIMEOUT = 2.5  # seconds for which a command that is to end waits for the query node


def view_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("folder", type=Path, metavar="FOLDER", help=VIEWER)
    add("--listen", default=PAGE_ADDRESS, metavar="HOST:PORT", help="default: %(default)s")
    stale_flag(command, "as `init` was told, or else ")
    tied_flag(command)


def view(arguments: Namespace) -> None:
    viewer = EntityConfig(viewer_folder(arguments.folder), "viewer")
    stopping = until_signal(arguments.tied)
    start_log("viewer")
    truth = viewer.scenario.truth(ParseReport())
    with closing(LivePage(viewer.path, truth, arguments.listen, arguments.stale_after)) as page:
        log.info("watch at %s", page.url.replace("0.0.0.0", "localhost"))
        while not stopping.wait(0.2):
            page.check()


def estimates_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("folder", type=Path, metavar="FOLDER", help=VIEWER)
    add("--latest", action="store_true", help="start at the newest")
    add("--follow", action="store_true", help="go on with each new one")
    add("--tag", action="append", metavar="NAME", help="only this tag; repeat it for more")
    add("--json", action="store_true", help="print snapshots: of the present, or of a period")
    period_flags(command)
    stale_flag(command)


def estimates(arguments: Namespace) -> None:
    viewer = EntityConfig(viewer_folder(arguments.folder), "viewer")
    start_log("estimates")
    if arguments.latest and has_period(arguments):
        raise InputError("--latest starts at the newest, so leave out --since and --until.")
    shows_present = arguments.json and not has_period(arguments)
    tags = chosen_tags(arguments, viewer.rows.tags) if shows_present else []
    if shows_present and arguments.follow:
        for snapshot in subscribe(viewer.path, arguments.stale_after):
            _print_snapshot(snapshot, tags if arguments.tag else None)
        return

    stopping = threading.Event()
    threads = Threads(stopping)
    with closing(Link(viewer, "query", stopping)) as link:
        if not arguments.follow:
            threads.start("patience", partial(_give_up_if_down, link, stopping))
        try:
            if shows_present:
                _print_present(viewer, link, tags, arguments.stale_after)
            else:
                _print_history(viewer, link, arguments, threads)
        except Stopped:
            threads.check()
            raise Failure(f"The query node {link.no_answer()}") from None
        finally:
            stopping.set()


def _give_up_if_down(link: Link, stopping: threading.Event) -> None:
    """End the calls on a link that has been down for a while."""
    up_at = time.monotonic()
    while not stopping.wait(0.25):
        if link.up:
            up_at = time.monotonic()
        elif time.monotonic() > up_at + _TIMEOUT:
            stopping.set()
            link.close()


def _present(viewer: EntityConfig, stale_after: float | None, expects_step: bool) -> Snapshot:
    """Return the first snapshot. If there is a step to be had, wait a while for that."""
    limit = time.monotonic() + _TIMEOUT
    with closing(subscribe(viewer.path, stale_after)) as snapshots:
        snapshot = next(snapshots)
        while expects_step and snapshot.time is None and time.monotonic() < limit:
            snapshot = next(snapshots)
    return snapshot


def _print_present(
    viewer: EntityConfig, link: Link, tags: Collection[str], stale_after: float | None
) -> None:
    """Print one snapshot. A program that ignores the exit status still gets "maybe" on failure."""
    last_step = None
    try:
        last_step = link.greet()
    finally:
        _print_snapshot(_present(viewer, stale_after, last_step is not None), tags)


def _print_snapshot(snapshot: Snapshot, tags: Collection[str] | None) -> None:
    """Print the estimates of these `tags`, or of all. The zones are over all tags either way."""
    if tags is not None:
        chosen = {tag: estimate for tag, estimate in snapshot.estimates.items() if tag in tags}
        snapshot = replace(snapshot, estimates=chosen)
    print(json.dumps(as_json(snapshot)), flush=True)


def _print_history(
    viewer: EntityConfig, link: Link, arguments: Namespace, threads: Threads
) -> None:
    """Print steps as CSV or JSON. They are history: each keeps its verdicts, and has its time."""
    past = Past(viewer, link, period_of(arguments))
    if arguments.latest:
        past.skip_to_newest()
    else:
        past.ask_for_stored()
    legends = [past.today, *past.legends]
    known = [tag for legend in legends if legend.columns.tagged for tag in legend.tags]
    tags = chosen_tags(arguments, list(dict.fromkeys(known))) if arguments.tag else None
    table = PastTable(past.today, past.legends)
    if not arguments.json:
        print(table.header, end="", flush=True)

    if arguments.follow:
        tell = partial(_tell_staleness, viewer, arguments.stale_after, threads.stopping)
        threads.start("staleness", tell)
    elif arguments.until is None:
        snapshot = _present(viewer, arguments.stale_after, past.last_step is not None)
        if not snapshot.current:
            log.warning(staleness(snapshot.age, has_estimate=snapshot.time is not None))

    for legend, estimates in past.steps(arguments.follow):
        if arguments.json:
            _print_snapshot(legend.snapshot(estimates), tags)
        else:
            chosen = [estimate for estimate in estimates if tags is None or estimate.tag in tags]
            print(table.lines(legend, chosen), end="", flush=True)
        while arguments.follow and past.damage:
            log.warning("%s", past.damage.pop())
    if past.damage:
        raise Failure(" ".join(past.damage))


def _tell_staleness(
    viewer: EntityConfig, stale_after: float | None, stopping: threading.Event
) -> None:
    """Say when the newest estimate turns old, and when it is current again."""
    was_current = True
    try:
        for snapshot in subscribe(viewer.path, stale_after):
            if stopping.is_set():
                return
            if snapshot.current and not was_current:
                log.warning("Estimates are current again.")
            elif was_current and not snapshot.current:
                log.warning(staleness(snapshot.age, has_estimate=snapshot.time is not None))
            was_current = snapshot.current
    except InputError as error:
        log.warning("%s", error)
