"""`zonoveil replay` and `zonoveil feed`."""

import threading
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.logs.recording import Batch, Recording
from zonoveil.logs.report import ParseReport
from zonoveil_services.commands.arguments import log_flags, positive, start_log
from zonoveil_services.commands.live_input import live_flags, open_input, require_ranges
from zonoveil_services.commands.stopping import until_signal
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.finding import homes_in
from zonoveil_services.config.watching import FolderWatch
from zonoveil_services.errors import Failure
from zonoveil_services.feeding.feeder import Feeder
from zonoveil_services.feeding.live import LiveFeed
from zonoveil_services.feeding.replay import replay
from zonoveil_services.launching.plan import thinned
from zonoveil_services.network import tls
from zonoveil_services.network.server import log

_START_TIMEOUT = 60.0
_FEEDERS = "feeders' folders, or a folder that holds them"


def _watch(paths: list[Path]) -> FolderWatch:
    """Read the feeders' folders. A path is either one of them, or holds several."""

    def folders() -> list[Path]:
        return [folder for path in paths for folder in _feeders_in(path) or [path]]

    return FolderWatch(folders, "feeder")


def _feeders_in(path: Path) -> list[Path]:
    return [feeder for home in homes_in(path) for feeder in sorted(home.glob("feeder-*"))]


@contextmanager
def _feeders(configs: list[EntityConfig], stopping: threading.Event) -> Iterator[list[Feeder]]:
    """Yield the feeders, and afterwards give them a while to send what is left."""
    finished = threading.Event()
    feeders = [Feeder(config, finished) for config in configs]
    try:
        yield feeders
        limit = time.monotonic() + (0.5 if stopping.is_set() else 10)
        late = [f for f in feeders if not f.drain(max(0.0, limit - time.monotonic()))]
        for feeder in feeders:
            feeder.check()  # the last call may have been refused
        if len(late) == len(feeders) and not stopping.is_set():
            raise Failure("No sensor took the last readings. Are they running?")
    finally:
        finished.set()
        for feeder in feeders:
            feeder.close()


def play_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("folders", nargs="+", type=Path, metavar="FOLDER", help=_FEEDERS)
    add("--pace", type=positive(float), default=1.0, metavar="X", help="default: real time")


def play(arguments: Namespace) -> None:
    watch = _watch(arguments.folders)
    start_log("replay")
    for ending in watch.lives(until_signal()):
        _play(watch.configs, arguments.pace, ending)


def _play(configs: list[EntityConfig], pace: float, stopping: threading.Event) -> None:
    period = configs[0].setup.model.step
    scenarios = [config.scenario for config in configs if config.scenario.readings_file]
    recordings = [
        thinned(scenario.recording_to_play(ParseReport()), configs[0].setup)
        for scenario in scenarios
    ]
    if not recordings:
        raise InputError("These feeders have no recording. `zonoveil feed` sends live ranges.")
    spans = [recording.steps(period) for recording in recordings]
    with _feeders(configs, stopping) as feeders:
        _await_sensors(configs, feeders, stopping)
        # Go on after whatever the deployment has played already.
        first_step = min(span[0] for span in spans)
        for feeder in feeders:
            if feeder.sensors_last_step is not None:
                first_step = max(first_step, feeder.sensors_last_step + 1)
        steps = range(first_step, max(span[-1] for span in spans) + 1)
        if not steps:
            log.info("this deployment has played the recording to its end; a new one starts afresh")
            return
        log.info("playing steps %d to %d", steps[0], steps[-1])
        replay(_merged(recordings, steps, period), feeders, period / pace, stopping)
    log.info("stopped" if stopping.is_set() else "the recording has ended")


def _await_sensors(
    configs: list[EntityConfig], feeders: list[Feeder], stopping: threading.Event
) -> None:
    """Wait a while for the whole deployment, so that no sensor misses the first steps."""
    limit = time.monotonic() + _START_TIMEOUT
    for config, feeder in zip(configs, feeders):
        sensor = config.me.calls[0]
        while time.monotonic() < limit and not stopping.is_set():
            feeder.check()
            if feeder.greeted.is_set() and tls.is_healthy(
                config.path, sensor, config.peers[sensor]
            ):
                break
            stopping.wait(0.2)


def _merged(
    recordings: list[Recording], steps: range, period: float
) -> Iterator[tuple[int, Batch]]:
    """Yield each step with the new readings of all feeders."""
    start = (steps[0] - 1) * period
    streams = [
        recording.select(recording.times > start).batches(steps, period) for recording in recordings
    ]
    for step in steps:
        merged: Batch = {}
        for stream in streams:
            _, batch = next(stream)
            merged |= batch
        yield step, merged


def feed_flags(command: ArgumentParser) -> None:
    command.add_argument("folders", nargs="+", type=Path, metavar="FOLDER", help=_FEEDERS)
    live_flags(command, "default: standard input")
    command.add_argument(
        "--at-anchor",
        action="store_true",
        help="the lines are this anchor's own output, so the ids in them are tags",
    )
    log_flags(command)


def feed(arguments: Namespace) -> None:
    watch = _watch(arguments.folders)
    stopping = until_signal()
    start_log("feed")
    _check_feed(watch.configs, arguments)
    intake = open_input(arguments)
    intake.start(stopping)
    live = LiveFeed(intake, arguments.at_anchor)
    for ending in watch.lives(stopping):
        configs = watch.configs
        _check_feed(configs, arguments)
        with _feeders(configs, ending) as feeders:
            live.run(feeders, configs[0].scenario.deadline, ending)
    trouble = live.remaining_trouble()
    log.info("%s", intake.summary())
    if trouble and not stopping.is_set():
        raise Failure(trouble)


def _check_feed(configs: list[EntityConfig], arguments: Namespace) -> None:
    require_ranges(configs[0].scenario)
    if arguments.at_anchor and len(configs) > 1:
        raise InputError(
            f"--at-anchor is for one anchor. Name its folder, such as {configs[0].path}."
        )
    anchors = configs[0].setup.sensors[configs[0].me.name]
    if arguments.at_anchor and len(anchors) > 1:
        raise InputError(
            f"--at-anchor is for one anchor, but one feed serves all {len(anchors)} of "
            f'"{configs[0].me.name}". Merge their lines into one table with a column for the '
            "anchor, or send them through a broker with {anchor} in the topic."
        )
