"""`zonoveil view` and `zonoveil estimates`."""

import threading
from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from zonoveil.logs.text import Notes
from zonoveil_services.commands.arguments import start_log, until_signal
from zonoveil_services.network import wire
from zonoveil_services.network.folder import Folder
from zonoveil_services.network.link import Link
from zonoveil_services.network.server import log
from zonoveil_services.store.estimates import header_line, row_line
from zonoveil_services.v1 import zonoveil_pb2 as pb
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


def estimates(arguments: Namespace) -> None:
    viewer = Folder(arguments.folder, "viewer")
    start_log("estimates")
    states = viewer.scenario.model.states
    with closing(Link(viewer, "query", threading.Event())) as link:
        last = link.greet()
        print(header_line(states), end="", flush=True)
        if last is None and not arguments.follow:
            return
        request = pb.WatchRequest(from_step=last if arguments.latest else None)
        for estimate in link.stream("Watch", lambda: request):
            print(row_line(wire.read_estimate(estimate), len(states)), end="", flush=True)
            request.from_step = estimate.step + 1
            if estimate.step == last and not arguments.follow:
                return
