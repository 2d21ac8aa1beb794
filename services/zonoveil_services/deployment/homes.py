"""Where the entities' folders lie: in one for each owner, or else side by side."""

from collections.abc import Collection, Mapping
from pathlib import Path

import tomli_w

from zonoveil_services.config.files import OWNER, REMOVED
from zonoveil_services.config.finding import entity_folders, homes_in
from zonoveil_services.config.roster import SERVERS, lasting_words
from zonoveil_services.files import replace_file, unused_old_name

_TAKEN = (*SERVERS, "feeder", "viewer", REMOVED)  # these begin the names of other folders


def homes_of(root: Path, owners: Collection[str]) -> dict[str, Path]:
    """Return each owner's folder in that of a whole deployment. "" stands for no owner."""
    homes = {"": root}
    for owner, word in lasting_words(owners).items():
        is_taken = word.partition("-")[0] in (*_TAKEN, "owner")
        homes[owner] = root / (f"owner-{word}" if is_taken else word)
    return homes


def mark_home(home: Path, owner: str) -> None:
    home.mkdir(parents=True, exist_ok=True)
    if owner:
        replace_file(home / OWNER, tomli_w.dumps({"owner": owner}).encode())


def retire(root: Path, folders: Mapping[str, Path]) -> list[str]:
    """Move these folders aside, and those of the owners who are then left with none. Say so."""
    for name, folder in folders.items():
        _move_aside(root, name, folder)
    empty_homes = [home for home in homes_in(root)[1:] if not entity_folders(home)]
    for home in empty_homes:
        _move_aside(root, home.name, home)
    names = [*folders, *(home.name for home in empty_homes)]
    if not names:
        return []
    return [f"Moved {', '.join(names):.400} to {root / REMOVED}, which you may delete."]


def _move_aside(root: Path, name: str, folder: Path) -> None:
    (root / REMOVED).mkdir(exist_ok=True)
    target = root / REMOVED / name
    folder.rename(unused_old_name(target) if target.exists() else target)
