"""One folder for each entity, with its settings and its own secrets only."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from zonoveil.crypto.shuffle import Shuffle
from zonoveil.logs.recording import Recording
from zonoveil.logs.truth import Truths
from zonoveil.models import RangeModel
from zonoveil.roles.ciphers import shuffle_for
from zonoveil.scenario.file import Scenario
from zonoveil.scenario.writing import write_readings, write_truth
from zonoveil.variants.setup import Setup
from zonoveil_services.config.entity import FORMAT, Options
from zonoveil_services.config.files import READINGS, SETTINGS, SHUFFLE, TRUTH
from zonoveil_services.config.roster import Entity, roster
from zonoveil_services.deployment.addresses import Addresses
from zonoveil_services.deployment.signing import Signing
from zonoveil_services.files import copy_floor_plans, replace_file

IMAGE_USER = 10001  # as in deploy/Dockerfile

# tomli_w gives each number a line. A plan of thousands of corners is then slow to read.
_LIST_OF_NUMBERS = re.compile(r"\[\n(?: +[-+.\de]+,\n)+ *\]")


def write_folders(
    root: Path,
    scenario: Scenario,
    options: Options,
    addresses: Mapping[str, str],
    recording: Recording | None = None,
    truths: Truths | None = None,
) -> None:
    """Write the folders of a run on one machine, side by side whoever owns them.

    For a replay, a feeder gets its own readings, and the viewer the truth.
    """
    setup = options.setup(scenario)
    shuffle = shuffle_for(setup)
    if shuffle:
        options = replace(options, shuffle=shuffle.fingerprint)
    signing = Signing.for_all()
    for entity in roster(setup).values():
        folder = root / entity.id
        signing.write(folder, entity.id)
        write_shuffle(folder, entity, shuffle)
        content = scenario.public | write_share(folder, entity, scenario, setup, recording, truths)
        write_settings(folder, entity, Addresses(addresses).table_for(entity), options, content)


def write_shuffle(folder: Path, entity: Entity, shuffle: Shuffle | None) -> None:
    if entity.role == "sensor" and shuffle is not None:
        replace_file(folder / SHUFFLE, f"{shuffle.secret.hex()}\n".encode(), 0o600)


def write_settings(
    folder: Path,
    entity: Entity,
    whereabouts: Mapping[str, Any],
    options: Options,
    scenario: Mapping[str, Any],
) -> None:
    """Write entity.toml. The `whereabouts` say where its peers are, and who vouches for them."""
    content = {"format": FORMAT, "id": entity.id, **whereabouts}
    content |= {"run": options.table(), "scenario": scenario}
    text = _LIST_OF_NUMBERS.sub(_on_one_line, tomli_w.dumps(content))
    replace_file(folder / SETTINGS, text.encode())


def _on_one_line(found: re.Match[str]) -> str:
    numbers = " ".join(found[0].split()[1:-1])
    return f"[{numbers.removesuffix(',')}]"


def write_share(
    folder: Path,
    entity: Entity,
    scenario: Scenario,
    setup: Setup,
    recording: Recording | None,
    truths: Truths | None,
) -> dict[str, Any]:
    """Write an entity's own share of a recording, and return the table that names its file."""
    if entity.role == "viewer":
        return _write_viewers_share(folder, scenario, truths)
    if entity.role != "feeder" or recording is None:
        return {}
    share = recording.of(*setup.sensors[entity.name])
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
    return tables | copy_floor_plans(scenario.storeys, folder)


def container_user(folders: list[Path]) -> str:
    """Return the user as whom containers can read the folders. Root hands them over first."""
    if os.getuid():
        return f"{os.getuid()}:{os.getgid()}"
    hand_over(folders, IMAGE_USER, IMAGE_USER)
    return f"{IMAGE_USER}:{IMAGE_USER}"


def hand_over(folders: list[Path], user: int, group: int) -> None:
    for folder in folders:
        for path in (folder, *folder.iterdir()):
            with suppress(FileNotFoundError):  # a query node may be renaming its files
                if path.stat().st_uid != user:
                    os.chown(path, user, group)
