"""`zonoveil sensor`, `manager`, `aggregator` and `query`."""

from argparse import Namespace

from zonoveil_services.commands.arguments import start_log
from zonoveil_services.entities.aggregator import AggregatorService
from zonoveil_services.entities.manager import ManagerService
from zonoveil_services.entities.query import QueryService
from zonoveil_services.entities.sensor import SensorService
from zonoveil_services.network.folder import Folder
from zonoveil_services.network.server import Service, log


def serve(arguments: Namespace) -> None:
    folder = Folder(arguments.folder, arguments.command)
    start_log(folder.me.id)
    if warning := folder.options.warning():
        log.warning(warning)
    service: Service
    if folder.me.role == "query":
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
