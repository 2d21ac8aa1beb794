"""What a column's heading means, and which names are the same name."""

import re
import unicodedata
from collections.abc import Callable, Collection
from functools import lru_cache
from typing import NamedTuple

# Units in a metre, and in a second.
LENGTHS = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "ft": 1 / 0.3048, "in": 1 / 0.0254}
TIMES = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}

_UNITS = {
    "m": "m metre metres meter meters",
    "cm": "cm centimetres centimeters",
    "mm": "mm millimetres millimeters",
    "ft": "ft feet",
    "in": "in inch inches",
    "s": "s sec secs second seconds",
    "ms": "ms msec millis milliseconds",
    "us": "us μs usec micros microseconds",
    "ns": "ns nsec nanos nanoseconds",
}
_AXIS = "# pos# #pos position# anchor# true# #true truth# t#"
_ROLES = {
    "time": "time t timestamp stamp ts datetime epoch unix unixtime elapsed elapsedtime uptime utc",
    "date": "date day",
    "anchor": "anchor anchorid anchorname anchoraddress anchornumber anchornum anchorno "
    "anchorindex ancid responder responderid toid to "
    "destination destinationid destid dst remoteid sensor sensorid beacon beaconid node nodeid "
    "station address addr name id frameid anchors anchorids anchornames",
    "range": "range distance dist distancefromtag measuredrange measureddistance rawrange "
    "rawdistance rangeraw distanceraw estimatedrange estimateddistance rangeestimate "
    "distanceestimate estrange estdistance dis disarr rtt d r value ranges distances",
    "tag": "tag tagid tagname tagaddress tagaddr tagno tagnumber tid target targetid mobileid",
    # The other end of an exchange. It is the tag, unless it is among the anchors.
    "caller": "requester requesterid initiator initiatorid fromid from sourceid srcid src",
    **{a: _AXIS.replace("#", a) for a in "xy"},
    "z": _AXIS.replace("#", "z") + " height h elevation altitude alt",
}
UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_ROLE_OF = {
    word: (role, rank) for role, words in _ROLES.items() for rank, word in enumerate(words.split())
}
_ANCHOR_WORD = re.compile(r"^(?:a|an|anc|anchor|range|distance)[_ -]?(?=\d+$)", re.IGNORECASE)
_TIME_WORD = re.compile(r"time|stamp|clock|epoch|zeit|^(?:ts|utc|millis|micros|seconds|secs)$")
_DURATION_WORD = re.compile(r"flight|tof|rtt|trip|reply|delay|out$|delta|diff")
_FORMULA = tuple("=+-@")


class Column(NamedTuple):
    """A heading, its `words` apart from the unit, and its role. A lower `rank` is a surer name."""

    text: str
    words: tuple[str, ...]
    unit: str | None
    role: str | None
    rank: int

    @property
    def names_unit(self) -> bool:
        """Tell whether its cells say which unit the range is in."""
        return self.words[-1:] in (("unit",), ("units",)) and not self.mentions_time

    @property
    def mentions_time(self) -> bool:
        """Tell whether it may name a clock, as `Phone time stamp` does and `Flight time` not."""
        if any(map(_DURATION_WORD.search, self.words)):
            return False
        return any(map(_TIME_WORD.search, self.words))


def column(text: str) -> Column:
    """Read a heading such as `range_mm`, `Time [ms]` or `field.distanceFromTag`."""
    name = unicodedata.normalize("NFKC", text)
    if name.casefold().startswith("field."):
        name = name.rpartition(".")[2]
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).casefold())
    unit = UNIT_OF.get(words[-1]) if len(words) > 1 else None
    if unit:
        words.pop()
        if words[-1] == "in":  # as in "range in mm"
            words.pop()
    role, rank = _ROLE_OF.get("".join(words), (None, 0))
    return Column(text, tuple(words), unit, role, rank)


cached_column = lru_cache(1024)(column)  # for keys, which come again in every message


def match_name(name: str, known: Collection[str]) -> str | None:
    """Find the one known name that this is, whatever its letter case or a number's spelling."""
    if name in known:
        return name
    matches = [other for other in known if _plain(other) == _plain(name)]
    return matches[0] if len(matches) == 1 else None


def match_spelling(name: str, known: Collection[str]) -> str | None:
    """Like `match_name`, but only the letter case may differ."""
    if name in known:
        return name
    matches = [other for other in known if _folded(other) == _folded(name)]
    return matches[0] if len(matches) == 1 else None


def match_anchor(name: str, known: Collection[str]) -> str | None:
    """Like `match_name`, but a radio's anchor 2 is also a file's A2, and the other way round.

    A topic's `front_hall` is also `Front Hall`. Between digits, a separator still counts.
    """
    if match := match_name(name, known):
        return match
    run_together = [other for other in known if _letters(other) == _letters(name)]
    if len(run_together) == 1 and not re.search(r"\d[\W_]+\d", f"{name} or {run_together[0]}"):
        return run_together[0]
    by_number = {_ANCHOR_WORD.sub("", other): other for other in known}
    if len(by_number) < len(known):  # the numbers alone do not tell the anchors apart
        return None
    match = match_name(_ANCHOR_WORD.sub("", name), by_number)
    return by_number[match] if match else None


def anchor_matcher(known: Collection[str] | None) -> Callable[[str], str | None]:
    """Return `match_anchor` with a memory. If no anchors are `known`, any name is one."""
    if known is None:
        return lambda name: name
    return lru_cache(4096)(lambda name: match_anchor(name, known))


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _letters(name: str) -> str:
    return re.sub(r"(?<=\w)[ _-]+(?=\w)", "", _folded(name))


def _plain(name: str) -> str:
    return re.sub(r"^(?:0x|\+)?0*(\w+?)(?:[.,]0+)?$", r"\1", _folded(name))


def as_text(name: str) -> str:
    """Write a name so that a spreadsheet shows it and does not run it."""
    return f"'{name}" if name.startswith(_FORMULA) else name


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA) else cell
