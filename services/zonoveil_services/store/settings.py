"""settings.json: the scenario under which the rows of estimates.csv were made.

A row's `clear` is of a zone with certain corners, and its step is of a certain length. The columns
show neither, so rows are continued only under settings that mean the same, and are always read
under their own.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from zonoveil_services.files import replace_file
from zonoveil_services.store.names import SETTINGS

FORMAT = 1


def write_settings(folder: Path, public: Mapping[str, Any]) -> None:
    """Store a scenario's public part, whole or not at all."""
    replace_file(folder / SETTINGS, _content(public))


def are_identical(folder: Path, public: Mapping[str, Any]) -> bool:
    """Tell whether the folder's settings, if it has any, are these in every respect."""
    path = folder / SETTINGS
    return not path.exists() or path.read_bytes() == _content(public)


def _content(public: Mapping[str, Any]) -> bytes:
    return (json.dumps({"format": FORMAT, "scenario": public}, indent=2) + "\n").encode()


def means_the_same(folder: Path, public: Mapping[str, Any]) -> bool:
    """Tell whether the rows in a folder can be read under this scenario.

    Releases before 0.2 stored no settings, so their rows pass. Settings that cannot be read do not.
    """
    if not (folder / SETTINGS).exists():
        return True
    stored = read_settings(folder / SETTINGS)
    return stored is not None and _meaning(stored) == _meaning(public)


def read_settings(path: Path) -> dict[str, Any] | None:
    """Return the scenario's public part, or None if the file is not there or cannot be read."""
    try:
        public: dict[str, Any] = json.loads(path.read_bytes())["scenario"]
        _meaning(public)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    return public


def _meaning(public: Mapping[str, Any]) -> dict[str, Any]:
    zones = public.get("zones", {})
    return {
        "step": public["step"],
        "zones": {name: shape_of(zone, public) for name, zone in zones.items()},
        "outputs": public.get("outputs", {}),
    }


def shape_of(zone: Mapping[str, Any], public: Mapping[str, Any]) -> tuple[Any, ...]:
    """Return all that says where a zone is, and which kinds of tag it counts."""
    kinds = sorted(zone.get("kinds", ()))
    if "polygon" in zone:
        rings = zone["polygon"], zone.get("holes", []), zone.get("islands", [])
        return rings, zone.get("heights"), public["target"].get("up", "z"), kinds
    return zone["min"], zone["max"], kinds
