"""New settings for a deployment that exists. The Paillier key and the estimates stay.

The authority's key is never stored. So to add or remove an entity, or to renew the certificates,
everyone gets a new one from a new authority. That also shuts out whoever was removed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from zonoveil.crypto.shuffle import Shuffle
from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.roles.ciphers import shuffle_for
from zonoveil.roles.rows import rows_for
from zonoveil.scenario.document import Document
from zonoveil.scenario.file import Scenario
from zonoveil_services.config.entity import (
    EntitySettings,
    Options,
    differences,
    read_shuffle,
    role_in,
)
from zonoveil_services.config.files import SETTINGS, SHUFFLE
from zonoveil_services.config.roster import SERVERS, Entity, names_by_id, roster
from zonoveil_services.config.viewing import write_viewing
from zonoveil_services.deployment.addresses import assign_addresses
from zonoveil_services.deployment.certificates import Authority
from zonoveil_services.deployment.folders import (
    identity_of,
    write_certificates,
    write_settings,
    write_share,
    write_shuffle,
)
from zonoveil_services.deployment.init import with_first_step
from zonoveil_services.files import unused_old_name
from zonoveil_services.store import names as stored_names
from zonoveil_services.store import settings as stored_settings
from zonoveil_services.store.estimates import InUse, archive, can_continue

REMOVED = "removed"  # a folder
_MAX_FORMER_ZONES = 256


@dataclass(frozen=True)
class Change:
    """What a deployment is to become. `hosts` and `first_port` are for services that are new."""

    scenario: Scenario
    options: Options
    renew: bool
    hosts: Mapping[str, str]
    first_port: int | None


def folders_in(root: Path) -> dict[str, EntitySettings]:
    """Return the entities' folders that are there, by id. An owner may have only their own."""
    configs: dict[str, EntitySettings] = {}
    for settings in sorted(root.glob(f"*/{SETTINGS}")):
        config = EntitySettings(settings.parent, role_in(settings.parent) or "")
        if configs.setdefault(config.me.id, config) is not config:
            cause = f"is of the same entity as {configs[config.me.id].path}. Move one away."
            raise InputError.at(config.path, None, cause)
    if not configs:
        raise InputError.at(root, None, "holds no entity's folder. Leave out --update to make one.")
    return configs


class Update:
    """Making one checks everything, and `write` then carries it out."""

    def __init__(self, root: Path, configs: Mapping[str, EntitySettings], change: Change) -> None:
        scenario = change.scenario
        self._root = root
        self._configs = configs
        self._old = next(iter(configs.values()))
        self._scenario = scenario
        if change.options.key_bits != self._old.options.key_bits:
            cause = (
                f"the Paillier key has {self._old.options.key_bits} bits, and --update keeps it."
            )
            raise InputError.at(root, None, cause)

        old_rosters = [config.roster for config in configs.values()]
        setup = change.options.setup(scenario)
        self.entities = roster(setup, _ids_so_far(configs))
        self.has_other_entities = any(old != self.entities for old in old_rosters)
        self._renews = change.renew or self.has_other_entities
        self._added = [e for e in self.entities if not all(e in old for old in old_rosters)]
        missing = [e for e in self.entities if e not in configs and e not in self._added]
        self.is_whole = not missing

        self._recording = None
        if scenario.readings_file:
            self._recording = scenario.recording_to_play(ParseReport())
        self._truths = scenario.truth(ParseReport())
        options = with_first_step(change.options, scenario, self._recording)
        has_own_ids = self.entities != roster(setup)
        options = replace(options, ids=names_by_id(self.entities) if has_own_ids else {})
        self.options, self._new_shuffle = self._with_shuffle(options)
        if missing and (self._renews or self._new_shuffle):
            secrets = "new certificates" if self._renews else "a secret that the sensors share"
            raise InputError.at(
                root,
                None,
                f"this change takes {secrets}, so it needs every folder, with its {SETTINGS} at "
                f"least. These are missing: {', '.join(missing):.200}.",
            )
        self._addresses = self._find_addresses(change)

    def _with_shuffle(self, options: Options) -> tuple[Options, Shuffle | None]:
        """Keep, drop or draw the sensors' shared secret. Return it if it is new."""
        shuffle = shuffle_for(options.setup(self._scenario))
        if shuffle is None:
            return replace(options, shuffle=""), None
        if options.shuffle and not self._renews and self._sensors_hold(options.shuffle):
            return options, None
        return replace(options, shuffle=shuffle.fingerprint), shuffle

    def _sensors_hold(self, fingerprint: str) -> bool:
        """An update that was cut short may have named a secret that not all of them got."""
        sensors = [config for config in self._configs.values() if config.me.role == "sensor"]
        if any(config.options.shuffle != fingerprint for config in sensors):
            return False
        # A copy of a folder, as its owner hands it in for an update, may hold no secrets.
        secrets = [read_shuffle(f.path) for f in sensors if (f.path / SHUFFLE).exists()]
        return all(secret is not None and secret.fingerprint == fingerprint for secret in secrets)

    def _find_addresses(self, change: Change) -> dict[str, str]:
        """Return the addresses that the folders know, and new ones for the new services."""
        addresses: dict[str, str] = {}
        for config in self._configs.values():
            addresses = config.peers | addresses
        new_servers = [
            name
            for name in self._added
            if self.entities[name].role in SERVERS and name not in addresses
        ]
        if not new_servers:
            if change.hosts or change.first_port is not None:
                raise InputError(f"--update keeps the addresses. Edit them in each {SETTINGS}.")
            return addresses

        ports = [address.rpartition(":")[2] for address in addresses.values()]
        first_port = change.first_port
        if first_port is None:
            first_port = max((int(port) for port in ports if port.isdigit()), default=0) + 1
        return addresses | assign_addresses(new_servers, change.hosts, first_port)

    def write(self) -> list[str]:
        """Return sentences on what the owner should know."""
        remarks = []
        if "query" in self._configs:
            remarks += _make_way(self._configs["query"], self._scenario, self.options)

        # The new folders come first, and the removed ones last. If this is cut short, the next
        # update then finds rosters that differ, and does it all again.
        authority = Authority() if self._renews else None
        names = [name for name in self.entities if name in self._configs]
        new_names = [name for name in self._added if name not in self._configs]
        for name in [*new_names, *names]:
            self._write_folder(self.entities[name], authority)
        remarks += self._retire_the_removed()

        if new_names:
            remarks.append(f"Added {', '.join(new_names):.400}.")
        if self._renews:
            remarks.append("Every folder has new certificates, and the old ones no longer work.")
        if not self.is_whole:
            remarks += _change_of_order(self._old)
        return remarks

    def _write_folder(self, entity: Entity, authority: Authority | None) -> None:
        old = self._configs.get(entity.id)
        path = old.path if old else self._root / entity.id
        if authority is not None:
            write_certificates(path, entity, authority)
        write_shuffle(path, entity, self._new_shuffle)
        if old is not None and entity.role == "viewer":
            _note_former_zones(old, self._scenario)
        share = write_share(path, entity, self._scenario, self._recording, self._truths)
        content = self._scenario.public | share
        write_settings(path, entity, self._identity(entity), self.options, content)
        if not self.options.shuffle:
            (path / SHUFFLE).unlink(missing_ok=True)

    def _identity(self, entity: Entity) -> dict[str, Any]:
        """Keep the addresses in a folder, which its owner may have edited."""
        old = self._configs.get(entity.id)
        if old is None:
            return identity_of(entity, self._addresses)
        addresses = self._addresses | old.peers
        peers = {peer: addresses[peer] for peer in entity.calls}
        return Document(old.path / SETTINGS).data | {"peers": peers}

    def _retire_the_removed(self) -> list[str]:
        removed = [name for name in self._configs if name not in self.entities]
        if not removed:
            return []
        (self._root / REMOVED).mkdir(exist_ok=True)
        for name in removed:
            target = self._root / REMOVED / name
            self._configs[name].path.rename(unused_old_name(target) if target.exists() else target)
        return [f"Moved {', '.join(removed):.400} to {self._root / REMOVED}, which you may delete."]


def _ids_so_far(configs: Mapping[str, EntitySettings]) -> dict[str, str]:
    """Return the names by id. If an update was cut short, each folder knows its own best."""
    ids: dict[str, str] = {}
    for config in configs.values():
        ids |= names_by_id(config.roster)
    return ids | names_by_id({name: config.me for name, config in configs.items()})


def _note_former_zones(viewer: EntitySettings, scenario: Scenario) -> None:
    """A publisher that is down just now must still remove them from Home Assistant."""
    known = dict.fromkeys([*viewer.viewing.former_zones, *viewer.scenario.model.zones])
    former = tuple(zone for zone in known if zone not in scenario.model.zones)[-_MAX_FORMER_ZONES:]
    if former != viewer.viewing.former_zones:
        write_viewing(viewer.path, replace(viewer.viewing, former_zones=former))


def _change_of_order(old: EntitySettings) -> list[str]:
    """Warn an owner whose copy of the scenario may differ from the others' in its order alone."""
    new = EntitySettings(old.path, old.me.role)
    if new.settings != old.settings or new.layout == old.layout:
        return []
    return [
        f"Now {differences(new.layout, old.layout)}. Entities refuse each other until all have the "
        "same order."
    ]


def _make_way(query: EntitySettings, scenario: Scenario, options: Options) -> list[str]:
    """Set the query node's rows aside if they would be misread under the new scenario.

    A query node that is running, or that keeps its rows elsewhere, does so itself when it takes up
    the change. For that it needs the old settings, which releases before 0.2 did not store.
    """
    if not (query.path / stored_names.SETTINGS).exists():
        stored_settings.write_settings(query.path, query.scenario.public)
    if can_continue(query.path, scenario, rows_for(options.setup(scenario))):
        return []
    try:
        return [f"The old estimates no longer fit, and are kept as {archive(query.path)}."]
    except InUse:
        return ["The old estimates no longer fit, so the query node sets them aside."]
