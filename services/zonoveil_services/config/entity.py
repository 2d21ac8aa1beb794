"""An entity's folder: who it is, where its peers are, and the settings that all must share."""

import hashlib
import json
import ssl
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from zonoveil.crypto.shuffle import Shuffle
from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.roles.ciphers import SAFE_BITS, key_warning, needs_shuffle
from zonoveil.roles.rows import rows_for
from zonoveil.scenario.document import Document, Schema, check_format
from zonoveil.scenario.file import Scenario, parse_scenario
from zonoveil.scenario.storeys import TABLES, without_lacking_images
from zonoveil.variants.choice import variant_for
from zonoveil.variants.setup import Setup, cipher_for
from zonoveil_services.config.addresses import (
    CONTAINER_PORT,
    Assigned,
    in_container,
    is_found_by_name,
)
from zonoveil_services.config.files import (
    AUTHORITY,
    CERTIFICATE,
    FLOOR_PLAN,
    LAYOUT,
    PRIVATE_KEY,
    SETTINGS,
    SHUFFLE,
    TRUTH,
)
from zonoveil_services.config.finding import entity_folders
from zonoveil_services.config.roster import SERVERS, Entity, owners_by_id, roster
from zonoveil_services.config.viewing import read_viewing
from zonoveil_services.files import replace_file

FORMAT = 1

_SCHEMA: Schema = {
    "format": int,
    "id": str,
    "listen?": str,
    "peers": {"*": str},
    "assigned?": {"first_port": int, "addresses": {"*": str}},
    "authorities?": {"*": str},
    "run": {
        "protocol": int,
        "set": str,
        "key_bits": int,
        "plain": bool,
        "first_step": int,
        "shuffle?": str,
        "cipher?": str,
        "ids?": {"*": str},
    },
    "scenario": dict,
}


@dataclass(frozen=True)
class Options:
    """The choices of a run or a deployment that are not in its scenario."""

    protocol: int = 1
    set: str = "constrained"
    key_bits: int = SAFE_BITS
    plain: bool = False
    first_step: int = 0
    shuffle: str = ""  # the fingerprint of the sensors' secret
    cipher: str = "paillier"
    # The names of sensors and managers by id, once a change has left them other ids than new ones.
    ids: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "cipher", cipher_for(self.set, self.cipher))

    def table(self) -> dict[str, Any]:
        """Leave out a newer key at its default: a peer of an earlier release would refuse it."""
        table = asdict(self)
        for key in ("shuffle", "ids"):
            if not table[key]:
                del table[key]
        if self.cipher == "paillier":
            del table["cipher"]
        return table

    def setup(self, scenario: Scenario) -> Setup:
        """Combine them with a scenario, and check all of that."""
        setup = self.setup_of_any_size(scenario)
        scenario.check_size(setup)
        return setup

    def setup_of_any_size(self, scenario: Scenario) -> Setup:
        return scenario.setup(self.protocol, self.set, self.first_step, self.shuffle, self.cipher)

    def warning(self) -> str | None:
        return None if self.plain else key_warning(self.key_bits)


class EntitySettings:
    """Reads and checks the entity.toml in a folder, for an entity with this `role`.

    `owners` has each entity's owner, which is "" without [owners]. If the owners have made their
    own keys, `authorities` has the certificate of each, in PEM.
    """

    def __init__(self, path: Path, role: str) -> None:
        if not (path / SETTINGS).exists():
            if entity_folders(path):
                raise InputError.at(path, None, f"holds no {role}'s folder. Is it another owner's?")
            raise InputError.at(path, None, f"has no {SETTINGS}. `zonoveil init` writes one.")
        document = Document(path / SETTINGS)
        check_format(document, document.data, FORMAT)
        data = document.check(document.data, _SCHEMA)
        if not (path / TRUTH).exists() and data["scenario"].get("truth") == {"file": TRUTH}:
            del data["scenario"]["truth"]  # it is only drawn, and may be too large for a secret
        pictures = {key: data["scenario"].pop(key) for key in TABLES if key in data["scenario"]}
        images = [file.name for file in path.glob(f"{FLOOR_PLAN}*")]
        data["scenario"] |= without_lacking_images(pictures, images)  # for the same reasons
        self.path = path
        self.scenario = parse_scenario(document, data["scenario"], ParseReport())
        self.options = Options(**data["run"])
        self.options.warning()  # it refuses a key length that cannot work
        self.setup = self.options.setup_of_any_size(self.scenario)
        if role in SERVERS:  # nobody else needs cells
            self.scenario.check_size(self.setup)
        self._file_fingerprint = _hash(document.lines)
        self.variant = variant_for(self.setup)
        self.rows = rows_for(self.setup)
        self.roster = roster(self.setup, self.options.ids)
        if data["id"] not in self.roster or self.roster[data["id"]].role != role:
            raise document.error(("id",), f'"{data["id"]}" is no {role} of this scenario.')
        self.me: Entity = self.roster[data["id"]]
        self.owners = owners_by_id(self.roster, self.setup, self.scenario.owners)
        self.authorities: dict[str, str] = data.get("authorities", {})
        if self.authorities and self.authorities.keys() != self.scenario.owners.keys():
            raise document.error(("authorities",), "[authorities] must have one for each owner.")
        self.assigned = Assigned(**data["assigned"]) if "assigned" in data else None
        self.viewing = read_viewing(path)
        self.listen: str = data.get("listen", "")
        self.peers: dict[str, str] = data["peers"]
        if in_container():
            self.listen = f"0.0.0.0:{CONTAINER_PORT}"
            for peer in self.me.calls:
                if is_found_by_name(self.owners[peer] == self.owners[self.me.id]):
                    self.peers[peer] = f"{peer}:{CONTAINER_PORT}"
        for peer in self.me.calls:
            if peer not in self.peers:
                raise document.error(("peers",), f"[peers] lacks the address of {peer}.")

    @cached_property
    def settings(self) -> dict[str, str]:
        return shared_settings(self.scenario, self.options)

    @cached_property
    def settings_fingerprint(self) -> str:
        """A hash of the settings, which every release works out alike."""
        return _hash(self.settings)

    @cached_property
    def layout(self) -> dict[str, str]:
        """What the settings leave open, although it decides how a message is read."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            return dict(json.loads((self.path / LAYOUT).read_bytes())[self._file_fingerprint])
        # Two names may give the same id, and are then told apart by their order.
        names = sorted((e.id, e.name) for e in self.roster.values() if e.role in SERVERS)
        layout = self.variant.layout() | {"the naming of the entities": names}
        return {aspect: json.dumps(value) for aspect, value in layout.items()}

    def note_layout(self) -> None:
        """Keep the layout beside this very entity.toml, so that it need not be worked out again."""
        replace_file(self.path / LAYOUT, json.dumps({self._file_fingerprint: self.layout}).encode())

    @cached_property
    def layout_fingerprint(self) -> str:
        """A hash of the settings and the layout. It is the `layout` of each message."""
        return _hash([self.settings, self.layout])


class EntityConfig(EntitySettings):
    """A whole folder that `zonoveil init` wrote: the settings, and the entity's secrets."""

    def __init__(self, path: Path, role: str) -> None:
        super().__init__(path, role)
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.load_verify_locations(path / AUTHORITY)
            context.load_cert_chain(path / CERTIFICATE, path / PRIVATE_KEY)
        except OSError as error:
            files = f"{AUTHORITY}, {CERTIFICATE} and {PRIVATE_KEY}"
            raise InputError.at(path, None, f"cannot use {files}: {error.strerror}.") from None

    def authority_of(self, entity: str) -> bytes:
        """Return the certificate of the only authority that may vouch for an entity."""
        if self.authorities:
            return self.authorities[self.owners[entity]].encode()
        return (self.path / AUTHORITY).read_bytes()

    def reach_own_service(self) -> None:
        """Let a command that has a service's folder call that very service."""
        if self.me.role in SERVERS:
            address = self.listen.replace("[::]", "localhost").replace("0.0.0.0", "localhost")
            self.peers.setdefault(self.me.id, address)

    def shuffle(self) -> Shuffle | None:
        """Read the secret that the sensors share, if the set needs one."""
        if not needs_shuffle(self.variant):
            return None
        shuffle = read_shuffle(self.path)
        if shuffle is None or shuffle.fingerprint != self.options.shuffle:
            cause = "is not this deployment's secret. Copy it from another sensor's folder."
            raise InputError.at(self.path / SHUFFLE, None, cause)
        return shuffle


def read_shuffle(folder: Path) -> Shuffle | None:
    try:
        return Shuffle(bytes.fromhex((folder / SHUFFLE).read_text()))
    except (OSError, ValueError):
        return None


def _hash(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def shared_settings(scenario: Scenario, options: Options) -> dict[str, str]:
    """Return everything that peers must agree on, by dotted key."""
    return dict(_flatten({**options.table(), **scenario.public}, ""))


def differences(ours: Mapping[str, str], theirs: Mapping[str, str]) -> str:
    """Name the first few settings that differ. The result is empty if none does."""
    keys = [key for key in sorted({*ours, *theirs}) if ours.get(key) != theirs.get(key)]
    return "; ".join(
        f"{key:.80} is {ours.get(key, 'unset'):.80}, not {theirs.get(key, 'unset'):.80}"
        for key in keys[:3]
    )


def _flatten(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value)
