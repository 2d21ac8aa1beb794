"""publisher.toml, in the viewer's folder: what `zonoveil publish` does unless told otherwise."""

from dataclasses import dataclass
from pathlib import Path

import tomli_w

from zonoveil.errors import InputError
from zonoveil.scenario.document import Document, Schema, check_format
from zonoveil_services.config.broker import Broker
from zonoveil_services.config.files import (
    BROKER_AUTHORITY,
    BROKER_CERTIFICATE,
    BROKER_KEY,
    BROKER_PASSWORD,
    PUBLISHER,
)
from zonoveil_services.files import replace_file

FORMAT = 1
DEFAULT_PREFIX = "zonoveil"
_MAX_PREFIX = 200  # characters

_SCHEMA: Schema = {
    "format": int,
    "mqtt": str,
    "user?": str,
    "prefix?": str,
    "tags?": bool,
    "home_assistant?": bool,
}


@dataclass(frozen=True)
class Publishing:
    """Every topic begins with the `prefix`. Estimates go out only with `tags`."""

    broker: Broker
    prefix: str = DEFAULT_PREFIX
    tags: bool = False
    home_assistant: bool = False

    def __post_init__(self) -> None:
        prefix = self.prefix
        is_plain = prefix.isprintable() and not {"+", "#"} & set(prefix) and prefix[:1] != "$"
        if not is_plain or not 0 < len(prefix) <= _MAX_PREFIX:
            raise InputError.about(
                "prefix",
                f"needs 1 to {_MAX_PREFIX} printable characters, without + and #, and "
                "without $ at the start.",
            )


def read_publishing(folder: Path) -> Publishing:
    document = Document(folder / PUBLISHER)
    check_format(document, document.data, FORMAT)
    data = document.check(document.data, _SCHEMA)
    files = [
        folder / name if (folder / name).exists() else None
        for name in (BROKER_PASSWORD, BROKER_AUTHORITY, BROKER_CERTIFICATE, BROKER_KEY)
    ]
    with document.blame(_SCHEMA):
        return Publishing(
            Broker.of(data["mqtt"], data.get("user"), *files),
            prefix=data.get("prefix", DEFAULT_PREFIX),
            tags=data.get("tags", False),
            home_assistant=data.get("home_assistant", False),
        )


def write_publishing(folder: Path, publishing: Publishing) -> None:
    """The password and the certificates go into files of their own."""
    broker = publishing.broker
    for name, given, mode in (
        (BROKER_AUTHORITY, broker.authority, 0o666),
        (BROKER_CERTIFICATE, broker.certificate, 0o600),  # it may hold the key
        (BROKER_KEY, broker.key, 0o600),
    ):
        if given:
            replace_file(folder / name, given.read_bytes(), mode)
        else:
            (folder / name).unlink(missing_ok=True)
    if broker.user and broker.password:
        replace_file(folder / BROKER_PASSWORD, f"{broker.password}\n".encode(), 0o600)
    else:
        (folder / BROKER_PASSWORD).unlink(missing_ok=True)

    content = {
        "format": FORMAT,
        "mqtt": str(broker),
        "prefix": publishing.prefix,
        "tags": publishing.tags,
        "home_assistant": publishing.home_assistant,
    }
    if broker.user:
        content["user"] = broker.user
    replace_file(folder / PUBLISHER, tomli_w.dumps(content).encode())
