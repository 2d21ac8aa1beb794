"""A networked run: start the entities, feed them, follow the estimates, stop them."""

import math
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import psutil

from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.roster import roster
from zonoveil_services.deployment.folders import write_folders
from zonoveil_services.errors import Failure
from zonoveil_services.feeding.feeder import Feeder
from zonoveil_services.feeding.intake import Intake
from zonoveil_services.feeding.live import LiveFeed
from zonoveil_services.feeding.replay import chunk_for, replay
from zonoveil_services.launching.plan import Costs, Job, Plan
from zonoveil_services.launching.processes import Processes
from zonoveil_services.network.link import Link
from zonoveil_services.network.watch import Watch
from zonoveil_services.threads import Threads

_WINDOW = 3  # chunks by which the replay may lead the estimates


class Listener:
    """Hears how a run goes. This one does nothing."""

    def started(self, viewer: EntityConfig) -> None:
        """All entities are healthy."""

    def progressed(self, steps: int) -> None:
        """This many steps are done."""

    def warned(self, sentence: str) -> None:
        """Something failed, and the run goes on."""

    def measured(self, memory: dict[str, int]) -> None:
        """The entities hold this many bytes now."""


class Launch(ABC):
    """Runs a job into the folder `out`. Setting `stopping` ends it. It fills in `costs`."""

    usual_deadline: float  # unless the scenario says

    def __init__(self, job: Job, out: Path, stopping: threading.Event, listener: Listener) -> None:
        self.costs = Costs()
        self._job = job
        self._out = out
        self._stopping = stopping
        self._listener = listener
        self._deadline = float(job.scenario.public.get("deadline", self.usual_deadline))
        self._done = -math.inf  # the newest step with an estimate
        self._changed = threading.Condition()
        self._sent_at: dict[int, float] = {}
        self._cpu_at_start: dict[str, float] = {}
        self._checked_at = 0.0
        self._threads = Threads(threading.Event())
        self._feeders: list[Feeder] = []

    @abstractmethod
    def _play(self, feeders: list[Feeder]) -> None:
        """Feed the running sensors, and wait for the last estimate."""

    def run(self) -> None:
        began = time.monotonic()
        finished = self._threads.stopping
        entities = roster(self._job.setup)
        with ExitStack() as stack:
            root = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="zonoveil-")))
            self._processes = stack.enter_context(Processes(root, self._out / "logs", entities))
            stack.callback(finished.set)
            self._start(root)
            configs = [
                EntityConfig(root / e.id, e.role) for e in entities.values() if e.role == "feeder"
            ]
            viewer = EntityConfig(root / "viewer", "viewer")
            self._processes.await_health()
            self._processes.spare_a_core()

            feeders = self._feeders = [Feeder(config, finished) for config in configs]
            link = Link(viewer, "query", finished)
            for close in (link.close, *(feeder.close for feeder in feeders), finished.set):
                stack.callback(close)
            self._threads.start("progress", partial(self._follow, link))
            self._listener.started(viewer)

            self._measure()
            self.costs.startup = time.monotonic() - began
            began = time.monotonic()
            try:
                self._play(feeders)
            finally:
                self.costs.duration = time.monotonic() - began
                self._measure()

    def _start(self, root: Path) -> None:
        job = self._job
        scenario = replace(job.scenario, public={**job.scenario.public, "deadline": self._deadline})
        write_folders(root, scenario, job.options, self._processes.addresses)
        arguments = {"query": [f"--out={self._out}"]}
        arguments["aggregator"] = [f"--transcript={job.transcript}"] if job.transcript else []
        for entity in self._processes.entities:
            self._processes.start(entity, arguments.get(entity, ()))

    def _follow(self, link: Link) -> None:
        last_tag = self._job.rows.tags[-1:]
        for count, (estimate,) in enumerate(Watch(link, last_tag), 1):
            if sent_at := self._sent_at.pop(estimate.step, None):
                self.costs.latencies.append(time.monotonic() - sent_at)
            with self._changed:
                self._done = estimate.step
                self._changed.notify()
            self._listener.progressed(count)

    def _wait_until(self, reached: Callable[[], bool]) -> None:
        """Fail if no estimate comes for a long time."""
        timeout = 15 + 3 * (self._deadline + min(self._job.scenario.model.step, 60))
        done = self._done
        since = time.monotonic()
        while not self._stopping.is_set():
            if time.monotonic() > self._checked_at + 0.5:
                self._check_health()
            with self._changed:
                if self._changed.wait_for(reached, 0.25):
                    return
            if self._done > done:
                done = self._done
                since = time.monotonic()
            elif time.monotonic() > since + timeout:
                live = [e for e in self._processes.running if e not in self.costs.died]
                hung = [entity for entity in live if not self._processes.is_healthy(entity, 1.0)]
                who = f"{', '.join(hung)} does not answer" if hung else "see the logs"
                raise Failure(f"No estimate for {timeout:.0f} s: {who}.")

    def _check_health(self) -> None:
        self._threads.check()
        for feeder in self._feeders:
            feeder.check()
        self._measure()
        processes = self._processes
        for entity in processes.dead():
            if entity not in self.costs.died:
                self.costs.died.append(entity)
                cause = processes.cause_of_death(entity)
                role = processes.entities[entity].role
                peers = {e.id for e in processes.entities.values() if e.role == role}
                if peers <= set(self.costs.died) or not isinstance(cause, Failure):
                    raise cause
                self._listener.warned(f"{cause} Going on without it.")

    def _measure(self) -> None:
        self._checked_at = time.monotonic()
        memory = {}
        for entity, child in self._processes.running.items():
            with suppress(psutil.Error):
                process = psutil.Process(child.pid)
                cpu = sum(process.cpu_times()[:2])
                memory[entity] = process.memory_info().rss
                self.costs.cpu[entity] = cpu - self._cpu_at_start.setdefault(entity, cpu)
                self.costs.memory[entity] = max(memory[entity], self.costs.memory.get(entity, 0))
        self._listener.measured(memory)


class Launcher(Launch):
    """Replays a recording."""

    usual_deadline = 5.0  # processes that share a few cores flat out are often late

    def __init__(
        self, plan: Plan, out: Path, stopping: threading.Event, listener: Listener
    ) -> None:
        super().__init__(plan, out, stopping, listener)
        self._plan = plan
        self._done = plan.steps[0] - 1

    def _play(self, feeders: list[Feeder]) -> None:
        plan = self._plan
        replay(plan.batches(), feeders, plan.interval, self._stopping, self._hold)
        self._wait_until(lambda: self._done >= plan.steps[-1])

    def _hold(self, step: int) -> None:
        """Keep the replay within reach of the estimates, so that no queue overflows at any pace."""
        self._wait_until(lambda: self._done >= step - _WINDOW * chunk_for(self._plan.setup))
        if self._plan.pace:
            self._sent_at[step] = time.monotonic()


class LiveLauncher(Launch):
    """Feeds a live input, until that ends or is stopped."""

    usual_deadline = 1.0

    def __init__(
        self,
        job: Job,
        intake: Intake,
        out: Path,
        stopping: threading.Event,
        listener: Listener,
    ) -> None:
        super().__init__(job, out, stopping, listener)
        self._intake = intake

    def _play(self, feeders: list[Feeder]) -> None:
        live = LiveFeed(self._intake)
        self._intake.start(self._stopping)
        threads = Threads(self._stopping)
        feeding = threads.start("feed", partial(live.run, feeders, self._deadline, self._stopping))
        try:
            while feeding.is_alive():
                self._check_health()
                feeding.join(0.5)
        except BaseException:
            self._stopping.set()
            feeding.join()
            raise
        threads.check()
        self._wait_until(lambda: live.last_step is None or self._done >= live.last_step)
