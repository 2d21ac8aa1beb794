"""One process for each entity of a deployment on this machine."""

import os
import socket
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import TracebackType

import psutil

from zonoveil.errors import InputError
from zonoveil_services.config.roster import SERVERS, Entity
from zonoveil_services.errors import Failure
from zonoveil_services.launching.children import (
    Child,
    how_it_ended,
    reap,
    start_child,
    stop_children,
)
from zonoveil_services.network import tls


class Processes:
    """Reserves loopback ports, and starts and ends the entities whose folders are under `root`."""

    def __init__(self, root: Path, logs: Path, entities: Mapping[str, Entity]) -> None:
        self.root = root
        self.logs = logs
        self.entities = {e.id: e for e in entities.values() if e.role in SERVERS}
        self.running: dict[str, Child] = {}
        self.addresses: dict[str, str] = {}
        self._reserved = [socket.socket() for _ in self.entities]
        for entity, held in zip(self.entities, self._reserved):
            # Linux gives a bound port to no other run, yet lets our child listen on it.
            held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            held.bind(("127.0.0.1", 0))
            self.addresses[entity] = f"127.0.0.1:{held.getsockname()[1]}"
        if sys.platform != "linux":
            self._release()

    def __enter__(self) -> "Processes":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        stop_children(self.running.values())
        self._release()

    def start(self, entity: str, arguments: Sequence[str] = ()) -> None:
        if entity in self.running:
            reap(self.running[entity])
        command = [self.entities[entity].role, str(self.root / entity), *arguments]
        self.logs.mkdir(exist_ok=True)
        with self._log(entity).open("ab") as log:
            self.running[entity] = start_child(command, log)

    def is_healthy(self, entity: str, timeout: float = 3.0) -> bool:
        return tls.is_healthy(self.root / "viewer", entity, self.addresses[entity], timeout)

    def await_health(self) -> None:
        """Wait until every started entity serves, or raise the reason why one does not."""
        limit = time.monotonic() + 60 + 3 * len(self.running)
        for entity in self.running:
            while not self.is_healthy(entity):
                if dead := self.dead():
                    raise self.cause_of_death(dead[0])
                if time.monotonic() > limit:
                    raise Failure(f"{entity} did not get ready. See {self._log(entity)}.")
                time.sleep(0.1)

    def spare_a_core(self) -> None:
        """Keep the sensors off one core. They can work ahead, whereas a step waits for the rest."""
        cores = sorted(os.sched_getaffinity(0))[1:] if sys.platform == "linux" else []
        for entity, process in self.running.items():
            if cores and self.entities[entity].role == "sensor":
                with suppress(OSError, psutil.Error):
                    for thread in psutil.Process(process.pid).threads():
                        os.sched_setaffinity(thread.id, cores)

    def dead(self) -> list[str]:
        return [entity for entity, process in self.running.items() if process.poll() is not None]

    def cause_of_death(self, entity: str) -> Exception:
        child = self.running[entity]
        lines = self._log(entity).read_text(errors="replace").splitlines() or [""]
        if child.returncode == 2:
            return InputError(f"{entity}: {lines[-1].removeprefix('zonoveil: ')}")
        return Failure(f"{entity} {how_it_ended(child)} (its log is {self._log(entity)}).")

    def _log(self, entity: str) -> Path:
        return self.logs / f"{entity}.log"

    def _release(self) -> None:
        for held in self._reserved:
            held.close()
