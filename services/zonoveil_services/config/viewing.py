"""viewer.toml, in the viewer's folder: what only the page and the publisher need to know."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from zonoveil.scenario.document import Document, Schema, check_format
from zonoveil_services.config.files import VIEWER
from zonoveil_services.files import replace_file

FORMAT = 1

_SCHEMA: Schema = {"format": int, "stale_after?": float, "former_zones?": list}


@dataclass(frozen=True)
class Viewing:
    """`former_zones` have been removed from the scenario, and Home Assistant may not know yet."""

    stale_after: float | None = None
    former_zones: tuple[str, ...] = ()


def read_viewing(folder: Path) -> Viewing:
    if not (folder / VIEWER).exists():
        return Viewing()
    document = Document(folder / VIEWER)
    check_format(document, document.data, FORMAT)
    data = document.check(document.data, _SCHEMA)
    if not 0 < data.get("stale_after", 1) < 1e9:
        raise document.error(("stale_after",), "stale_after must be above 0 seconds.")
    return Viewing(data.get("stale_after"), tuple(map(str, data.get("former_zones", ()))))


def write_viewing(folder: Path, viewing: Viewing) -> None:
    content: dict[str, Any] = {"format": FORMAT}
    if viewing.stale_after is not None:
        content["stale_after"] = viewing.stale_after
    if viewing.former_zones:
        content["former_zones"] = viewing.former_zones
    replace_file(folder / VIEWER, tomli_w.dumps(content).encode())
