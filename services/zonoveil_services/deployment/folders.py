"""One folder for each entity, with its settings and its own secrets only."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from zonoveil.logs.recording import Recording
from zonoveil.logs.truth import Truth
from zonoveil.models import RangeModel
from zonoveil.scenario.file import Scenario
from zonoveil.scenario.writing import write_table, write_truth
from zonoveil_services.deployment.certificates import Authority
from zonoveil_services.files import write_secret
from zonoveil_services.network import tls
from zonoveil_services.network.folder import FORMAT, READINGS, TRUTH, Options
from zonoveil_services.network.roster import SERVERS, roster

IMAGE_USER = 10001  # as in deploy/Dockerfile
_LOOPBACK = ("127.", "localhost:", "[::1]:")


def write_folders(
    root: Path,
    scenario: Scenario,
    options: Options,
    addresses: Mapping[str, str],
    recording: Recording | None = None,
    truth: Truth | None = None,
) -> None:
    """Write the folders. For a replay, a feeder gets its own readings, and the viewer the truth."""
    authority, model = Authority(), scenario.model
    ranges = isinstance(model, RangeModel)
    for entity in roster(options.setup(scenario)).values():
        folder = root / entity.id
        folder.mkdir(parents=True, exist_ok=True)
        folder.chmod(0o700)
        certificate, key = authority.issue(entity.id)
        write_secret(folder / tls.PRIVATE_KEY, key)
        (folder / tls.CERTIFICATE).write_bytes(certificate)
        (folder / tls.AUTHORITY).write_bytes(authority.certificate)
        content: dict[str, Any] = dict(scenario.public)
        if entity.role == "feeder" and recording and len((own := recording.of(entity.name)).times):
            values = own.values[:, ~np.isnan(own.values[0])]
            names = ["range_m"] if ranges else [f"value_{i + 1}" for i in range(values.shape[1])]
            rows = ([float(t), entity.name, *row.tolist()] for t, row in zip(own.times, values))
            write_table(folder / READINGS, ["time_s", "sensor", *names], rows)
            (folder / READINGS).chmod(0o600)
            table = "ranges" if ranges else "readings"
            content[table] = {**content.get(table, {}), "file": READINGS}
        if entity.role == "viewer" and truth:
            write_truth(folder / TRUTH, model, truth)
            (folder / TRUTH).chmod(0o600)
            content["truth"] = {"file": TRUTH}
        settings: dict[str, Any] = {"format": FORMAT, "id": entity.id}
        if entity.role in SERVERS:
            address = addresses[entity.id]
            local = address.startswith(_LOOPBACK)
            settings["listen"] = address if local else f"[::]:{address.rpartition(':')[2]}"
        settings["peers"] = {peer: addresses[peer] for peer in entity.calls}
        text = tomli_w.dumps({**settings, "run": asdict(options), "scenario": content})
        (folder / tls.SETTINGS).write_text(text, encoding="utf-8")


def container_user(root: Path, entities: list[str]) -> str:
    """Return the user as whom containers can read the folders. Root hands them over first."""
    if os.getuid():
        return f"{os.getuid()}:{os.getgid()}"
    for entity in entities:
        for path in (root / entity, *(root / entity).iterdir()):
            os.chown(path, IMAGE_USER, IMAGE_USER)
    return f"{IMAGE_USER}:{IMAGE_USER}"
