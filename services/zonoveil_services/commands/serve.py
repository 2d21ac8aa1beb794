"""`zonoveil sensor`, `manager`, `aggregator` and `query`."""

from argparse import SUPPRESS, ArgumentParser, Namespace
from pathlib import Path

from zonoveil_services.commands.arguments import start_log
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.network.server import Service, log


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
    _service(folder, arguments).serve(arguments.tied)
    log.info("stopped")


def _service(folder: EntityConfig, arguments: Namespace) -> Service:
    """Load this role's code only, so that a sensor starts quickly and stays small."""
    if folder.me.role == "sensor":
        from zonoveil_services.entities.sensor import SensorService

        return SensorService(folder)
    if folder.me.role == "manager":
        from zonoveil_services.entities.manager import ManagerService

        return ManagerService(folder)
    if folder.me.role == "aggregator":
        from zonoveil_services.entities.aggregator import AggregatorService

        return AggregatorService(folder, arguments.transcript)
    return _query_service(folder, arguments)


def _query_service(folder: EntityConfig, arguments: Namespace) -> Service:
    from zonoveil_services.entities.query import QueryService
    from zonoveil_services.network.validity import read_validity

    validity = read_validity(folder.path)
    if sentence := validity.problem() or validity.warning():
        log.warning(sentence)
    state = arguments.state or folder.path
    out = arguments.out or state
    for path in (state, out):
        path.mkdir(parents=True, exist_ok=True)
    return QueryService(folder, state, out)
