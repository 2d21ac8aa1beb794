"""From what the user typed to a scenario file."""

import os
from pathlib import Path

from zonoveil.errors import InputError

RECORDED = "nesl"
SIMULATED = "flight"
WORKSHOP = "workshop"
WITHOUT_EXITS = "-without-exits.toml"

_PACKAGED = Path(__file__).parent / "builtin"
_CHECKOUT = Path(__file__).parents[3] / "data"


def download_folder() -> Path:
    """Return where `zonoveil data` puts recordings: in a checkout, or else in the user's data."""
    if not _PACKAGED.is_dir():
        return _CHECKOUT
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "zonoveil"


def _named() -> dict[str, Path]:
    folders = [_PACKAGED, download_folder()]
    if data_folder := os.environ.get("ZONOVEIL_DATA"):
        folders.append(Path(data_folder))
    return {file.parent.name: file for folder in folders for file in folder.glob("*/scenario.toml")}


def locate(name: str | None, keeps_exits: bool = True) -> Path:
    """Find a file, a folder or a name. None is the paper's recording, else the simulated flight.

    A built-in scenario plays with every set. So unless that `keeps_exits`, it comes without them.
    """
    named = _named()
    if name is None:
        return named.get(RECORDED) or named[SIMULATED]
    for path in (Path(name), Path(name) / "scenario.toml"):
        if os.path.isfile(path):  # noqa: PTH113 (unlike Path.is_file, it never raises)
            return path
    if name in named:
        without_exits = named[name].with_name(f"{name}{WITHOUT_EXITS}")
        return without_exits if not keeps_exits and without_exits.is_file() else named[name]
    advice = " `zonoveil data` downloads it." if name == RECORDED else ""
    raise InputError(
        f"{name}: not a file, a folder with a scenario.toml, or a scenario's name "
        f"(known: {', '.join(sorted(named))}).{advice}"
    )
