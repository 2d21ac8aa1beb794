"""`zonoveil sensor`, `manager`, `aggregator` and `query`."""

from argparse import SUPPRESS, ArgumentParser, Namespace
from pathlib import Path

from zonoveil_services.commands.arguments import start_log
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.entities.aggregator import AggregatorService
from zonoveil_services.entities.manager import ManagerService
from zonoveil_services.entities.query import QueryService
from zonoveil_services.entities.sensor import SensorService
from zonoveil_services.network.server import Service, log
from zonoveil_services.network.validity import read_validity


def serve_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    role = command.get_default("command")
    add("folder", type=Path, metavar="FOLDER", help="as written by zonoveil init")
    add("--tied", action="store_true", help=SUPPRESS)
    if role == "aggregator":
        add("--transcript", type=Path, metavar="FILE", help="append what it receives")
    if role == "query":
        add("--state", type=Path, metavar="DIR", help="for the key (default: FOLDER)")
        add("--out", type=Path, metavar="DIR", help="for the estimates (default: as --state)")


def serve(arguments: Namespace) -> None:
    folder = EntityConfig(arguments.folder, arguments.command)
    start_log(folder.me.id)
    if warning := folder.options.warning():
        log.warning(warning)
    service: Service
    if folder.me.role == "query":
        validity = read_validity(folder.path)
        if sentence := validity.problem() or validity.warning():
            log.warning(sentence)
        state = arguments.state or folder.path
        out = arguments.out or state
        for path in (state, out):
            path.mkdir(parents=True, exist_ok=True)
        service = QueryService(folder, state, out)
    elif folder.me.role == "aggregator":
        service = AggregatorService(folder, arguments.transcript)
    else:
        service = (ManagerService if folder.me.role == "manager" else SensorService)(folder)
    service.serve(arguments.tied)
    log.info("stopped")
