"""What several commands make of their arguments."""

import logging
import sys
import threading
from argparse import Namespace

from zonoveil.logs.columns import Hints
from zonoveil_services.network.folder import Options
from zonoveil_services.network.server import stop_on_signals


def options_of(arguments: Namespace) -> Options:
    """Return the variant and the key, with a warning if that is short."""
    options = Options(arguments.protocol, arguments.set, arguments.key_bits, arguments.plain)
    if warning := options.warning():
        print(f"Warning: {warning}", file=sys.stderr)
    return options


def hints_of(arguments: Namespace) -> Hints:
    names = arguments.columns and tuple(name.strip() for name in arguments.columns.split(","))
    return Hints(
        columns=names or None,
        range_unit=arguments.range_unit,
        position_unit=getattr(arguments, "position_unit", None),
        time_unit=arguments.time_unit,
        decimal=arguments.decimal,
        date_order=arguments.date_order,
        rate=arguments.rate,
    )


def start_log(name: str) -> None:
    logging.basicConfig(format=f"%(asctime)s {name}: %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("zonoveil").setLevel(logging.INFO)


def until_signal() -> threading.Event:
    """Return an event that SIGTERM and Ctrl-C set."""
    stopping = threading.Event()
    stop_on_signals(stopping)
    return stopping
