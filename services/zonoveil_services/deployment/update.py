"""New public settings for a deployment that exists. Keys, addresses and estimates stay."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from zonoveil.errors import InputError
from zonoveil.logs.text import Notes
from zonoveil.roles.keys import shuffle_for
from zonoveil.scenario.document import Document
from zonoveil.scenario.file import Scenario
from zonoveil_services.deployment.containers import as_yaml
from zonoveil_services.deployment.folders import (
    container_user,
    write_settings,
    write_share,
    write_shuffle,
)
from zonoveil_services.deployment.init import KUSTOMIZATION, WRITTEN_BY
from zonoveil_services.deployment.kubernetes import kustomization
from zonoveil_services.network import tls
from zonoveil_services.network.folder import Folder, Options, role_in
from zonoveil_services.network.roster import roster
from zonoveil_services.store.columns import CsvColumns
from zonoveil_services.store.estimates import ESTIMATES, has_columns, set_aside


def folders_in(root: Path) -> list[Folder]:
    """Return the entities' folders that are there. An owner may have only their own."""
    paths = sorted(path.parent for path in root.glob(f"*/{tls.SETTINGS}"))
    if not paths:
        raise InputError.at(root, None, "holds no entity's folder. Leave out --update to make one.")
    return [Folder(path, role_in(path) or "") for path in paths]


def update(root: Path, folders: list[Folder], scenario: Scenario, options: Options) -> Path | None:
    """Check everything first. Return where the old estimates are, if they had to make way."""
    old, whole = folders[0], len(folders) == len(folders[0].roster)
    _check(root, old, scenario, options)
    recording = scenario.recording(Notes()) if scenario.readings_file else None
    truths = scenario.truth(Notes())
    shuffle = None if options.shuffle else shuffle_for(options.setup(scenario))
    if shuffle and not whole:
        raise InputError.at(
            root, None, "needs every folder, since the sensors must share a secret."
        )
    moved = _make_way(root / "query", old.scenario, scenario)

    options = replace(options, shuffle=shuffle.fingerprint) if shuffle else options
    for folder in folders:
        if shuffle and folder.me.role == "sensor":
            write_shuffle(folder.path, shuffle)
        kept = Document(folder.path / tls.SETTINGS).data
        share = write_share(folder.path, folder.me, scenario, recording, truths)
        write_settings(folder.path, kept, options, scenario.public | share)
    if whole and (root / KUSTOMIZATION).exists():
        _update_secrets(root, old)
    if old.path.stat().st_uid != os.getuid():  # root had handed them over to the containers' user
        container_user(root, [folder.path.name for folder in folders])
    return moved


def _check(root: Path, old: Folder, scenario: Scenario, options: Options) -> None:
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


def _make_way(query: Path, old: Scenario, new: Scenario) -> Path | None:
    """Rows cannot follow those of other columns, nor those that count in other steps."""
    fits = has_columns(query / ESTIMATES, CsvColumns(new.model.states, new.public))
    if (fits and old.model.step == new.model.step) or not (query / ESTIMATES).exists():
        return None
    return set_aside(query)


def _update_secrets(root: Path, old: Folder) -> None:
    """Leave the rest of the kustomization as its user has edited it."""
    path, fresh = root / KUSTOMIZATION, kustomization(root, old.roster)["secretGenerator"]
    try:
        content: Any = yaml.safe_load(path.read_text())
    except yaml.YAMLError:
        return
    if isinstance(content, dict) and content.get("secretGenerator") != fresh:
        path.write_text(as_yaml(WRITTEN_BY, content | {"secretGenerator": fresh}))
