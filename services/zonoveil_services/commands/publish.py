"""`zonoveil publish`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil_services.commands.arguments import VIEWER, stale_flag, start_log
from zonoveil_services.commands.broker import publisher_flags, publishing_of
from zonoveil_services.commands.stopping import tied_flag, until_signal
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.files import PUBLISHER
from zonoveil_services.config.publishing import Publishing, read_publishing
from zonoveil_services.network.mqtt import log
from zonoveil_services.results.snapshot import stored_stale_after
from zonoveil_services.results.subscription import Subscription
from zonoveil_services.views.publisher.sending import Publisher


def publish_flags(command: ArgumentParser) -> None:
    command.add_argument("folder", type=Path, metavar="FOLDER", help=VIEWER)
    stale_flag(command, "as `init` was told, or else ")
    tied_flag(command)
    publisher_flags(command, "the broker, unless `init` was given one")


def publish(arguments: Namespace) -> None:
    subscription = Subscription(arguments.folder, arguments.stale_after, default=stored_stale_after)
    viewer = subscription.config
    publishing = publishing_of(arguments, viewer.path) or _as_init_was_told(viewer)
    start_log("publisher")
    if publishing.tags and viewer.rows.counted:
        raise InputError("With the set occupancy, no tag has an estimate. Leave out --tags.")
    if not viewer.setup.model.zones and not publishing.tags:
        log.warning(
            "the scenario has no zones, so only the status is sent. --tags sends estimates."
        )
    Publisher(subscription, publishing).run(until_signal(arguments.tied))
    log.info("stopped")


def _as_init_was_told(viewer: EntityConfig) -> Publishing:
    if not (viewer.path / PUBLISHER).exists():
        raise InputError("Name the broker, as in --mqtt mqtt://localhost.")
    return read_publishing(viewer.path)
