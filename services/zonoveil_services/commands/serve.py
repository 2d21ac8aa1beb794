"""`zonoveil sensor`, `manager`, `aggregator` and `query`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from zonoveil.models.clock import time_of
from zonoveil_services.commands.arguments import days_to_keep, start_log
from zonoveil_services.commands.stopping import tied_flag, until_signal
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.watching import FolderWatch
from zonoveil_services.network.server import Service, log


def serve_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    role = command.get_default("command")
    add("folder", type=Path, metavar="FOLDER", help="as written by zonoveil init")
    tied_flag(command)
    if role == "aggregator":
        add("--transcript", type=Path, metavar="FILE", help="append what it receives")
    if role == "query":
        add("--state", type=Path, metavar="DIR", help="for the key (default: FOLDER)")
        add("--out", type=Path, metavar="DIR", help="for the estimates (default: as --state)")
        add("--keep", type=days_to_keep, metavar="DAYS", help="default: as `init` was told")


def serve(arguments: Namespace) -> None:
    stopping = until_signal(arguments.tied)
    watch = FolderWatch(lambda: [arguments.folder], arguments.command, _check)
    start_log(watch.configs[0].me.id)
    last_time = None
    for ending in watch.lives(stopping):
        (config,) = watch.configs
        if warning := config.options.warning():
            log.warning(warning)
        service = _service(config, arguments, last_time)
        service.serve(ending)
        last_step = service.last_step()
        if last_step is not None:
            last_time = time_of(last_step, config.setup.model.step)
    log.info("stopped")


def _check(config: EntityConfig) -> None:
    """Find a fault in a role's own files while the old settings can still serve."""
    if config.me.role == "sensor":
        config.shuffle()
    if config.me.role == "query":
        from zonoveil_services.store.retention import read_retention

        read_retention(config.path)


def _service(config: EntityConfig, arguments: Namespace, last_time: float | None) -> Service:
    """Load this role's code only, so that a sensor starts quickly and stays small."""
    if config.me.role == "sensor":
        from zonoveil_services.entities.sensor import SensorService

        return SensorService(config)
    if config.me.role == "manager":
        from zonoveil_services.entities.manager import ManagerService

        return ManagerService(config)
    if config.me.role == "aggregator":
        from zonoveil_services.entities.aggregator import AggregatorService

        return AggregatorService(config, arguments.transcript)
    return _query_service(config, arguments, last_time)


def _query_service(config: EntityConfig, arguments: Namespace, last_time: float | None) -> Service:
    from zonoveil_services.entities.query import QueryService
    from zonoveil_services.network.validity import read_validity
    from zonoveil_services.store.retention import Retention, read_retention

    validity = read_validity(config)
    if sentence := validity.problem() or validity.warning():
        log.warning(sentence)
    state = arguments.state or config.path
    out = arguments.out or state
    for path in (state, out):
        path.mkdir(parents=True, exist_ok=True)
    retention = read_retention(config.path)
    if arguments.keep is not None:
        retention = replace(retention or Retention(), keep_days=arguments.keep)
    return QueryService(config, state, out, retention, last_time)
