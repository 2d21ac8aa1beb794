"""What an update changes for an owner, and which of that lets somebody learn more.

A change discloses more if it asks a new question, or lets somebody else see the answer or the
readings. A change of the promises, or of an anchor's position, only makes the same answer sharper
or wider. Where it cannot be shown that a change tells nothing new, it counts as a disclosure.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from zonoveil.analysis.disclosure import who_learns_what
from zonoveil.scenario.file import Scenario
from zonoveil.scenario.owners import SERVICES, owner_of
from zonoveil.variants.setup import COUNTING_SET, VOTING_SETS
from zonoveil_services.config.entity import Options, shared_settings

_SERVICE_NAMES = {"query": "the query node", "aggregator": "the aggregator", "viewer": "the viewer"}
_SHAPES = ("min", "max", "polygon", "heights", "holes", "islands")
# With the paper's sets, these decide what of the readings the query node can work out.
_OF_THE_ESTIMATE = ("estimator", "plant", "sensors", "inputs", "outputs")


class Terms(NamedTuple):
    """What an owner agrees to. `keys` has each owner's fingerprint, if they have made their own."""

    scenario: Scenario
    options: Options
    keys: Mapping[str, str]
    addresses: Mapping[str, str]

    def as_settings(self) -> dict[str, Any]:
        shared = shared_settings(self.scenario, self.options)
        settings = {key: json.loads(value) for key, value in shared.items()}
        settings |= {f"the key of {owner}": key for owner, key in self.keys.items()}
        return settings | {f"the address of {name}": at for name, at in self.addresses.items()}


def changes(old: Terms, new: Terms) -> list[str]:
    """Return a line for each setting that differs."""
    before = old.as_settings()
    after = new.as_settings()
    keys = [key for key in {**before, **after} if before.get(key) != after.get(key)]
    return [f"{key}: {_change(before.get(key), after.get(key))}" for key in keys]


def _change(before: Any, after: Any) -> str:
    if before is None:
        return f"new, {_shown(after)}"
    if after is None:
        return "removed"
    if all(isinstance(v, list) and all(isinstance(n, str) for n in v) for v in (before, after)):
        verbs = {"adds": _beyond(after, before), "drops": _beyond(before, after)}
        parts = [f"{verb} {_listed(names)}" for verb, names in verbs.items() if names]
        return "; ".join(parts) or "another order"
    return f"from {_shown(before)} to {_shown(after)}"


def _shown(value: Any) -> str:
    return f"{json.dumps(value, ensure_ascii=False):.100}"


def _beyond(names: Any, others: Any) -> list[str]:
    known = set(others)
    return [name for name in names if name not in known]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")


def disclosures(old: Terms, new: Terms, us: str) -> list[str]:
    """Return a sentence for each way in which somebody would learn more."""
    return [
        *_of_owners(old, new, us),
        *_of_variant(old, new),
        *_of_tags(old, new),
        *_of_site(old, new),
    ]


def _of_owners(old: Terms, new: Terms, us: str) -> Iterator[str]:
    before = old.scenario.owners
    after = new.scenario.owners
    if not before:  # the folders do not say who had what, so nothing can be seen to change hands
        return
    for service in SERVICES:
        owner = owner_of(service, after) or ""
        if owner != owner_of(service, before):
            yield f'"{owner}" takes over {_SERVICE_NAMES[service]}.'
        elif owner != us and old.keys and old.keys[owner] != new.keys[owner]:
            yield (
                f'"{owner}" has a new key, {new.keys[owner]}. Whoever holds it can act as '
                f"{_SERVICE_NAMES[service]}, so have them confirm it by another way."
            )
    for name, owner_now in after.items():
        if gained := _beyond(owner_now.anchors, before[name].anchors if name in before else ()):
            yield f'"{name}" gets the readings of {_listed(gained)}.'


def _of_variant(old: Terms, new: Terms) -> Iterator[str]:
    before = old.options
    after = new.options
    if after.plain and not before.plain:
        yield "Nothing is encrypted any more, so the aggregator learns everything."
    was_position = before.set not in ("zones", COUNTING_SET)
    tells_less = after.cipher == "joint" and (after.set == before.set or was_position)
    variants = [(options.protocol, options.set, options.cipher) for options in (before, after)]
    if variants[0] != variants[1] and not tells_less:
        learned_so_far = who_learns_what(before.setup_of_any_size(old.scenario))
        for party, what in who_learns_what(after.setup_of_any_size(new.scenario)).items():
            if what != learned_so_far.get(party):
                yield f"With the set {after.set}, the {party} would learn: {what}."

    if new.scenario.model.step < old.scenario.model.step:
        yield f"The answers come more often, every {new.scenario.model.step:g} s."
    tables = ["estimator"] if after.set in VOTING_SETS else [*_OF_THE_ESTIMATE]
    if after.protocol == 2:
        tables.append("groups")
    for table in tables:
        if not _is_coarser_or_the_same(table, old.scenario, new.scenario):
            yield f"[{table}] changes, which may make the answers tell more."


def _is_coarser_or_the_same(table: str, old: Scenario, new: Scenario) -> bool:
    before = dict(old.public.get(table, {}))
    after = dict(new.public.get(table, {}))
    for key in ("cell", "blur") if table == "estimator" else ():
        if key in before and after.get(key, 0) > before[key]:
            before[key] = after[key]
    return before == after


def _of_tags(old: Terms, new: Terms) -> Iterator[str]:
    before = old.scenario.model
    after = new.scenario.model
    if added := _beyond(after.tags, before.tags):
        yield f"More tags are followed: {_listed(added)}."
    dropped = _beyond(before.tags, after.tags)
    if dropped and new.options.set == COUNTING_SET:
        yield f"Without {_listed(dropped)}, the counts say more about the tags that are left."
    elif dropped and not all(zone.reveals_counts for zone in after.zones.values()):
        yield f"Without {_listed(dropped)}, a verdict on all tags says more about the others."
    if after.beacons and set(after.beacons) != set(before.beacons):
        yield (
            f"The beacons are now {_listed(list(after.beacons))}. The query node learns which "
            "anchors hear one, so make sure that nobody carries them."
        )
    if after.absent_after and not before.absent_after:
        yield "With `absent_after`, the query node learns of tags that are away."


def _of_site(old: Terms, new: Terms) -> Iterator[str]:
    before = old.scenario.public
    after = new.scenario.public
    for name, zone in new.scenario.model.zones.items():
        former = old.scenario.model.zones.get(name)
        if former is None:
            yield f'Zone "{name}" is new.'
            continue
        if any(before["zones"][name].get(key) != after["zones"][name].get(key) for key in _SHAPES):
            yield f'Zone "{name}" has another shape.'
        if zone.reveals_counts and not former.reveals_counts:
            yield f'Zone "{name}" no longer keeps its counts back.'
        tags = set(old.scenario.model.tags).intersection(new.scenario.model.tags)
        if any(zone.counts(tag) != former.counts(tag) for tag in tags):
            yield f'Zone "{name}" takes notice of other tags.'

    if "rooms" in after and any(before.get(t) != after.get(t) for t in ("rooms", "doors")):
        yield "The rooms or doors change, and the query node learns how many tags cross a wall."
    if "exits" in after and before.get("exits") != after["exits"]:
        yield "The exits change, and the query node learns of tags that fall silent elsewhere."
