"""`zonoveil view` and `zonoveil estimates`."""

import threading
from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from zonoveil.logs.text import Notes
from zonoveil_services.commands.arguments import chosen_tags, start_log, until_signal
from zonoveil_services.network import wire
from zonoveil_services.network.folder import Folder
from zonoveil_services.network.link import Link
from zonoveil_services.network.server import log
from zonoveil_services.network.watch import watch
from zonoveil_services.store.columns import CsvColumns
from zonoveil_services.views.page import LivePage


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
    columns, tags = (
        CsvColumns(model.states, viewer.scenario.public),
        chosen_tags(arguments, model.tags),
    )
    with closing(Link(viewer, "query", threading.Event())) as link:
        last = link.greet()
        print(columns.header, end="", flush=True)
        if last is None and not arguments.follow:
            return
        for step in watch(link, tags, last if arguments.latest else None):
            print(columns.lines(map(wire.read_estimate, step)), end="", flush=True)
            if step[0].step == last and not arguments.follow:
                return
