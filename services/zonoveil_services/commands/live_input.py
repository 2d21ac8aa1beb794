"""The flags of live input, for `feed`, `run` and `import` alike."""

from argparse import ArgumentParser, Namespace
from collections.abc import Collection, Sequence
from dataclasses import replace

from zonoveil.errors import InputError
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.messages import TopicPattern
from zonoveil.logs.report import ParseReport
from zonoveil.models import RangeModel
from zonoveil.scenario.file import Scenario
from zonoveil_services.commands.arguments import parse_options_of, positive
from zonoveil_services.commands.broker import broker_flags, broker_of
from zonoveil_services.feeding.bus import MessageListening, Topic
from zonoveil_services.feeding.listening import Listening
from zonoveil_services.feeding.ports import Port
from zonoveil_services.feeding.sources import Source

DEFAULT_BAUD = 115200


def live_flags(command: ArgumentParser, purpose: str) -> None:
    add = command.add_argument
    add("--serial", metavar="PORT", help=purpose)
    add("--baud", type=positive(int), default=DEFAULT_BAUD, help="default: %(default)s")
    add("--send", action="append", default=[], metavar="TEXT", help="starts the device, as in: les")
    add_to_group = broker_flags(command, "take the ranges from a broker")
    add_to_group(
        "--topic",
        metavar="PATTERN",
        help="such as 'uwb/{tag}/{anchor}'; for a bag, such as '/uwb/*'",
    )


def open_input(
    arguments: Namespace,
    known: Collection[str] | None,
    options: ParseOptions,
    ours: Collection[str] | None = None,
) -> Listening:
    """Open the broker, the serial port, or else standard input."""
    broker = broker_of(arguments)
    if arguments.send and not arguments.serial:
        raise InputError("--send writes to a device, so it needs --serial PORT.")
    if broker is None:
        if options.topic is not None:
            raise InputError("For live input, --topic needs --mqtt URL.")
        source = Source()
        if arguments.serial:
            source = Port(arguments.serial, arguments.baud, arguments.send)
        return Listening(source, known, options, ParseReport(), ours)

    if arguments.serial:
        raise InputError("Give --serial or --mqtt, not both.")
    if options.topic is None:
        raise InputError("--mqtt needs --topic, such as 'uwb/{tag}/{anchor}'.")
    if options.columns or options.rate:
        raise InputError("--columns and --rate are for lines of a table, and not for --mqtt.")
    topic = Topic(broker, TopicPattern(options.topic))
    return MessageListening(topic, known, options, ParseReport(), ours)


def listen_for(
    scenario: Scenario, arguments: Namespace, ours: Sequence[str], at_anchor: str | None = None
) -> Listening:
    """Open the live input for `ours` among a scenario's sensors."""
    model = scenario.model
    if not isinstance(model, RangeModel):
        raise InputError("Live input is ranges. For a linear plant, call the sensors' Feed RPC.")
    options = replace(parse_options_of(arguments), at_anchor=at_anchor)
    return open_input(arguments, model.sensors, options, ours)
