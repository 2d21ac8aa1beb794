"""The list of commands, and the one place where errors become messages."""

import argparse
import errno
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from zonoveil.errors import InputError
from zonoveil_services.config.roster import SERVERS
from zonoveil_services.errors import FULL_DISK_ADVICE, Failure

# Each command's function, as module.name under commands/. `name_flags` beside it adds its flags.
COMMANDS = {
    "run": ("run.run", "run a scenario, recorded or live, as processes"),
    "report": ("report.report", "draw runs side by side, as HTML"),
    "audit": ("audit.audit", "show who learns what"),
    "bench": ("bench.bench", "measure this machine against plain phe"),
    "data": ("data.data", "download the paper's recording as nesl"),
    "survey": ("survey.survey", "find the anchors' positions from ranges between them"),
    "import": ("data.import_logs", "make a scenario from range logs"),
    "calibrate": ("calibrate.calibrate", "propose error bounds and speed"),
    "plan": ("plan.plan", "draw each storey of a site, and name its mistakes"),
    "identity": ("owners.identity", "make an owner's key, and the certificate for the others"),
    "init": ("deploy.init", "write a folder for each entity, and container files"),
    "up": ("up.up", "start every service in a folder, and keep them running"),
    "demo-setup": ("deploy.demo_setup", "fill the volumes of docker-compose.yml"),
    **{role: ("serve.serve", f"start the {role} service from its folder") for role in SERVERS},
    "feed": ("sources.feed", "send live ranges to running sensors"),
    "replay": ("sources.play", "play the recording to running sensors"),
    "view": ("viewers.view", "serve the live page of a deployment"),
    "publish": ("publish.publish", "send a deployment's verdicts to an MQTT broker"),
    "status": ("status.status", "say how a deployment is doing; exit 1 unless all is well"),
    "dismiss": ("dismiss.dismiss", "say that the missing tags are accounted for"),
    "estimates": ("viewers.estimates", "print the estimates as CSV, or the present as JSON"),
    "usage": ("usage.usage", "print how each zone was used, by the hour or the day, as CSV"),
}


def run(arguments: Sequence[str]) -> int:
    """Return the exit status: 0 done, 2 bad input, 1 anything else."""
    try:
        parsed = parser(arguments[:1]).parse_args(_with_values(arguments))
        parsed.handler(parsed)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has had enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, Failure, OSError, KeyboardInterrupt) as error:
        text = "interrupted." if isinstance(error, KeyboardInterrupt) else str(error)
        if isinstance(error, OSError) and error.filename:
            text = f"{error.filename}: {error.strerror}."
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            text += f" {FULL_DISK_ADVICE}"
        # One line, and no control character from a file reaches the terminal.
        print("zonoveil:", "".join(c if c.isprintable() else " " for c in text), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def _with_values(arguments: Sequence[str]) -> list[str]:
    """Join a list of columns to its flag. If it starts with a dash, argparse takes it for one."""
    joined: list[str] = []
    for word in arguments:
        if joined and joined[-1] in ("--columns", "--anchor-columns", "--truth-columns"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


class _ShowVersion(argparse.Action):
    """Looks the version up only when asked, which saves every other command that time."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        print("zonoveil", importlib.import_module("importlib.metadata").version("zonoveil"))
        parser.exit()


def parser(chosen: Sequence[str]) -> argparse.ArgumentParser:
    """Load only the `chosen` commands, so that a sensor imports nothing of the others."""
    top = _Parser(
        prog="zonoveil",
        description="Guaranteed bounds on a target, from sensors that keep their readings private.",
    )
    top.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = top.add_subparsers(required=True, metavar="COMMAND")
    for name, (handler, text) in COMMANDS.items():
        command = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        if name in chosen:
            path, function = handler.split(".")
            module = importlib.import_module(f"zonoveil_services.commands.{path}")
            command.set_defaults(handler=getattr(module, function), command=name)
            getattr(module, f"{function}_flags")(command)
    return top
