"""The flags about an MQTT broker, for every command that has one."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil_services.config.broker import PASSWORD_VARIABLE, Broker
from zonoveil_services.config.publishing import DEFAULT_PREFIX, Publishing


def broker_flags(command: ArgumentParser, purpose: str) -> Callable[..., object]:
    """Return the function that adds further flags to their group."""
    add = command.add_argument_group("MQTT").add_argument
    add("--mqtt", metavar="URL", help=f"{purpose}: mqtt://HOST[:PORT] or mqtts://HOST[:PORT]")
    add("--mqtt-user", metavar="NAME")
    add("--mqtt-password-file", type=Path, metavar="FILE", help=f"default: ${PASSWORD_VARIABLE}")
    add("--mqtt-ca", type=Path, metavar="FILE", help="the authority of the broker's certificate")
    return add


def has_broker(arguments: Namespace) -> bool:
    if arguments.mqtt is not None:
        return True
    if arguments.mqtt_user or arguments.mqtt_password_file or arguments.mqtt_ca:
        raise InputError("The flags that begin with --mqtt- need --mqtt URL.")
    return False


def broker_of(arguments: Namespace) -> Broker | None:
    """Call this only once, since the password's file may be a pipe."""
    if not has_broker(arguments):
        return None
    return Broker.of(
        arguments.mqtt, arguments.mqtt_user, arguments.mqtt_password_file, arguments.mqtt_ca
    )


def publisher_flags(command: ArgumentParser, purpose: str) -> None:
    add = broker_flags(command, purpose)
    add("--prefix", default=DEFAULT_PREFIX, help="of every topic (default: %(default)s)")
    add("--tags", action="store_true", help="also send each tag's estimate, and so its position")
    add("--home-assistant", action="store_true", help="announce the zones to Home Assistant")


def publishing_of(arguments: Namespace) -> Publishing | None:
    broker = broker_of(arguments)
    if broker is not None:
        prefix = arguments.prefix.rstrip("/")
        return Publishing(broker, prefix, arguments.tags, arguments.home_assistant)
    if arguments.tags or arguments.home_assistant or arguments.prefix != DEFAULT_PREFIX:
        raise InputError("--prefix, --tags and --home-assistant need --mqtt URL.")
    return None
