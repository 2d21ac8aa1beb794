"""Brings the folders under one root in line with a scenario. A new deployment has none so far.

The Paillier key and the estimates always stay. The root holds one of three things:

- a whole deployment, whose certificates whoever runs this can make anew;
- some folders of such a deployment, which can take any change that needs no new secret;
- the folders of an owner with an identity, who needs nobody else's for any change.

`signing.py` says who signs, `addresses.py` where the services listen, and `homes.py` where their
folders lie. Everything is checked before anything is written, and an update that was cut short is
mended by repeating it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from zonoveil.crypto.shuffle import Shuffle
from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.models import LinearPlant
from zonoveil.roles.ciphers import shuffle_for
from zonoveil.roles.rows import rows_for
from zonoveil.scenario.file import Scenario
from zonoveil.variants.setup import COUNTING_SET
from zonoveil_services.config.entity import EntitySettings, Options, differences, read_shuffle
from zonoveil_services.config.files import SETTINGS, SHUFFLE
from zonoveil_services.config.finding import entity_folders, homes_in, role_in
from zonoveil_services.config.roster import SERVERS, Entity, names_by_id, owners_by_id, roster
from zonoveil_services.config.viewing import write_viewing
from zonoveil_services.deployment.addresses import Addresses, with_owners, without_owners
from zonoveil_services.deployment.folders import write_settings, write_share, write_shuffle
from zonoveil_services.deployment.homes import homes_of, mark_home, retire
from zonoveil_services.deployment.signing import Signing
from zonoveil_services.store import names as stored_names
from zonoveil_services.store import settings as stored_settings
from zonoveil_services.store.estimates import InUse, archive, can_continue
from zonoveil_services.store.retention import Retention, write_retention

_MAX_FORMER_ZONES = 256


@dataclass(frozen=True)
class Change:
    """What a deployment is to become. `hosts` are for services that are new.

    With an `owner`, only that one's folders are written, and the key in `identity` signs them.
    """

    scenario: Scenario
    options: Options
    renew: bool = False
    hosts: Mapping[str, str] = field(default_factory=dict)
    first_port: int | None = None
    owner: str = ""
    identity: Path | None = None


def folders_in(root: Path) -> dict[str, EntitySettings]:
    """Return the entities' folders that are there, by id. An owner may have only their own."""
    configs: dict[str, EntitySettings] = {}
    for folder in entity_folders(root):
        config = EntitySettings(folder, role_in(folder) or "")
        if configs.setdefault(config.me.id, config) is not config:
            cause = f"is of the same entity as {configs[config.me.id].path}. Move one away."
            raise InputError.at(config.path, None, cause)
    if not configs:
        raise InputError.at(root, None, "holds no entity's folder. Leave out --update to make one.")
    return configs


class Update:
    """Making one checks everything, and `write` then carries it out.

    `folders` says where each of the `entities` that belong under the root will be.
    """

    def __init__(self, root: Path, configs: Mapping[str, EntitySettings], change: Change) -> None:
        scenario = self.scenario = change.scenario
        self._root = root
        self._configs = configs
        self.owner = change.owner
        for config in configs.values():
            bits = config.options.key_bits
            if change.options.key_bits != bits:
                cause = f"the Paillier key has {bits} bits, and --update keeps it."
                raise InputError.at(root, None, cause)

        self.setup = change.options.setup(scenario)
        self.entities = roster(self.setup, _ids_so_far(configs))
        self.owners = owners_by_id(self.entities, self.setup, scenario.owners)
        self._recording = None
        if scenario.readings_file:
            self._recording = scenario.recording_to_play(ParseReport())
        self._truths = scenario.truth(ParseReport())
        self.options = self._options_for(change)
        self._new_shuffle: Shuffle | None = None

        if change.owner:
            self.signing: Signing | None = self._plan_for_owner(change)
        else:
            self.signing = self._plan_for_all(change.renew)
        self.is_whole = self.folders.keys() == self.entities.keys()
        self.addresses = self._find_addresses(change)

    def _options_for(self, change: Change) -> Options:
        has_own_ids = self.entities != roster(self.setup)
        options = replace(change.options, ids=names_by_id(self.entities) if has_own_ids else {})
        model = self.scenario.model
        if change.owner:  # each has another recording, if any
            return replace(options, first_step=0)
        if self._recording is not None and isinstance(model, LinearPlant):
            return replace(options, first_step=self._recording.steps(model.step)[0])
        return options

    def _plan_for_owner(self, change: Change) -> Signing:
        if shuffle_for(self.setup) is not None:
            raise InputError(
                f"With --owner, the set {self.options.set} needs --cipher joint. Any other takes a "
                "secret that all sensors share, and nobody is there to hand it round."
            )
        self.options = replace(self.options, shuffle="")
        ours = [name for name in self.entities if self.owners[name] == change.owner]
        self._check_that_it_is_ours(ours)
        self.folders = {name: self._folder_of(name, self._root) for name in ours}
        signing = Signing.by_owner(self.scenario, change.owner, change.identity, change.renew)
        signing.check(self.folders.values())
        return signing

    def _check_that_it_is_ours(self, ours: list[str]) -> None:
        """Whatever is not ours is moved aside, and a slip of the hand should not do that."""
        if len(homes_in(self._root)) > 1:
            cause = "holds the folders of several owners. With --owner, name that owner's own."
            raise InputError.at(self._root, None, cause)
        if "query" in self._configs and "query" not in ours:
            raise InputError.at(
                self._configs["query"].path,
                None,
                f'holds the history, and "{self.owners["query"]}" runs the query node. Move this '
                "folder to them first.",
            )
        former = {config.owners[name] for name, config in self._configs.items()} - {""}
        if former and self.owner not in former and not self._configs.keys() & ours:
            cause = f'holds the folders of "{min(former)}", and not of "{self.owner}".'
            raise InputError.at(self._root, None, cause)

    def _plan_for_all(self, renew: bool) -> Signing | None:
        """Return no signing if the certificates can stay."""
        olds = self._configs.values()
        is_regrouped = any((old.roster, old.owners) != (self.entities, self.owners) for old in olds)
        renews = renew or is_regrouped or not olds
        self._draw_shuffle(renews)
        ours = [name for name in self.entities if name in self._configs or self._is_added(name)]
        missing = [name for name in self.entities if name not in ours]
        if missing and (renews or self._new_shuffle):
            secrets = "new certificates" if renews else "a secret that the sensors share"
            raise InputError.at(
                self._root,
                None,
                f"this change takes {secrets}, so it needs every folder, with its {SETTINGS} at "
                f"least. These are missing: {', '.join(missing):.200}.",
            )
        if missing:
            self.folders = {name: self._configs[name].path for name in ours}
        else:
            homes = homes_of(self._root, self.scenario.owners)
            self.folders = {name: self._folder_of(name, homes[self.owners[name]]) for name in ours}
        return Signing.for_all() if renews else None

    def _is_added(self, name: str) -> bool:
        return not self._configs or any(name not in old.roster for old in self._configs.values())

    def _folder_of(self, name: str, home: Path) -> Path:
        old = self._configs.get(name)
        return old.path if old and old.path.parent == home else home / name

    def _draw_shuffle(self, renews: bool) -> None:
        """Keep, drop or draw the sensors' shared secret."""
        shuffle = shuffle_for(self.setup)
        if shuffle is None:
            self.options = replace(self.options, shuffle="")
        elif renews or not self.options.shuffle or not self._sensors_hold(self.options.shuffle):
            self.options = replace(self.options, shuffle=shuffle.fingerprint)
            self._new_shuffle = shuffle

    def _sensors_hold(self, fingerprint: str) -> bool:
        """An update that was cut short may have named a secret that not all of them got."""
        sensors = [config for config in self._configs.values() if config.me.role == "sensor"]
        if any(config.options.shuffle != fingerprint for config in sensors):
            return False
        # A copy of a folder, as its owner hands it in for an update, may hold no secrets.
        secrets = [read_shuffle(f.path) for f in sensors if (f.path / SHUFFLE).exists()]
        return all(secret is not None and secret.fingerprint == fingerprint for secret in secrets)

    def _find_addresses(self, change: Change) -> Addresses:
        servers = [name for name, entity in self.entities.items() if entity.role in SERVERS]
        olds = self._configs.values()
        if not self.scenario.owners:
            added = [name for name in servers if self._is_added(name)]
            return without_owners(added, olds, change.hosts, change.first_port)
        if change.hosts:
            raise InputError("With [owners], leave out --host, and give each owner a `host` there.")
        owners = {name: self.scenario.owners[self.owners[name]] for name in servers}
        return with_owners(owners, olds, change.first_port)

    def listens(self, names: Iterable[str]) -> dict[str, str]:
        """Return where each service among these entities will listen."""
        tables = {
            n: self.addresses.table_for(self.entities[n], self._configs.get(n)) for n in names
        }
        return {name: table["listen"] for name, table in tables.items() if "listen" in table}

    def is_rewired(self, name: str) -> bool:
        """Tell whether an entity's container needs another folder, peer or port than before."""
        old = self._configs.get(name)
        if old is None or (old.me, old.path) != (self.entities[name], self.folders[name]):
            return True
        return old.owners[name] != self.owners[name] or self.addresses.has_moved(name, old)

    def write(self) -> list[str]:
        """Return sentences on what the owner should know."""
        remarks = []
        if "query" in self._configs:
            remarks += _make_way(self._configs["query"], self.scenario, self.options)
        signing = self.signing
        signed = [name for name, path in self.folders.items() if signing and signing.is_due(path)]

        # The new folders come first, and the removed ones last. If this is cut short, the next
        # update then finds rosters that differ, and does it all again.
        new_names = [name for name in self.folders if name not in self._configs]
        for name in sorted(self.folders, key=self._configs.__contains__):
            self._write_folder(self.entities[name])
        removed = {name: c.path for name, c in self._configs.items() if name not in self.folders}
        remarks += retire(self._root, removed)

        if new_names:
            remarks.append(f"Added {', '.join(new_names):.400}.")
        if signed and self.owner:
            remarks.append(f"Signed a new certificate for {', '.join(signed):.400}.")
        elif signed:
            remarks.append("Every folder has new certificates, and the old ones no longer work.")
        former_query = self._configs.get("query")
        if former_query and former_query.owners["query"] not in ("", self.owners["query"]):
            remarks.append(
                f'"{former_query.owners["query"]}" may have kept the Paillier key. To get a new '
                "one, stop the query node, and move paillier-key.json away."
            )
        if not self.is_whole:
            remarks += self._change_of_order()
        return remarks

    def _write_folder(self, entity: Entity) -> None:
        old = self._configs.get(entity.id)
        path = self.folders[entity.id]
        if self.is_whole or self.owner:
            mark_home(path.parent, self.owners[entity.id])
        if old is not None and entity.role == "viewer":
            _note_former_zones(old, self.scenario)
        if old is not None and old.path != path:
            old.path.rename(path)

        whereabouts = self.addresses.table_for(entity, old)
        if self.signing is not None:
            self.signing.write(path, entity.id)
            if self.signing.of_owners:
                whereabouts["authorities"] = self.signing.of_owners
        write_shuffle(path, entity, self._new_shuffle)
        if old is None and entity.role == "query":
            write_retention(path, Retention())
        share = write_share(path, entity, self.scenario, self.setup, self._recording, self._truths)
        write_settings(path, entity, whereabouts, self.options, self.scenario.public | share)
        # Spare a feeder and the viewer a cutting of the arena, for which they have no other use.
        public = self.scenario.public
        is_cut = self.options.set == COUNTING_SET or "rooms" in public or "exits" in public
        if is_cut and entity.role not in SERVERS:
            EntitySettings(path, entity.role).note_layout()
        if not self.options.shuffle:
            (path / SHUFFLE).unlink(missing_ok=True)

    def _change_of_order(self) -> list[str]:
        """Warn an owner whose copy of the scenario may differ from the others' in order alone."""
        old = next((old for name, old in self._configs.items() if name in self.folders), None)
        if old is None:
            return []
        new = EntitySettings(self.folders[old.me.id], old.me.role)
        if new.settings != old.settings or new.layout == old.layout:
            return []
        return [
            f"Now {differences(new.layout, old.layout)}. Entities refuse each other until all have "
            "the same order."
        ]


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
