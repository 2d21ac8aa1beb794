"""The table [owners]: whose each anchor is, and who runs the aggregator and the query node."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from zonoveil.errors import InputError, concerning
from zonoveil.logs.text.headings import match_name
from zonoveil.models import limits
from zonoveil.scenario.document import Schema

SCHEMA: Schema = {"*": {"anchors?": list, "runs?": list, "host?": str, "certificate?": str}}
SERVICES = ("query", "aggregator", "viewer")

_IPV6 = r"[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*"
_HOST = re.compile(
    rf"(?P<name>[a-z0-9_][a-z0-9_.-]{{0,252}}|\[{_IPV6}\]|{_IPV6}$)(:(?P<port>\d{{1,5}}))?", re.I
)


class Host(NamedTuple):
    """Where the others reach an owner. With a `port`, the owner's services count up from there."""

    name: str = ""
    port: int | None = None

    def __str__(self) -> str:
        return f"{self.name}:{self.port}" if self.port else self.name


class Owner(NamedTuple):
    """`runs` holds some of the `SERVICES`. Only `init --owner` needs the `certificate`'s file."""

    anchors: tuple[str, ...]
    runs: tuple[str, ...]
    host: Host
    certificate: Path | None

    @property
    def public(self) -> dict[str, list[str]]:
        """What all entities must agree on. Each may know an owner under another address."""
        return {"anchors": list(self.anchors), "runs": list(self.runs)}

    def table(self, name_of: Callable[[Path], str]) -> dict[str, Any]:
        """Return all of it as a scenario has it, where `name_of` gives a file's name."""
        certificate = name_of(self.certificate) if self.certificate else ""
        table = {**self.public, "host": str(self.host), "certificate": certificate}
        return {key: value for key, value in table.items() if value}


def read_owners(
    tables: Mapping[str, Mapping[str, Any]], anchors: Sequence[str], file: Callable[[str], Path]
) -> dict[str, Owner]:
    """Check the table. `file` finds a file by the name that the scenario gives it."""
    limits.check_names("owners", tables, limits.MAX_OWNERS)
    owners: dict[str, Owner] = {}
    for name, table in tables.items():
        with concerning("owners", name):
            owner = Owner(
                anchors=_members(name, "anchors", table, anchors),
                runs=_members(name, "runs", table, SERVICES),
                host=_host(name, table.get("host", "")),
                certificate=file(table["certificate"]) if "certificate" in table else None,
            )
            _check_beside(name, owner, owners)
        owners[name] = owner

    with concerning("owners"):
        _check_complete(owners, anchors)
    if owner_of("viewer", owners) is None:
        name = owner_of("query", owners) or ""
        owners[name] = owners[name]._replace(runs=("query", "viewer"))
    return owners


def owner_of(service: str, owners: Mapping[str, Owner]) -> str | None:
    return next((name for name, owner in owners.items() if service in owner.runs), None)


def _members(
    owner: str, key: str, table: Mapping[str, Any], known: Sequence[str]
) -> tuple[str, ...]:
    """Return the list under a key, spelt and ordered as the `known` names are."""
    members = set()
    for written in table.get(key, ()):
        member = match_name(str(written), known)
        if member is None:
            raise InputError(
                f'Owner "{owner}" has "{written!s:.100}" under `{key}`, which is not one of '
                f"{', '.join(known):.300}."
            )
        members.add(member)
    return tuple(name for name in known if name in members)


def _host(owner: str, text: str) -> Host:
    if not text:
        return Host()
    match = _HOST.fullmatch(text.strip())
    if match is None or not 0 < int(match["port"] or 1) < 2**16:
        raise InputError(
            f'The host of owner "{owner}" must be a name or an address, with a port if you like, '
            f'such as "works.example" or "10.0.0.7:7100". It is {text!r:.80}.'
        )
    return Host(match["name"], int(match["port"]) if match["port"] else None)


def _check_beside(name: str, owner: Owner, others: Mapping[str, Owner]) -> None:
    if not owner.anchors and not owner.runs:
        raise InputError(f'Owner "{name}" needs `anchors`, or something under `runs`.')
    if "query" in owner.runs and "aggregator" in owner.runs:
        raise InputError(
            f'Owner "{name}" runs both the aggregator and the query node. Together those can '
            "decrypt every reading, so they need two owners."
        )
    for other_name, other in others.items():
        shared = [f'anchor "{anchor}"' for anchor in owner.anchors if anchor in other.anchors]
        shared += [f'"{service}"' for service in owner.runs if service in other.runs]
        if shared:
            raise InputError(f'"{other_name}" and "{name}" both have {shared[0]}. Choose one.')


def _check_complete(owners: Mapping[str, Owner], anchors: Sequence[str]) -> None:
    owned = {anchor for owner in owners.values() for anchor in owner.anchors}
    if unowned := [anchor for anchor in anchors if anchor not in owned]:
        raise InputError(
            f"[owners] gives no owner for {', '.join(unowned):.300}. Add each to one's `anchors`."
        )
    for service in ("query", "aggregator"):
        if owner_of(service, owners) is None:
            raise InputError(f'[owners] needs one owner with runs = ["{service}"].')


def check_groups_have_one_owner(
    groups: Mapping[str, Sequence[str]], owners: Mapping[str, Owner]
) -> None:
    for group, members in groups.items():
        names = [name for name, owner in owners.items() if set(owner.anchors).intersection(members)]
        if len(names) > 1:
            raise InputError(
                f'Group "{group}" has anchors of "{names[0]}" and of "{names[1]}". Its manager '
                "would see the readings of both. Split it, or take [groups] out: each owner's "
                "anchors are then a group."
            )
