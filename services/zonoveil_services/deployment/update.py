"""New public settings for a deployment that exists. Keys, addresses and estimates stay."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from zonoveil.crypto.shuffle import Shuffle
from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.roles.keys import shuffle_for
from zonoveil.scenario.document import Document
from zonoveil.scenario.file import Scenario
from zonoveil.variants.setup import counts_tags
from zonoveil_services.config.entity import EntityConfig, Options, differences, role_in
from zonoveil_services.config.files import SETTINGS, SHUFFLE
from zonoveil_services.config.roster import roster
from zonoveil_services.deployment.containers import as_yaml
from zonoveil_services.deployment.folders import (
    container_user,
    write_settings,
    write_share,
    write_shuffle,
)
from zonoveil_services.deployment.init import KUSTOMIZATION, WRITTEN_BY, with_first_step
from zonoveil_services.deployment.kubernetes import kustomization
from zonoveil_services.store import settings as stored_settings
from zonoveil_services.store.estimates import InUse, archive, can_continue


def folders_in(root: Path) -> list[EntityConfig]:
    """Return the entities' folders that are there. An owner may have only their own."""
    paths = sorted(path.parent for path in root.glob(f"*/{SETTINGS}"))
    if not paths:
        raise InputError.at(root, None, "holds no entity's folder. Leave out --update to make one.")
    return [EntityConfig(path, role_in(path) or "") for path in paths]


def update(
    root: Path, folders: list[EntityConfig], scenario: Scenario, options: Options
) -> list[str]:
    """Check everything first, and then write. Return sentences on what the owner should know."""
    old = folders[0]
    is_whole = len(folders) == len(old.roster)
    _check(root, old, scenario, options)
    recording = scenario.recording_to_play(ParseReport()) if scenario.readings_file else None
    truths = scenario.truth(ParseReport())
    options = with_first_step(options, scenario, recording)
    options, new_shuffle = _with_shuffle(options, scenario)
    if new_shuffle and not is_whole:
        raise InputError.at(
            root, None, "needs every folder, since the sensors must share a secret."
        )

    remarks = []
    for folder in folders:
        if folder.me.role == "query":
            remarks += _make_way(folder, scenario, counts_tags(options.set))
    for folder in folders:
        if new_shuffle and folder.me.role == "sensor":
            (folder.path / SHUFFLE).unlink(missing_ok=True)  # from an earlier time with zones
            write_shuffle(folder.path, new_shuffle)
        kept = Document(folder.path / SETTINGS).data
        share = write_share(folder.path, folder.me, scenario, recording, truths)
        write_settings(folder.path, kept, options, scenario.public | share)
    if is_whole and (root / KUSTOMIZATION).exists():
        _update_secrets(root, old)
    if old.path.stat().st_uid != os.getuid():  # root had handed them over to the containers' user
        container_user(root, [folder.path.name for folder in folders])
    if not is_whole:
        remarks += _change_of_order(old)
    return remarks


def _with_shuffle(options: Options, scenario: Scenario) -> tuple[Options, Shuffle | None]:
    """Keep, drop or draw the sensors' shared secret. Return it if it is new."""
    shuffle = shuffle_for(options.setup(scenario))
    if shuffle is None:
        return replace(options, shuffle=""), None
    if options.shuffle:
        return options, None
    return replace(options, shuffle=shuffle.fingerprint), shuffle


def _change_of_order(old: EntityConfig) -> list[str]:
    """Warn an owner whose copy of the scenario may differ from the others' in its order alone."""
    new = EntityConfig(old.path, old.me.role)
    if new.settings != old.settings or new.layout == old.layout:
        return []
    return [
        f"Now {differences(new.layout, old.layout)}. Entities refuse each other until all have the "
        "same order."
    ]


def _check(root: Path, old: EntityConfig, scenario: Scenario, options: Options) -> None:
    new = roster(options.setup(scenario))
    changes = {
        "needs new certificates, for": [entity for entity in new if entity not in old.roster],
        "needs the certificates revoked, of": [
            entity for entity in old.roster if entity not in new
        ],
        "gives another name or group to": [e for e in new if new[e] != old.roster.get(e, new[e])],
    }
    for change, entities in changes.items():
        if entities:
            cause = f"this change {change} {', '.join(entities):.200}"
            raise InputError.at(root, None, f"{cause}. That takes a new deployment.")
    if options.key_bits != old.options.key_bits:
        cause = f"the Paillier key has {old.options.key_bits} bits, and --update keeps it."
        raise InputError.at(root, None, cause)


def _make_way(query: EntityConfig, scenario: Scenario, counted: bool) -> list[str]:
    """Set the query node's rows aside if they would be misread under the new scenario.

    A query node that is running, or that keeps its rows elsewhere, does so itself at its next
    start. For that it needs the old settings, which releases before 0.2 did not store.
    """
    if not (query.path / stored_settings.SETTINGS).exists():
        stored_settings.write_settings(query.path, query.scenario.public)
    if can_continue(query.path, scenario, counted):
        return []
    try:
        return [f"The old estimates no longer fit, and are kept as {archive(query.path)}."]
    except InUse:
        return ["The old estimates no longer fit. The query node sets them aside when it restarts."]


def _update_secrets(root: Path, old: EntityConfig) -> None:
    """Leave the rest of the kustomization as its user has edited it."""
    path = root / KUSTOMIZATION
    fresh = kustomization(root, old.roster)["secretGenerator"]
    try:
        content: Any = yaml.safe_load(path.read_text())
    except yaml.YAMLError:
        return
    if isinstance(content, dict) and content.get("secretGenerator") != fresh:
        path.write_text(as_yaml(WRITTEN_BY, content | {"secretGenerator": fresh}))
