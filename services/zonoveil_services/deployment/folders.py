"""One folder for each entity, with its settings and its own secrets only."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from zonoveil.crypto.shuffle import Shuffle
from zonoveil.logs.recording import Recording
from zonoveil.logs.truth import Truths
from zonoveil.models import RangeModel
from zonoveil.roles.keys import shuffle_for
from zonoveil.scenario.file import Scenario
from zonoveil.scenario.writing import write_readings, write_truth
from zonoveil_services.config.entity import FORMAT, Options
from zonoveil_services.config.files import (
    AUTHORITY,
    CERTIFICATE,
    FLOOR_PLAN,
    PRIVATE_KEY,
    READINGS,
    SETTINGS,
    SHUFFLE,
    TRUTH,
)
from zonoveil_services.config.roster import SERVERS, Entity, roster
from zonoveil_services.deployment.certificates import Authority
from zonoveil_services.files import write_secret

IMAGE_USER = 10001  # as in deploy/Dockerfile
_LOOPBACK = ("127.", "localhost:", "[::1]:")


def write_folders(
    root: Path,
    scenario: Scenario,
    options: Options,
    addresses: Mapping[str, str],
    recording: Recording | None = None,
    truths: Truths | None = None,
) -> None:
    """Write the folders. For a replay, a feeder gets its own readings, and the viewer the truth."""
    authority = Authority()
    setup = options.setup(scenario)
    if shuffle := shuffle_for(setup):
        options = replace(options, shuffle=shuffle.fingerprint)
    for entity in roster(setup).values():
        folder = root / entity.id
        folder.mkdir(parents=True, exist_ok=True)
        folder.chmod(0o700)
        certificate, key = authority.issue(entity.id)
        write_secret(folder / PRIVATE_KEY, key)
        (folder / CERTIFICATE).write_bytes(certificate)
        (folder / AUTHORITY).write_bytes(authority.certificate)
        if entity.role == "sensor" and shuffle:
            write_shuffle(folder, shuffle)

        settings: dict[str, Any] = {"format": FORMAT, "id": entity.id}
        if entity.role in SERVERS:
            address = addresses[entity.id]
            local = address.startswith(_LOOPBACK)
            settings["listen"] = address if local else f"[::]:{address.rpartition(':')[2]}"
        settings["peers"] = {peer: addresses[peer] for peer in entity.calls}
        content = scenario.public | write_share(folder, entity, scenario, recording, truths)
        write_settings(folder, settings, options, content)


def write_shuffle(folder: Path, shuffle: Shuffle) -> None:
    write_secret(folder / SHUFFLE, f"{shuffle.secret.hex()}\n".encode())


def write_settings(
    folder: Path, identity: Mapping[str, Any], options: Options, scenario: Mapping[str, Any]
) -> None:
    """Write an entity's settings, whole or not at all. Its id and addresses are in `identity`."""
    draft = folder / f".{SETTINGS}"
    draft.write_text(
        tomli_w.dumps({**identity, "run": options.table(), "scenario": scenario}), encoding="utf-8"
    )
    draft.replace(folder / SETTINGS)


def write_share(
    folder: Path,
    entity: Entity,
    scenario: Scenario,
    recording: Recording | None,
    truths: Truths | None,
) -> dict[str, Any]:
    """Write an entity's own share of a recording, and return the table that names its file."""
    if entity.role == "viewer":
        return _write_viewers_share(folder, scenario, truths)
    if entity.role != "feeder" or recording is None:
        return {}
    share = recording.of(entity.name)
    if not len(share.times):
        return {}

    if isinstance(scenario.model, RangeModel):
        table = "ranges"
        headings = ["range_m"]
    else:
        table = "readings"
        value_count = (~np.isnan(share.values[0])).sum()
        headings = [f"value_{number}" for number in range(1, value_count + 1)]
    (folder / READINGS).touch(0o600)
    write_readings(folder / READINGS, share, ["sensor", *headings])
    return {table: {**scenario.public.get(table, {}), "file": READINGS}}


def _write_viewers_share(folder: Path, scenario: Scenario, truths: Truths | None) -> dict[str, Any]:
    """What is only drawn goes to nobody else."""
    tables: dict[str, Any] = {}
    if truths:
        (folder / TRUTH).touch(0o600)
        write_truth(folder / TRUTH, scenario.model, truths)
        tables["truth"] = {"file": TRUTH}
    if plan := scenario.floor_plan:
        (folder / FLOOR_PLAN).write_bytes(plan.path.read_bytes())
        tables["plan"] = {"image": FLOOR_PLAN, "min": plan.lower, "max": plan.upper}
    return tables


def container_user(root: Path, entities: list[str]) -> str:
    """Return the user as whom containers can read the folders. Root hands them over first."""
    if os.getuid():
        return f"{os.getuid()}:{os.getgid()}"
    for entity in entities:
        for path in (root / entity, *(root / entity).iterdir()):
            os.chown(path, IMAGE_USER, IMAGE_USER)
    return f"{IMAGE_USER}:{IMAGE_USER}"
