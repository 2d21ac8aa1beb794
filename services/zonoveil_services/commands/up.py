"""`zonoveil up`."""

import fcntl
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil_services.commands.arguments import start_log
from zonoveil_services.commands.stopping import until_signal
from zonoveil_services.config.addresses import PAGE_ADDRESS
from zonoveil_services.launching.supervisor import Supervisor, log, services_in


def up_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("folder", type=Path, metavar="DIR", help="holds the folders of the services to start")
    add("--listen", default=PAGE_ADDRESS, metavar="HOST:PORT", help="of the page (%(default)s)")


def up(arguments: Namespace) -> None:
    root = arguments.folder
    if not services_in(root, arguments.listen):
        raise InputError.at(root, None, "holds no service's folder. `zonoveil init` writes them.")
    start_log("up")
    with _alone_in(root):
        Supervisor(root, arguments.listen).run(until_signal())
    log.info("stopped")


@contextmanager
def _alone_in(root: Path) -> Iterator[None]:
    descriptor = os.open(root, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError.at(root, None, "is already run by another `zonoveil up`.") from None
        yield
    finally:
        os.close(descriptor)
