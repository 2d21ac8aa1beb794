"""The flags about an MQTT broker, for every command that has one."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil_services.commands.arguments import Noted
from zonoveil_services.config.broker import PASSWORD_VARIABLE, Broker
from zonoveil_services.config.files import PUBLISHER
from zonoveil_services.config.publishing import DEFAULT_PREFIX, Publishing, read_publishing


def broker_flags(command: ArgumentParser, purpose: str) -> Callable[..., object]:
    """Return the function that adds further flags to their group."""
    add = command.add_argument_group("MQTT").add_argument
    add("--mqtt", metavar="URL", help=f"{purpose}: mqtt://HOST[:PORT] or mqtts://HOST[:PORT]")
    add("--mqtt-user", metavar="NAME")
    add("--mqtt-password-file", type=Path, metavar="FILE", help=f"default: ${PASSWORD_VARIABLE}")
    add("--mqtt-ca", type=Path, metavar="FILE", help="the authority of the broker's certificate")
    add("--mqtt-cert", type=Path, metavar="FILE", help="our certificate, if the broker wants one")
    add("--mqtt-key", type=Path, metavar="FILE", help="its key, unless that is in the same file")
    return add


def has_broker(arguments: Namespace) -> bool:
    if arguments.mqtt is not None:
        return True
    if any(value for name, value in vars(arguments).items() if name.startswith("mqtt_")):
        raise InputError("The flags that begin with --mqtt- need --mqtt URL.")
    return False


def broker_of(arguments: Namespace) -> Broker | None:
    """Call this only once, since the password's file may be a pipe."""
    if not has_broker(arguments):
        return None
    return Broker.of(
        arguments.mqtt,
        arguments.mqtt_user,
        arguments.mqtt_password_file,
        arguments.mqtt_ca,
        arguments.mqtt_cert,
        arguments.mqtt_key,
    )


def publisher_flags(command: ArgumentParser, purpose: str) -> None:
    add = broker_flags(command, purpose)
    command.set_defaults(given=())
    add(
        "--prefix",
        action=Noted,
        default=DEFAULT_PREFIX,
        help="of every topic (default: %(default)s)",
    )
    add("--tags", action="store_true", help="also send each tag's estimate, and so its position")
    add("--home-assistant", action="store_true", help="announce the zones to Home Assistant")


def publishing_of(arguments: Namespace, viewer: Path) -> Publishing | None:
    """Return what the flags ask for, if anything. Without --mqtt, they amend what is stored."""
    broker = broker_of(arguments)
    prefix = arguments.prefix.rstrip("/")
    if broker is not None:
        return Publishing(broker, prefix, arguments.tags, arguments.home_assistant)
    has_prefix = "prefix" in arguments.given
    if not (has_prefix or arguments.tags or arguments.home_assistant):
        return None
    if not (viewer / PUBLISHER).exists():
        raise InputError("--prefix, --tags and --home-assistant need --mqtt URL.")
    stored = read_publishing(viewer)
    return Publishing(
        stored.broker,
        prefix if has_prefix else stored.prefix,
        arguments.tags or stored.tags,
        arguments.home_assistant or stored.home_assistant,
    )
