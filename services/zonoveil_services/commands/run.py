"""`zonoveil run`."""

import sys
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from zonoveil.errors import InputError
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.report import ParseReport
from zonoveil.logs.truth import Truths
from zonoveil.roles.ciphers import cipher_advice
from zonoveil.scenario.file import Scenario, load_scenario
from zonoveil.variants.choice import variant_for
from zonoveil_services.commands.arguments import (
    SCENARIO,
    log_flags,
    options_of,
    parse_options_of,
    positive,
    scenario_path,
    start_log,
    variant_flags,
)
from zonoveil_services.commands.broker import has_broker
from zonoveil_services.commands.live_input import live_flags, open_input, require_ranges
from zonoveil_services.commands.report import save_report
from zonoveil_services.commands.stopping import until_signal
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.errors import Failure
from zonoveil_services.feeding.intake import Intake
from zonoveil_services.launching.in_process import InProcess
from zonoveil_services.launching.launcher import Launch, Launcher, Listener, LiveLauncher
from zonoveil_services.launching.plan import Job, Plan
from zonoveil_services.launching.summary import write_summary
from zonoveil_services.store.run_folder import REPORT, Run, claim
from zonoveil_services.views.page.server import LivePage
from zonoveil_services.views.wording import columns, facts, tag_rows

_MAX_TAGS_SHOWN = 12  # the report lists them all
_SIMULATED = """\
Playing the simulated flight. `make data` (or `zonoveil data`) downloads the paper's
recording, which then plays instead."""


class _Console(Listener, ExitStack):
    """Shows a progress bar and, given where to `listen`, the live page."""

    def __init__(self, steps: int | None, listen: str | None, truth: Truths) -> None:
        ExitStack.__init__(self)
        self._bar = self.enter_context(tqdm(total=steps, unit="step", leave=False, disable=None))
        self._listen = listen
        self._truth = truth

    def started(self, viewer: EntityConfig) -> None:
        if self._listen:
            page = LivePage(viewer.path, self._truth, self._listen)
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
    live_flags(command, "take live ranges from a device, not the recording")
    add("--stdin", action="store_true", help="take live ranges from standard input")
    log_flags(command)


def run(arguments: Namespace) -> None:
    _check_flags(arguments)
    parse_report = ParseReport()
    scenario = load_scenario(scenario_path(arguments), parse_report)
    job, intake = _prepare(scenario, arguments, parse_report)
    truth = scenario.truth(parse_report)
    out = _claim(job, arguments)
    _announce(job, parse_report, chosen=arguments.scenario is not None)

    stopping = until_signal()
    failure = None
    steps = len(job.steps) if isinstance(job, Plan) else None
    with _Console(steps, arguments.listen if arguments.watch else None, truth) as console:
        runner: Launch | InProcess
        if isinstance(job, Plan):
            runner = (InProcess if arguments.in_process else Launcher)(job, out, stopping, console)
        else:
            assert intake is not None
            runner = LiveLauncher(job, intake, out, stopping, console)
        try:
            runner.run()
        except (InputError, Failure) as error:
            failure = error

    if intake:
        print(intake.summary())
    summary = write_summary(out, job, truth, runner.costs, arguments.in_process)
    if summary["scores"]["steps"]:
        _show(out, summary)
    elif intake and not failure:
        raise Failure(f"no range came from {intake.policy.name}, so there is no estimate.")
    if failure or not summary["complete"]:
        raise failure or Failure(f"stopped early. The estimates so far are in {out}.")


def _check_flags(arguments: Namespace) -> None:
    if arguments.watch and arguments.in_process:
        raise InputError("--watch reads from the query node's service, so leave out --in-process.")
    if arguments.stdin and (arguments.serial or arguments.mqtt):
        raise InputError(
            f"Give {'--serial' if arguments.serial else '--mqtt'} or --stdin, not both."
        )
    live = _is_live(arguments)
    if live and (arguments.in_process or arguments.pace or arguments.steps):
        raise InputError("--in-process, --pace and --steps are for a recording, not live input.")
    if not live and (arguments.send or parse_options_of(arguments) != ParseOptions()):
        raise InputError(
            "--send and the flags about a log's form need --serial, --mqtt or --stdin."
        )


def _is_live(arguments: Namespace) -> bool:
    return bool(arguments.serial or arguments.stdin or has_broker(arguments))


def _prepare(
    scenario: Scenario, arguments: Namespace, parse_report: ParseReport
) -> tuple[Job, Intake | None]:
    """Read the recording, or open the live input."""
    options = options_of(arguments)
    if _is_live(arguments):
        job = Job(scenario, options, options.setup(scenario), transcript=arguments.transcript)
        start_log("feed")
        require_ranges(scenario)
        return job, open_input(arguments)
    plan = Plan.of(scenario, options, parse_report, arguments.steps)
    pace = arguments.pace or (1.0 if arguments.watch else None)
    return replace(plan, pace=pace, transcript=arguments.transcript), None


def _claim(job: Job, arguments: Namespace) -> Path:
    if job.transcript:
        _check_transcript(job.transcript, arguments.force)
    name = f"{job.scenario.name}-protocol{arguments.protocol}-{arguments.set}"
    out = claim(arguments.out, name, arguments.force)
    if job.transcript:
        job.transcript.write_text("")
    return out


def _announce(job: Job, parse_report: ParseReport, chosen: bool) -> None:
    if isinstance(job, Plan) and job.scenario.simulated and not chosen:
        print(_SIMULATED)
    for sentence in parse_report.sentences():
        print(sentence)
    variant = variant_for(job.setup)
    if advice := cipher_advice(variant):
        print(advice)
    if not isinstance(job, Plan):  # a live run's summary comes too late for them
        for note in variant.notes():
            print(note)
    length = f"{len(job.steps):,} steps" if isinstance(job, Plan) else "live, until Ctrl-C"
    print(f"Running {job.scenario.name}: {length}.", flush=True)


def _show(out: Path, summary: dict[str, Any]) -> None:
    save_report(out / REPORT, [Run.read(out)])
    files = {"Files": f"{out}/ (estimates.csv, summary.json, {REPORT})"}
    print("", columns({**facts(summary), **files}.items()), *summary["hints"], sep="\n")
    if 0 < len(rows := tag_rows(summary)) <= 1 + _MAX_TAGS_SHOWN:
        print("", columns(rows), sep="\n")


def _check_transcript(path: Path, force: bool) -> None:
    if path.is_dir():
        raise InputError.at(path, None, "is a folder. --transcript needs a file's name.")
    if path.exists() and path.stat().st_size and not force:
        raise InputError.at(path, None, "exists. Name another --transcript, or add --force.")
    path.parent.mkdir(parents=True, exist_ok=True)
