"""The flags of live input, for `feed`, `run` and `import` alike."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import replace

from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.models import RangeModel
from zonoveil.scenario.file import Scenario
from zonoveil_services.commands.arguments import parse_options_of, positive
from zonoveil_services.feeding.listening import Listening
from zonoveil_services.feeding.ports import Port
from zonoveil_services.feeding.sources import Source

DEFAULT_BAUD = 115200


def port_flags(command: ArgumentParser, purpose: str) -> None:
    add = command.add_argument
    add("--serial", metavar="PORT", help=purpose)
    add("--baud", type=positive(int), default=DEFAULT_BAUD, help="default: %(default)s")
    add("--send", action="append", default=[], metavar="TEXT", help="starts the device, as in: les")


def source_of(arguments: Namespace) -> Source:
    if arguments.serial:
        return Port(arguments.serial, arguments.baud, arguments.send)
    if arguments.send:
        raise InputError("--send writes to a device, so it needs --serial PORT.")
    return Source()


def listen_for(
    scenario: Scenario, arguments: Namespace, ours: Sequence[str], at_anchor: str | None = None
) -> Listening:
    """Open the live input for `ours` among a scenario's sensors."""
    model = scenario.model
    if not isinstance(model, RangeModel):
        raise InputError("Live input is ranges. For a linear plant, call the sensors' Feed RPC.")
    options = replace(parse_options_of(arguments), at_anchor=at_anchor)
    return Listening(source_of(arguments), model.sensors, options, ParseReport(), ours)
