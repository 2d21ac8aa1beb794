"""Finds the entities' folders. They lie in a deployment's folder, or in its owners' folders."""

from pathlib import Path

from zonoveil.scenario.document import Document
from zonoveil_services.config.files import OWNER, SETTINGS


def homes_in(root: Path) -> list[Path]:
    """Return the folders that may hold entities' folders: `root`, and each owner's in it."""
    return [root, *sorted(mark.parent for mark in root.glob(f"*/{OWNER}"))]


def entity_folders(root: Path) -> list[Path]:
    return [file.parent for home in homes_in(root) for file in sorted(home.glob(f"*/{SETTINGS}"))]


def viewer_folder(path: Path) -> Path:
    """Return the viewer's folder, given either that or one that holds it."""
    return _folder_of("viewer", path)


def query_folder(path: Path) -> Path:
    """Do the same for the query node's folder."""
    return _folder_of("query", path)


def _folder_of(entity: str, path: Path) -> Path:
    return next((folder for folder in entity_folders(path) if folder.name == entity), path)


def role_in(path: Path) -> str | None:
    """Return the role of the entity whose folder this is, if it is one's."""
    if not (path / SETTINGS).is_file():
        return None
    return str(Document(path / SETTINGS).data.get("id")).partition("-")[0]
