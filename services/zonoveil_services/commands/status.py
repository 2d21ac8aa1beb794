"""`zonoveil status`."""

import json
import threading
from argparse import ArgumentParser, Namespace
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from zonoveil.models.clock import time_of
from zonoveil_services.errors import Failure
from zonoveil_services.network.folder import Folder, role_in
from zonoveil_services.network.link import Link
from zonoveil_services.running.clocks import moment
from zonoveil_services.views.health import Health, ask, judge
from zonoveil_services.views.wording import columns


def status_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add(
        "folder", type=Path, metavar="FOLDER", help="the viewer's, the query node's, or that of all"
    )
    add("--json", action="store_true", help="print one JSON object")


def status(arguments: Namespace) -> None:
    path = own if (own := arguments.folder / "viewer").is_dir() else arguments.folder
    folder = Folder(path, "query" if role_in(path) == "query" else "viewer")
    folder.peers.setdefault(
        "query", folder.listen.replace("[::]", "localhost").replace("0.0.0.0", "localhost")
    )
    with closing(Link(folder, "query", threading.Event())) as link:
        answer = ask(link)
        if answer is None and link.call("Greet", link.greeting, retry=False):
            answer = ask(link)
            if answer is None:
                raise Failure("The query node is up, but of a release that reports no status.")
    health = judge(folder, answer)

    if arguments.json:
        print(json.dumps({"healthy": not health.problems} | asdict(health), indent=2))
    else:
        print(columns(_rows(folder, health).items()))
    if health.problems:
        raise Failure(" ".join(health.problems))


def _rows(folder: Folder, health: Health) -> dict[str, str]:
    rows = {}
    for state in ("up", "silent", "down", "unknown"):
        if entities := [entity for entity, own in health.entities.items() if own == state]:
            rows[state.capitalize()] = ", ".join(entities)
    if health.last_step is not None:
        when = moment(time_of(health.last_step, folder.setup.model.step))
        remark = "" if health.current else ", not current"
        rows["Newest estimate"] = f"{when}, {health.age_s:.1f} s old{remark}"
    if health.entities["query"] == "up":
        troubles = f"{health.lost:,} lost and {health.inconsistent:,} inconsistent"
        rows["Rows since the start"] = f"{health.rows:,}, of which {troubles}"
    return rows
