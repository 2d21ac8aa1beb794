"""Which of a bag's topics belong together, and which ids their names hold."""

import re
import shlex
from collections import defaultdict
from collections.abc import Collection, Mapping
from fnmatch import fnmatchcase
from itertools import compress
from typing import NamedTuple

from zonoveil.logs.text.headings import match_anchor


class Family(NamedTuple):
    """Topics of one type whose names differ only in ids. `ids` has each topic's."""

    pattern: str
    ids: dict[str, list[str]]

    @property
    def flag(self) -> str:
        return f"--topic {shlex.quote(self.pattern)}"

    def matching(self, pattern: str) -> "Family":
        """Keep the topics that match the pattern of `--topic`."""
        return self._replace(
            ids={topic: ids for topic, ids in self.ids.items() if matches(topic, pattern)}
        )


def families(types: Mapping[str, str], known: Collection[str]) -> list[Family]:
    """Group the topics, which map to their `types`. A part with a digit may be an id."""
    groups = defaultdict(list)
    for topic, kind in types.items():
        parts = topic.split("/")
        shape = tuple("*" if re.search(r"\d", p) or match_anchor(p, known) else p for p in parts)
        groups[kind, shape].append(parts)

    return [_family(topics, known) for topics in groups.values()]


def _family(topics: list[list[str]], known: Collection[str]) -> Family:
    """A part of the names is an id if it differs between them, or is an anchor's name."""
    are_ids = [len(set(parts)) > 1 or bool(match_anchor(parts[0], known)) for parts in zip(*topics)]
    pattern = "/".join("*" if is_id else part for part, is_id in zip(topics[0], are_ids))
    return Family(pattern, {"/".join(parts): list(compress(parts, are_ids)) for parts in topics})


def matches(topic: str, pattern: str) -> bool:
    return fnmatchcase(topic.lstrip("/"), pattern.lstrip("/"))
