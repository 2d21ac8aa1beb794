"""How long a site takes to start and to answer, with a short simulated history and a long one."""

import json
import shutil
import subprocess
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, build_opener

import numpy as np

from zonoveil.models.clock import time_of
from zonoveil.roles import Estimate
from zonoveil.sets import Box
from zonoveil_services.bench.steps import flight
from zonoveil_services.config.entity import EntityConfig, Options
from zonoveil_services.config.roster import roster
from zonoveil_services.deployment.folders import write_folders
from zonoveil_services.errors import Failure
from zonoveil_services.feeding.feeder import Feeder
from zonoveil_services.feeding.step_builder import FeedStep
from zonoveil_services.launching.children import ZONOVEIL
from zonoveil_services.launching.plan import Plan
from zonoveil_services.launching.processes import Processes
from zonoveil_services.store.estimates import EstimateLog
from zonoveil_services.store.history import history_files, roll_over
from zonoveil_services.store.names import HISTORY
from zonoveil_services.store.retention import Retention
from zonoveil_services.views.page.server import LivePage

_DISTINCT_STEPS = 50  # their rows repeat, but further apart than gzip looks back
_SEARCHED_SHARES = (0.2, 0.5, 0.8)  # how far into the history each search begins
_PAUSE = 0.1  # seconds
_PATIENCE = 60.0  # seconds


def history(work: Path, tag_count: int = 100, megabytes: float = 3000) -> dict[str, Any]:
    """Measure a history of a few steps, a long one in one file, and that one compressed."""
    needed = 1.6 * megabytes
    if shutil.disk_usage(work).free < 1e6 * needed:
        raise Failure(f"This needs {needed:.0f} MB of room in {work.parent}, or in $TMPDIR.")
    plan = flight(work, Options(cipher="hybrid"), seconds=1, sensors=4, tags=tag_count)
    short = _Site(work / "short-history", plan, megabytes=0)
    long = _Site(work / "long-history", plan, megabytes)
    rows = [{"history": "a few steps"} | short.measure(), {"history": "one file"} | long.measure()]
    long.compress()
    rows.append({"history": "compressed"} | long.measure())
    return {"history": rows}


class _Site:
    """A deployment's folders, and a history of random bounds in `store`."""

    def __init__(self, root: Path, plan: Plan, megabytes: float) -> None:
        self._root = root
        self._plan = plan
        self._store = root / "store"
        self._store.mkdir(parents=True)
        self._next_step = 0
        with closing(EstimateLog(self._store, plan.scenario)) as log:
            random = np.random.default_rng(0)
            distinct = [log.columns.lines(self._guesses(random)) for _ in range(_DISTINCT_STEPS)]
        with log.path.open("a") as file:
            while self._next_step < _DISTINCT_STEPS or file.tell() < 1e6 * megabytes:
                start = f"{self._next_step},{self._time_of(self._next_step)},"
                for line in distinct[self._next_step % _DISTINCT_STEPS].splitlines(keepends=True):
                    file.write(start + line.removeprefix("0,0.0,"))
                self._next_step += 1

    def _guesses(self, random: np.random.Generator) -> list[Estimate]:
        model = self._plan.scenario.model
        estimates = []
        for tag in model.tags:
            lower, point, upper = np.sort(random.uniform(0, 3, (3, len(model.states))), axis=0)
            estimates.append(Estimate(0, 0.0, "ok", Box(lower, upper), point, tag=tag))
        return estimates

    def _time_of(self, step: int) -> float:
        return time_of(step, self._plan.scenario.model.step)

    def compress(self) -> None:
        """Do what a query node does once it is given a file size."""
        roll_over(self._store, first_step=0)
        with closing(EstimateLog(self._store, self._plan.scenario, retention=Retention())):
            while (self._store / HISTORY / "0.estimates.csv").exists():
                time.sleep(_PAUSE)

    def measure(self) -> dict[str, float]:
        plan = self._plan
        with Processes(self._root, self._root / "logs", roster(plan.setup)) as processes:
            write_folders(self._root, plan.scenario, plan.options, processes.addresses)
            began = time.monotonic()
            processes.start("query", [f"--out={self._store}"])
            processes.await_health()
            start = time.monotonic() - began

            search = max(self._search(share) for share in _SEARCHED_SHARES)
            for entity in processes.entities.keys() - {"query"}:
                processes.start(entity)
            processes.await_health()
            page = self._open_page()

        stored = sum(path.stat().st_size for path in self._store.rglob("*.csv*"))
        return {
            "megabytes": round(stored / 1e6),
            "files": 1 + len(history_files(self._store / HISTORY)),
            "query_start_s": round(start, 2),
            "page_current_s": round(page, 2),
            "first_row_s": round(search, 2),
        }

    def _search(self, share: float) -> float:
        """Return the seconds in which `zonoveil estimates --since` prints its first row."""
        step = int(share * self._next_step)
        command = [*ZONOVEIL, "estimates", str(self._root), f"--since={self._time_of(step)}"]
        began = time.monotonic()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
            assert child.stdout is not None
            child.stdout.readline()  # the header
            row = child.stdout.readline()
            seconds = time.monotonic() - began
            child.kill()
        if not row.startswith(f"{step},".encode()):
            raise Failure(f"The search for step {step} did not begin with that step.")
        return seconds

    def _open_page(self) -> float:
        """Return the seconds in which a new page is current. Steps without readings go on."""
        ended = threading.Event()
        with ExitStack() as stack:
            feeders = [
                stack.enter_context(closing(Feeder(EntityConfig(path, "feeder"), ended)))
                for path in self._root.glob("feeder-*")
            ]
            stack.callback(ended.set)

            began = time.monotonic()
            page = stack.enter_context(closing(LivePage(self._root / "viewer", {}, "127.0.0.1:0")))
            while not _is_current(page):
                if time.monotonic() > began + _PATIENCE:
                    raise Failure("The page did not get current.")
                for feeder in feeders:
                    feeder.put([FeedStep(self._next_step, {}, time.time())])
                self._next_step += 1
                time.sleep(_PAUSE)
            return time.monotonic() - began


def _is_current(page: LivePage) -> bool:
    with build_opener(ProxyHandler({})).open(f"{page.url}state") as answer:
        return bool(json.load(answer)["current"])
