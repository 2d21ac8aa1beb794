"""The flags of live input, for `feed`, `run` and `import` alike."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace

from zonoveil.errors import InputError
from zonoveil.logs.readers.topics import TopicPattern
from zonoveil.models import RangeModel
from zonoveil.scenario.file import Scenario
from zonoveil_services.commands.arguments import parse_options_of, positive
from zonoveil_services.commands.broker import broker_flags, broker_of
from zonoveil_services.feeding.bus import Subscriber
from zonoveil_services.feeding.intake import Intake
from zonoveil_services.feeding.ports import Port
from zonoveil_services.feeding.sources import StandardInput

DEFAULT_BAUD = 115200


def live_flags(command: ArgumentParser, purpose: str) -> None:
    add = command.add_argument
    add("--serial", metavar="PORT", help=purpose)
    add("--baud", type=positive(int), default=DEFAULT_BAUD, help="default: %(default)s")
    add("--send", action="append", default=[], metavar="TEXT", help="starts the device, as in: les")
    add(
        "--ignore",
        action="append",
        type=_pattern,
        metavar="PATTERN",
        help="unreadable lines that match this regular expression are small talk",
    )
    add_to_group = broker_flags(command, "take the ranges from a broker")
    add_to_group(
        "--topic",
        metavar="PATTERN",
        help="such as 'uwb/{tag}/{anchor}'; also for saved messages; for a bag, such as '/uwb/*'",
    )


def _pattern(text: str) -> str:
    try:
        pattern = re.compile(text)
    except (re.error, RecursionError, OverflowError) as error:
        raise ArgumentTypeError(f"{text!r} is no regular expression: {error}") from None
    if not text:
        raise ArgumentTypeError("an empty pattern would hide every fault")
    return pattern.pattern


def open_input(arguments: Namespace) -> Intake:
    """Open the broker, the serial port, or else standard input."""
    options = parse_options_of(arguments)
    broker = broker_of(arguments)
    if arguments.send and not arguments.serial:
        raise InputError("--send writes to a device, so it needs --serial PORT.")
    if broker is None:
        if options.topic is not None:
            raise InputError("For live input, --topic needs --mqtt URL.")
        if arguments.serial:
            return Intake(Port(arguments.serial, arguments.baud, arguments.send), options)
        return Intake(StandardInput(), options)

    if arguments.serial:
        raise InputError("Give --serial or --mqtt, not both.")
    if options.topic is None:
        raise InputError("--mqtt needs --topic, such as 'uwb/{tag}/{anchor}'.")
    if options.columns or options.rate:
        raise InputError("--columns and --rate are for lines of a table, and not for --mqtt.")
    return Intake(Subscriber(broker, TopicPattern(options.topic).subscription), options)


def require_ranges(scenario: Scenario) -> None:
    if not isinstance(scenario.model, RangeModel):
        raise InputError("Live input is ranges. For a linear plant, call the sensors' Feed RPC.")
