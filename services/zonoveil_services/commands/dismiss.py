"""`zonoveil dismiss`."""

import threading
from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.models.clock import time_of
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.finding import query_folder, role_in
from zonoveil_services.errors import Failure
from zonoveil_services.feeding.clocks import moment
from zonoveil_services.network.link import Link
from zonoveil_services.v1 import zonoveil_pb2 as pb


def dismiss_flags(command: ArgumentParser) -> None:
    command.add_argument(
        "folder", type=Path, metavar="QUERY_FOLDER", help="the query node's, or that of all"
    )


def dismiss(arguments: Namespace) -> None:
    path = query_folder(arguments.folder)
    if role_in(path) not in (None, "query"):
        raise InputError.at(path, None, "is not the query node's. Only its owner may dismiss.")
    config = EntityConfig(path, "query")
    if not config.setup.model.exits:
        raise InputError.at(path, None, "its scenario has no [exits], so no tag is ever missing.")

    config.reach_own_service()
    with closing(Link(config, "query", threading.Event())) as link:
        done: pb.Dismissal | None = link.call("Dismiss", pb.DismissRequest(), retry=False)
        if done is None:
            why = link.settings_difference() or link.why_unreachable()
            raise Failure(
                f"The query node does not answer at {config.peers['query']}. {why}".strip()
            )

    when = ""
    if done.HasField("step"):
        when = f" at step {done.step} ({moment(time_of(done.step, config.setup.model.step))})"
    if not done.count:
        print(f"No tag was missing{when}.")
        return
    who = "the tag that was" if done.count == 1 else f"the {done.count} tags that were"
    names = f": {', '.join(done.tags)}" if done.tags else ""
    print(f"Dismissed {who} missing{when}{names}.")
