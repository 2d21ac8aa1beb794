"""missing.json: who was missing at the last step, so that no restart makes their rooms clear."""

import json
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.roles.voting.muster import NOBODY, Missing
from zonoveil_services.files import replace_file
from zonoveil_services.store.names import MISSING

FORMAT = 1


def read_missing(folder: Path) -> Missing:
    path = folder / MISSING
    if not path.exists():
        return NOBODY
    try:
        stored = json.loads(path.read_bytes())
        is_newer = stored["format"] > FORMAT
        if not is_newer:
            return Missing(tuple(map(str, stored["tags"])), max(int(stored["unnamed"]), 0))
    except (ValueError, KeyError, TypeError):
        cause = "is damaged. Restore it or, if no tag is missing, delete it."
        raise InputError.at(path, None, cause) from None
    raise InputError.at(path, None, "its format needs a newer zonoveil.")


def write_missing(folder: Path, missing: Missing) -> None:
    content = {"format": FORMAT, **missing._asdict()}
    replace_file(folder / MISSING, (json.dumps(content) + "\n").encode(), mode=0o600)
