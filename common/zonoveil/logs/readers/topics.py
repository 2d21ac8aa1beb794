"""The pattern of `--topic`, which says where a topic names the tag and the anchor."""

import re

from zonoveil.errors import InputError

_PLACEHOLDER = re.compile(r"\{(tag|anchor)\}")


class TopicPattern:
    """A pattern such as `uwb/{tag}/{anchor}`. `subscription` is the same in MQTT's wildcards."""

    def __init__(self, text: str) -> None:
        levels = text.split("/")
        names = _PLACEHOLDER.findall(text)
        has_stray_sign = any(
            re.search(r"[{}+#]", _PLACEHOLDER.sub("", level)) and level not in ("+", "#")
            for level in levels
        )
        is_sound = text.isprintable() and "#" not in levels[:-1] and len(set(names)) == len(names)
        if not 0 < len(text) <= 1000 or has_stray_sign or not is_sound:
            raise InputError(
                "--topic may hold {tag} and {anchor}, once each. A + must be a whole level, and a "
                "# the last, as in 'uwb/+/{tag}/{anchor}'."
            )
        self.subscription = "/".join("+" if "{" in level else level for level in levels)
        self._levels = [_level_pattern(level) for level in levels]

    def names_in(self, topic: str) -> dict[str, str] | None:
        """Return the tag and the anchor that a topic names, or None if it does not fit."""
        names: dict[str, str] = {}
        for pattern, level in zip(self._levels, topic.split("/")):
            match = pattern.fullmatch(level)
            if match is None:
                return None
            names |= match.groupdict()
        return names


def _level_pattern(level: str) -> re.Pattern[str]:
    if level in ("+", "#"):
        return re.compile(".*")
    return re.compile(re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>.+)", re.escape(level)))
