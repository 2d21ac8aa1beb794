"""Writing files without exposing or destroying anything."""

import os
import tempfile
from pathlib import Path

from zonoveil.errors import InputError


def write_secret(path: Path, content: bytes) -> None:
    """Write a file with mode 0600, whole or not at all, and never over another."""
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".") as draft:
        draft.write(content)
        draft.flush()
        os.fsync(draft.fileno())
        try:
            os.link(draft.name, path)
        except FileExistsError:
            raise InputError.at(path, None, "exists, and a secret is never overwritten.") from None


def require_empty(folder: Path) -> None:
    """Refuse a folder that has anything in it."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError.at(folder, None, "exists and is not empty. Name a new folder.")
