"""Writing files without exposing or destroying anything."""

import os
import tempfile
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

from zonoveil.errors import InputError
from zonoveil.scenario.storeys import FloorPlan, Storey, storey_tables
from zonoveil_services.config.files import FLOOR_PLAN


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


def replace_file(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Write a file whole or not at all. One that has this content already is left untouched."""
    if path.is_file() and path.read_bytes() == content:
        return
    draft = draft_of(path)
    draft.unlink(missing_ok=True)
    try:
        draft.touch(mode, exist_ok=False)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:  # that of a full disk names no file
        draft.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None
    draft.replace(path)


def draft_of(path: Path) -> Path:
    """Return the hidden name under which a file is written, until it is whole."""
    return path.with_name(f".{path.name}")


def unused_old_name(path: Path) -> Path:
    """Return a name beside `path` for its old version, such as scenario.old1.toml."""
    names = (path.with_suffix(f".old{number}{path.suffix}") for number in count(1))
    return next(name for name in names if not name.exists())


def unused_name(stem: str, suffix: str) -> Path:
    """Return a name in the working folder that is free, such as plan.png or plan-2.png."""
    names = (Path(f"{stem}-{n}{suffix}" if n > 1 else stem + suffix) for n in count(1))
    return next(name for name in names if not name.exists())


def require_empty(folder: Path) -> None:
    """Refuse a folder that has anything in it."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError.at(folder, None, "exists and is not empty. Name a new folder.")


def copy_floor_plans(storeys: Sequence[Storey], folder: Path) -> dict[str, Any]:
    """Put the storeys' pictures into a folder, and return the tables that name them there."""

    def copy(number: int, plan: FloorPlan) -> str:
        name = f"{FLOOR_PLAN}-{number}" if number else FLOOR_PLAN
        replace_file(folder / name, plan.path.read_bytes())
        return name

    return storey_tables(storeys, copy)
