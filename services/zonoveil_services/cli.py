"""The command line: its arguments, and the one place where errors become messages."""

import argparse
import importlib
import math
import os
import sys
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from zonoveil.errors import InputError
from zonoveil.logs.columns import LENGTHS, TIMES
from zonoveil.roles.keys import SAFE_BITS
from zonoveil.variants.setup import SETS
from zonoveil_services.errors import Failure
from zonoveil_services.network.roster import SERVERS
from zonoveil_services.network.tls import CONTAINER_PORT

Parser = argparse.ArgumentParser
Command = Callable[[str, str, str], Parser]

_SCENARIO = "a TOML file, a folder with a scenario.toml, or a name"


def run(arguments: Sequence[str]) -> int:
    """Return the exit status: 0 done, 2 bad input, 1 anything else."""
    try:
        parsed = parser().parse_args(arguments)
        module, function = parsed.handler.split(".")
        getattr(importlib.import_module(f"zonoveil_services.commands.{module}"), function)(parsed)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has had enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, Failure, OSError, KeyboardInterrupt) as error:
        text = "interrupted." if isinstance(error, KeyboardInterrupt) else str(error)
        if isinstance(error, OSError) and error.filename:
            text = f"{error.filename}: {error.strerror}."
        # One line, and no control character from a file reaches the terminal.
        print("zonoveil:", "".join(c if c.isprintable() else " " for c in text), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


class _Parser(Parser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def parser() -> Parser:
    top = _Parser(
        prog="zonoveil",
        description="Guaranteed bounds on a target, from sensors that keep their readings private.",
    )
    top.add_argument("--version", action="version", version=f"zonoveil {version('zonoveil')}")
    commands = top.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, handler: str, text: str) -> Parser:
        made = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        made.set_defaults(handler=handler, command=name)
        return made

    for add in (_running, _own_data, _deploying, _clients):
        add(command)
    return top


def _positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if 0 < (value := kind(text)) < math.inf:
                return value
        except ValueError:
            pass
        whole = "whole " * (kind is int)
        raise argparse.ArgumentTypeError(f"must be a {whole}number above 0, not {text!r}")

    return convert


def _variant(command: Parser, keyed: bool = True) -> None:
    add = command.add_argument
    add("--protocol", type=int, choices=(1, 2), default=1, help="2 uses groups (default: 1)")
    add("--set", type=str.lower, choices=SETS, default=SETS[0], help="default: %(default)s")
    if keyed:
        add("--key-bits", type=int, default=SAFE_BITS, metavar="B", help="default: %(default)s")
        add("--plain", action="store_true", help="skip the encryption")


def _log_form(command: Parser) -> None:
    add = command.add_argument_group("where the log cannot tell").add_argument
    add("--columns", metavar="NAMES", help="such as time,anchor,range or time,-,A0,A1 (- skips)")
    add("--range-unit", choices=LENGTHS)
    add("--time-unit", choices=TIMES)
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--date-order", choices=("dmy", "mdy"))
    add("--rate", type=_positive(float), metavar="HZ", help="lines a second, if they have no time")


def _running(command: Command) -> None:
    run = command("run", "run.run", "replay a scenario, with one process for each entity")
    run.add_argument("scenario", nargs="?", help=f"{_SCENARIO} (default: nesl, else flight)")
    _variant(run)
    add = run.add_argument
    add("--out", type=Path, metavar="DIR", help="default: a new folder under runs/")
    add("--force", action="store_true", help="replace an earlier run or transcript")
    add("--steps", type=_positive(int), metavar="N", help="stop after N steps")
    add("--pace", type=_positive(float), metavar="X", help="1 is real time (default: flat out)")
    add("--in-process", action="store_true", help="skip the network")
    add("--transcript", type=Path, metavar="FILE", help="write what the aggregator received")
    add("--watch", action="store_true", help="serve a live page, and play in real time")
    add("--listen", default="127.0.0.1:0", metavar="HOST:PORT", help="for the live page")

    add = command("report", "run.report", "draw runs side by side, as HTML").add_argument
    add("runs", nargs="+", type=Path, metavar="RUN", help="a run's folder")
    add("--out", type=Path, metavar="FILE", help="default: a new comparison.html")

    audit = command("audit", "audit.audit", "show who learns what")
    audit.add_argument("scenario", help=_SCENARIO)
    _variant(audit, keyed=False)
    add = audit.add_argument
    add("--collude", nargs="+", default=[], metavar="NAME", help="sensors or groups that collude")
    add("--steps", type=_positive(int), default=5000, metavar="N", help="default: %(default)s")

    add = command("bench", "bench.bench", "measure this machine against plain phe").add_argument
    parts = ("steps", "network", "growth", "soak")
    add("--only", nargs="+", choices=parts, default=parts[:3], help="default: all but the soak")
    add("--json", action="store_true", help="print one JSON object")


def _own_data(command: Command) -> None:
    add = command("data", "data.data", "download the paper's recording as nesl").add_argument
    add("--source", metavar="URL", help="a mirror of the authors' repository")

    importer = command("import", "data.import_", "make a scenario from range logs")
    add = importer.add_argument
    add("logs", nargs="+", type=Path, metavar="LOG")
    add("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    add("--anchors", type=Path, metavar="FILE", help="columns: anchor, x, y and perhaps z")
    add("--truth", type=Path, metavar="FILE", help="columns: time, x, y and perhaps z")
    add("--position-unit", choices=LENGTHS, help="of anchors and truth, where they do not say")
    _log_form(importer)

    add = command("calibrate", "data.calibrate", "propose error bounds and speed").add_argument
    add("scenario", help=_SCENARIO)
    add("--write", action="store_true", help="update the scenario, and keep a copy of the old one")
    add("--out", type=Path, metavar="FILE", help="write the proposal as a new scenario file")


def _deploying(command: Command) -> None:
    init = command("init", "deploy.init", "write a folder for each entity, and container files")
    init.add_argument("scenario", help=_SCENARIO)
    init.add_argument("folder", type=Path, metavar="DIR", help="a new folder")
    _variant(init)
    add = init.add_argument
    add("--host", action="append", default=[], metavar="ENTITY=HOST", help="default: loopback")
    add("--port", type=int, default=CONTAINER_PORT, help="the first port (default: %(default)s)")

    demo = command("demo-setup", "deploy.demo_setup", "fill the volumes of docker-compose.yml")
    demo.add_argument("folder", type=Path, metavar="DIR")
    _variant(demo, keyed=False)

    for role in SERVERS:
        add = command(role, "serve.serve", f"start the {role} service from its folder").add_argument
        add("folder", type=Path, metavar="FOLDER", help="as written by zonoveil init")
        add("--tied", action="store_true", help=argparse.SUPPRESS)
        if role == "aggregator":
            add("--transcript", type=Path, metavar="FILE", help="append what it receives")
        if role == "query":
            add("--state", type=Path, metavar="DIR", help="for the key (default: FOLDER)")
            add("--out", type=Path, metavar="DIR", help="for the estimates (default: as --state)")


def _clients(command: Command) -> None:
    feeders = "feeders' folders, or a folder that holds them"
    feed = command("feed", "sources.feed", "send live ranges to running sensors")
    feed.add_argument("folders", nargs="+", type=Path, metavar="FOLDER", help=feeders)
    feed.add_argument("--serial", metavar="PORT", help="default: standard input")
    feed.add_argument("--baud", type=_positive(int), default=115200, help="default: %(default)s")
    _log_form(feed)

    add = command("replay", "sources.replay_", "play the recording to running sensors").add_argument
    add("folders", nargs="+", type=Path, metavar="FOLDER", help=feeders)
    add("--pace", type=_positive(float), default=1.0, metavar="X", help="default: real time")

    add = command("view", "viewers.view", "serve the live page of a deployment").add_argument
    add("folder", type=Path, metavar="FOLDER", help="the viewer's folder")
    add("--listen", default="127.0.0.1:8080", metavar="HOST:PORT", help="default: %(default)s")

    add = command("estimates", "viewers.estimates", "print the estimates as CSV").add_argument
    add("folder", type=Path, metavar="FOLDER", help="the viewer's folder")
    add("--latest", action="store_true", help="start at the newest")
    add("--follow", action="store_true", help="go on with each new one")
