"""The hall under three owners, each of whom has a folder that stands for their machine."""

import json
import re
import shutil

from tests.integration.hall import AT_DOOR, AT_PRESS, write_hall
from tests.integration.live_site import CORNERS
from tests.scenes import still

THREE = {
    "works": {"anchors": ["A", "C"], "runs": ["query", "viewer"]},
    "contractor": {"anchors": ["B", "D"]},
    "cloud": {"runs": ["aggregator"]},
}
WORKS, CONTRACTOR, CLOUD = THREE.values()
HOSTED = {
    "works": WORKS | {"host": "works.example"},
    "contractor": CONTRACTOR,
    "cloud": CLOUD | {"host": "cloud.example:443"},
}
TAGS = {"ann": still(*AT_PRESS), "bob": still(*AT_DOOR)}


def with_owners(folder, owners=THREE):
    """Put these owners into a scenario, in place of its groups and of any earlier owners."""
    path = folder / "scenario.toml"
    lines = [re.sub(r"(?s)\[(groups|owners)\].*?(?=\n\[|\Z)", "", path.read_text()), "[owners]"]
    for number, (name, table) in enumerate(owners.items()):
        entries = table | {"certificate": f"{name if name.isalpha() else number}.pem"}
        inline = ", ".join(f"{key} = {json.dumps(value)}" for key, value in entries.items())
        lines.append(f"{json.dumps(name)} = {{ {inline} }}")
    path.write_text("\n".join([*lines, ""]))
    return folder


def owned_hall(folder, owners=THREE, **settings):
    return with_owners(write_hall(folder, **{"anchors": CORNERS, "tags": TAGS} | settings), owners)


class Machines:
    """They share the folder `hall`, which holds the scenario and the certificates."""

    def __init__(self, zonoveil, root, *flags):
        self.zonoveil, self.root, self.flags = zonoveil, root, flags
        self.hall = root / "hall"

    def site(self, owner):
        return self.root / owner / "site"

    def identity(self, owner):
        return self.root / owner / "identity"

    def make_identity(self, owner, *flags):
        assert self.zonoveil("identity", owner, "--out", self.identity(owner), *flags)[0] == 0
        shutil.copy(self.identity(owner) / f"{owner}.pem", self.hall)

    def init(self, owner, *flags):
        own = "--owner", owner, "--identity", self.identity(owner)
        return self.zonoveil("init", self.hall, self.site(owner), *own, *self.flags, *flags)

    def set_up(self, owners=THREE):
        for owner in owners:
            self.make_identity(owner)
        for owner in owners:
            status, output = self.init(owner)
            assert status == 0, output
        return self

    def update(self, *owners, flags=("--agree",)):
        for owner in owners:
            status, output = self.init(owner, "--update", *flags)
            assert status == 0, output


def files_in(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}
