"""Names that may be a listed one in another spelling, or with a character lost."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable

_WORD = re.compile(r"[^\W_]+")


class Lookalikes:
    """Finds the listed names that another name may stand for."""

    def __init__(self, listed: Iterable[str]) -> None:
        self._by_skeleton = defaultdict[str, list[str]](list)
        self._by_word = defaultdict[str, list[str]](list)
        for name in listed:
            for skeleton in _skeletons(name):
                self._by_skeleton[skeleton].append(name)
            for word in _words(name):
                self._by_word[_unpadded(word)].append(name)

    def of(self, name: str) -> list[str]:
        """Return those that differ only in punctuation, `0x`, leading zeros or further words.

        So `aabb01` may be `AA:BB:01`, `007` may be `7`, and `badge-ann` may be `ann`.
        """
        alike = []
        for skeleton in _skeletons(name):
            alike += self._by_skeleton.get(skeleton, []) + self._by_word.get(skeleton, [])
        for word in _words(name):
            alike += self._by_skeleton.get(_unpadded(word), [])
        return list(dict.fromkeys(alike))


def may_be_damaged(name: str, listed: Collection[str]) -> bool:
    """Tell whether lost, added or changed bytes could easily make this of a listed name."""
    name = name.casefold()
    for other in map(str.casefold, listed):
        if _is_subsequence(name, other) or _is_subsequence(other, name):
            return True
        if len(name) == len(other) and sum(a != b for a, b in zip(name, other)) == 1:
            return True
    return False


def _words(name: str) -> list[str]:
    words = _WORD.findall(unicodedata.normalize("NFKC", name).casefold())
    return [word.removeprefix("0x") for word in words]


def _skeletons(name: str) -> set[str]:
    """Return what is left of a name, with the zeros taken off the whole, or off each number."""
    joined = "".join(_words(name))
    by_word = "".join(map(_unpadded, _words(name)))
    return {_unpadded(joined), by_word, re.sub(r"(?<!\d)0+(?=\d)", "", joined)} - {""}


def _unpadded(word: str) -> str:
    return word.lstrip("0") or word[:1]


def _is_subsequence(short: str, long: str) -> bool:
    remaining = iter(long)
    return all(character in remaining for character in short)
