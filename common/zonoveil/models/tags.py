"""The names of a model's tags and beacons, and the kinds into which the tags fall."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from zonoveil.checks import check_type, real_number
from zonoveil.errors import InputError, concerning
from zonoveil.models import limits

UNTAGGED: tuple[str, ...] = ("",)  # the tags of a model with one target, which needs no name


class Kind(NamedTuple):
    """Some tags, and the speed that none of them exceeds."""

    tags: tuple[str, ...]
    max_speed: float


def make_kinds(given: Mapping[str, Mapping[str, Any] | Kind], max_speed: float) -> dict[str, Kind]:
    check_type("kinds", given, Mapping)
    if given:
        limits.check_names("kinds", given, limits.MAX_KINDS)
    kinds: dict[str, Kind] = {}
    kind_of_tag: dict[str, str] = {}
    for name, table in given.items():
        with concerning("kinds", name):
            kinds[name] = _kind(f'kind "{name}"', table, max_speed)
            for tag in kinds[name].tags:
                if kind_of_tag.setdefault(tag, name) != name:
                    raise InputError(
                        f'tag "{tag}" is in both "{kind_of_tag[tag]}" and "{name}". Each tag has '
                        "one kind."
                    )
    return kinds


def _kind(name: str, given: Mapping[str, Any] | Kind, max_speed: float) -> Kind:
    table = given._asdict() if isinstance(given, Kind) else given
    if not isinstance(table, Mapping) or table.keys() - {"max_speed"} != {"tags"}:
        raise InputError(f"{name} needs the key tags, and may have max_speed.")
    own_speed = real_number(f"{name}: max_speed", table.get("max_speed", max_speed), 0, 1e9)
    if own_speed > max_speed:
        raise InputError(
            f"{name} has a max_speed of {own_speed:g}, above the target's {max_speed:g}. That one "
            "holds for all tags, so raise it."
        )
    return Kind(_names("tags", table["tags"]), own_speed)


def make_tags(given: Sequence[str] | None, kinds: Mapping[str, Kind]) -> tuple[str, ...]:
    """Return the tags in their order. Kinds list them too, and so make `given` needless."""
    of_kinds = [tag for kind in kinds.values() for tag in kind.tags]
    if given is None or (isinstance(given, tuple) and given == UNTAGGED):
        with concerning("kinds"):
            return _names("tags", of_kinds) if kinds else UNTAGGED
    tags = _names("tags", given)
    if kinds and set(tags) != set(of_kinds):
        raise InputError.about("tags", "are listed under [kinds] already. Take this list out.")
    return tags


def make_beacons(given: Sequence[str] | None, tags: tuple[str, ...]) -> tuple[str, ...]:
    if given is None or (isinstance(given, list | tuple) and not given):
        return ()
    beacons = _names("beacons", given)
    if tags == UNTAGGED:
        raise InputError.about("beacons", "need `tags` too, so that a reading says whose it is.")
    folded_tags = {tag.casefold() for tag in tags}
    for beacon in beacons:
        if beacon.casefold() in folded_tags:
            raise InputError.about("beacons", f'must not be among the tags, as "{beacon}" is.')
    return beacons


def kinds_of(public: Mapping[str, Any]) -> dict[str, Kind]:
    """Return the kinds of a scenario's public content, such as a stored run has."""
    if "kinds" not in public:
        return {}
    return make_kinds(public["kinds"], public["target"]["max_speed"])


def tags_of(public: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the tags of a scenario's public content."""
    return make_tags(public.get("target", {}).get("tags"), kinds_of(public))


def _names(key: str, names: Sequence[str] | None) -> tuple[str, ...]:
    if isinstance(names, str) or not isinstance(names, Collection):
        raise InputError.about(key, f'must be a list of names, such as ["{key[0]}0", "{key[0]}1"].')
    limits.check_names(key, names, limits.MAX_TAGS)
    if isinstance(names, set | frozenset):  # its order would change from run to run
        return tuple(sorted(names))
    return tuple(names)
