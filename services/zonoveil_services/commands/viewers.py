"""`zonoveil view` and `zonoveil estimates`."""

import threading
import time
from argparse import ArgumentParser, Namespace
from contextlib import closing, suppress
from pathlib import Path

from zonoveil.logs.text import Notes
from zonoveil_services.commands.arguments import chosen_tags, start_log, until_signal
from zonoveil_services.errors import Failure, Stopped
from zonoveil_services.network import wire
from zonoveil_services.network.folder import Folder
from zonoveil_services.network.link import Link
from zonoveil_services.network.server import log
from zonoveil_services.network.watch import watch
from zonoveil_services.store.columns import CsvColumns
from zonoveil_services.views.health import ask, judge
from zonoveil_services.views.page import LivePage

_PATIENCE = 2.5  # seconds


def view_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("folder", type=Path, metavar="FOLDER", help="the viewer's folder")
    add("--listen", default="127.0.0.1:8080", metavar="HOST:PORT", help="default: %(default)s")


def view(arguments: Namespace) -> None:
    viewer, stopping = Folder(arguments.folder, "viewer"), until_signal()
    start_log("viewer")
    truth = viewer.scenario.truth(Notes())
    with closing(LivePage(viewer, truth, arguments.listen, stopping)) as page:
        log.info("watch at %s", page.url.replace("0.0.0.0", "localhost"))
        while not stopping.wait(0.2):
            pass
    if page.failure:
        raise page.failure


def estimates_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("folder", type=Path, metavar="FOLDER", help="the viewer's folder")
    add("--latest", action="store_true", help="start at the newest")
    add("--follow", action="store_true", help="go on with each new one")
    add("--tag", action="append", metavar="NAME", help="only this tag; repeat it for more")


def estimates(arguments: Namespace) -> None:
    viewer = Folder(arguments.folder, "viewer")
    start_log("estimates")
    model = viewer.scenario.model
    columns = CsvColumns(model.states, viewer.scenario.public)
    tags = chosen_tags(arguments, model.tags)
    stopping = threading.Event()
    with closing(Link(viewer, "query", stopping)) as link:
        watchdog = _Watchdog(viewer, link, stopping, give_up=not arguments.follow)
        try:
            last = link.greet()
            print(columns.header, end="", flush=True)
            watchdog.look()
            if last is None and not arguments.follow:
                return
            for step in watch(link, tags, last if arguments.latest else None):
                print(columns.lines(map(wire.read_estimate, step)), end="", flush=True)
                if last is not None and step[0].step >= last and not arguments.follow:
                    return
        except Stopped:
            raise Failure(f"The query node does not answer at {viewer.peers['query']}.") from None
        finally:
            stopping.set()


class _Watchdog:
    """Says when the newest estimate is old. If it may `give_up`, it ends a `link` that is down."""

    def __init__(
        self, viewer: Folder, link: Link, stopping: threading.Event, give_up: bool
    ) -> None:
        self._viewer, self._link, self._stopping = viewer, link, stopping
        self._current = True
        threading.Thread(target=self._work, args=(give_up,), daemon=True).start()

    def look(self) -> None:
        if (status := ask(self._link)) is None:
            return
        health = judge(self._viewer, status)
        if health.current != self._current:
            log.warning("Estimates are current again." if health.current else health.staleness)
        self._current = health.current

    def _work(self, give_up: bool) -> None:
        up_at = time.monotonic()
        with suppress(Stopped):
            while not self._stopping.wait(1):
                self.look()
                up_at = time.monotonic() if self._link.up else up_at
                if give_up and time.monotonic() > up_at + _PATIENCE:
                    self._stopping.set()
                    self._link.close()
