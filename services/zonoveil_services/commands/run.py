"""`zonoveil run` and `zonoveil report`."""

import sys
import threading
from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import replace
from itertools import count
from pathlib import Path

from tqdm import tqdm

from zonoveil.errors import InputError
from zonoveil.logs.text import Notes
from zonoveil.logs.truth import Truths
from zonoveil.scenario.file import load_scenario
from zonoveil.scenario.locate import locate
from zonoveil_services.commands.arguments import (
    SCENARIO,
    chosen_tags,
    options_of,
    positive,
    until_signal,
    variant_flags,
)
from zonoveil_services.errors import Failure
from zonoveil_services.network.folder import Folder
from zonoveil_services.running.in_process import InProcess
from zonoveil_services.running.launcher import Launcher, Listener
from zonoveil_services.running.plan import Plan
from zonoveil_services.running.summary import write_summary
from zonoveil_services.store.run_folder import REPORT, Run, claim
from zonoveil_services.views.page import LivePage
from zonoveil_services.views.wording import columns, facts, tag_rows

_MOST_TAGS_SHOWN = 12  # the report lists them all


class _Console(Listener, ExitStack):
    """Shows a progress bar and, given where to `listen`, the live page."""

    def __init__(
        self, steps: int, listen: str | None, truth: Truths, stopping: threading.Event
    ) -> None:
        ExitStack.__init__(self)
        self._bar = self.enter_context(tqdm(total=steps, unit="step", leave=False, disable=None))
        self._listen, self._truth, self._stopping = listen, truth, stopping

    def started(self, viewer: Folder) -> None:
        if self._listen:
            page = LivePage(viewer, self._truth, self._listen, self._stopping)
            self.callback(page.close)
            self._bar.write(f"Watch at {page.url}")
            sys.stdout.flush()
        self._bar.reset()

    def progressed(self, steps: int) -> None:
        self._bar.update(steps - self._bar.n)

    def warned(self, sentence: str) -> None:
        self._bar.write(sentence, file=sys.stderr)


def run_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("scenario", nargs="?", help=f"{SCENARIO} (default: nesl, else flight)")
    variant_flags(command)
    add("--out", type=Path, metavar="DIR", help="default: a new folder under runs/")
    add("--force", action="store_true", help="replace an earlier run or transcript")
    add("--steps", type=positive(int), metavar="N", help="stop after N steps")
    add("--pace", type=positive(float), metavar="X", help="1 is real time (default: flat out)")
    add("--in-process", action="store_true", help="skip the network")
    add("--transcript", type=Path, metavar="FILE", help="write what the aggregator received")
    add("--watch", action="store_true", help="serve a live page, and play in real time")
    add("--listen", default="127.0.0.1:0", metavar="HOST:PORT", help="for the live page")


def run(arguments: Namespace) -> None:
    if arguments.watch and arguments.in_process:
        raise InputError("--watch reads from the query node's service, so leave out --in-process.")
    notes = Notes()
    scenario = load_scenario(locate(arguments.scenario), notes)
    plan = Plan.of(scenario, options_of(arguments), notes, arguments.steps)
    pace = arguments.pace or (1.0 if arguments.watch else None)
    plan, truth = replace(plan, pace=pace, transcript=arguments.transcript), scenario.truth(notes)
    if plan.transcript:
        _check_transcript(plan.transcript, arguments.force)
    name = f"{scenario.name}-protocol{arguments.protocol}-{arguments.set}"
    out = claim(arguments.out, name, arguments.force)
    if plan.transcript:
        plan.transcript.write_text("")
    if arguments.scenario is None and scenario.simulated:
        print(
            "Playing the simulated flight. `make data` (or `zonoveil data`) downloads the paper's"
        )
        print("recording, which then plays instead.")
    for sentence in notes.sentences():
        print(sentence)
    print(f"Running {scenario.name}: {len(plan.steps):,} steps.", flush=True)
    stopping, failure = until_signal(), None
    listen = arguments.listen if arguments.watch else None
    with _Console(len(plan.steps), listen, truth, stopping) as console:
        runner = (InProcess if arguments.in_process else Launcher)(plan, out, stopping, console)
        try:
            runner.run()
        except (InputError, Failure) as error:
            failure = error
    summary = write_summary(out, plan, truth, runner.costs, arguments.in_process)
    if summary["scores"]["steps"]:
        _write_report(out / REPORT, [Run.read(out)])
        files = {"Files": f"{out}/ (estimates.csv, summary.json, {REPORT})"}
        print("", columns({**facts(summary), **files}.items()), *summary["hints"], sep="\n")
        if 0 < len(rows := tag_rows(summary)) <= 1 + _MOST_TAGS_SHOWN:
            print("", columns(rows), sep="\n")
    if failure or not summary["complete"]:
        raise failure or Failure(f"stopped early. The estimates so far are in {out}.")


def _check_transcript(path: Path, force: bool) -> None:
    if path.is_dir():
        raise InputError.at(path, None, "is a folder. --transcript needs a file's name.")
    if path.exists() and path.stat().st_size and not force:
        raise InputError.at(path, None, "exists. Name another --transcript, or add --force.")
    path.parent.mkdir(parents=True, exist_ok=True)


def report_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("runs", nargs="+", type=Path, metavar="RUN", help="a run's folder")
    add("--out", type=Path, metavar="FILE", help="default: a new comparison.html")
    add("--tag", action="append", metavar="NAME", help="draw this tag (default: the first few)")


def report(arguments: Namespace) -> None:
    fresh = (Path(f"comparison-{n}.html" if n > 1 else "comparison.html") for n in count(1))
    path = arguments.out or next(path for path in fresh if not path.exists())
    if path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
        raise InputError.at(path, None, "--out needs the name of an .html file.")
    runs = [Run.read(folder) for folder in arguments.runs]
    known = list(dict.fromkeys(tag for run in runs for tag in run.results.tracks))
    _write_report(path, runs, chosen_tags(arguments, known) if arguments.tag else ())
    print(f"Wrote {path}.")


def _write_report(path: Path, runs: list[Run], tags: Collection[str] = ()) -> None:
    from zonoveil_services.views.report import write_report  # matplotlib is slow to load

    path.parent.mkdir(parents=True, exist_ok=True)
    write_report(path, runs, tags)
