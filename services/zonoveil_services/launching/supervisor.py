"""Keeps a process running for each service whose folder is in a deployment's folder."""

import logging
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from zonoveil_services.config.files import PUBLISHER
from zonoveil_services.config.finding import entity_folders
from zonoveil_services.config.roster import SERVERS
from zonoveil_services.launching.children import (
    Child,
    how_it_ended,
    reap,
    start_child,
    stop_children,
)

# All in seconds.
_INTERVAL = 0.25
_MIN_PAUSE = 0.5  # before a restart; it doubles while a service keeps dying young
_MAX_PAUSE = 30.0
_YOUNG = 20.0

log = logging.getLogger("zonoveil")


def services_in(root: Path, page_address: str) -> dict[str, list[str]]:
    """Return the command of each service. A feed is none, since only its owner knows its input."""
    commands = {}
    for folder in entity_folders(root.absolute()):
        role = folder.name.partition("-")[0]
        if role in SERVERS:
            commands[folder.name] = [role, str(folder)]
        if folder.name == "viewer":
            commands["viewer"] = ["view", str(folder), f"--listen={page_address}"]
            if (folder / PUBLISHER).exists():
                commands["publisher"] = ["publish", str(folder)]
    return commands


@dataclass
class _Service:
    command: list[str]
    child: Child | None = None
    start_at: float = 0.0  # on the monotonic clock; in the past while it runs
    pause: float = _MIN_PAUSE


class Supervisor:
    """It follows the folders as they come and go."""

    def __init__(self, root: Path, page_address: str) -> None:
        self._root = root
        self._page_address = page_address
        self._services: dict[str, _Service] = {}

    def run(self, stopping: threading.Event) -> None:
        try:
            while not stopping.is_set():
                commands = services_in(self._root, self._page_address)
                for name, service in list(self._services.items()):
                    if service.command != commands.get(name):
                        log.info("the folder of %s is gone, so it is stopped", name)
                        self._stop([name])
                for name, command in commands.items():
                    self._tend(name, command)
                stopping.wait(_INTERVAL)
        finally:
            self._stop(list(self._services))

    def _tend(self, name: str, command: list[str]) -> None:
        service = self._services.setdefault(name, _Service(command))
        now = time.monotonic()
        if service.child is None and now >= service.start_at:
            service.child = start_child(command)
            service.start_at = now
            log.info("started %s as process %d", name, service.child.pid)
        elif service.child is not None and service.child.poll() is not None:
            if now > service.start_at + _YOUNG:
                service.pause = _MIN_PAUSE
            ending = how_it_ended(service.child)
            log.warning("%s %s; starting it again in %g s", name, ending, service.pause)
            reap(service.child)
            service.child = None
            service.start_at = now + service.pause
            service.pause = min(2 * service.pause, _MAX_PAUSE)

    def _stop(self, names: list[str]) -> None:
        children = [self._services.pop(name).child for name in names]
        stop_children([child for child in children if child is not None])
