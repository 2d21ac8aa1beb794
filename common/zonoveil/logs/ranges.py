"""The one reader of range logs. It picks the format, and drops what is no range."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cache

from zonoveil.errors import InputError
from zonoveil.logs.columns import Hints, match_name
from zonoveil.logs.formats import dwm1001, tables
from zonoveil.logs.formats.sweep import Range, Sweep
from zonoveil.logs.table import CUT_SHORT, NOT_A_ROW, SAMPLE, Table, peek
from zonoveil.logs.text import Line, Notes
from zonoveil.models.limits import MOST_SENSORS

_DEVICES = (dwm1001.ranges,)
_NO_ANSWER_MM = frozenset({0, 2**16 - 1, 10 * 2**24, 2**32 - 1})


class RangeLog:
    """Reads one file or stream. `known` names the anchors, if they are known from elsewhere.

    `positions` fills with the anchors' positions, where the log carries them. `timed` tells
    whether it has times of its own. A `live` log skips an unknown anchor, and a file refuses it.
    """

    def __init__(
        self,
        source: str,
        known: Collection[str] | None,
        hints: Hints,
        notes: Notes,
        live: bool = False,
    ) -> None:
        self.live = live
        self.source, self.known, self.hints, self.notes = source, known, hints, notes
        self.positions: dict[str, tuple[float, ...]] = {}
        self.timed = True
        self._match = cache(lambda name: name if known is None else match_name(name, known))

    def sweeps(self, lines: Iterable[Line], sample: int = SAMPLE) -> Iterator[Sweep]:
        """Judge the form from the first `sample` lines, and yield every line's ranges."""
        head, lines = peek(lines, sample)
        if device := next((d for d in _DEVICES if any(d(line.text) for line in head)), None):
            found = self._device(device, lines)
        else:
            table = Table(self.source, lines, self.hints, self.notes, sample)
            found = tables.sweeps(table, self.known or ())
        for index, (line, time, ranges, tag) in enumerate(found):
            self.notes.rows += 1
            self.timed, rate = time is not None, self.hints.rate
            usable = [kept for one in ranges if (kept := self._usable(line, *one))]
            yield Sweep(line, index / rate if rate and not self.timed else time, usable, tag)

    def _device(self, read: Callable[[str], list[Range]], lines: Iterable[Line]) -> Iterator[Sweep]:
        for line in lines:
            if ranges := read(line.text):
                yield Sweep(line.number, None, ranges)
            elif line.text.strip():
                self.notes.skip(NOT_A_ROW if line.complete else CUT_SHORT, self.source, line.number)

    def _usable(
        self, line: int, name: str, metres: float, position: tuple[float, ...] | None
    ) -> Range | None:
        anchor = self._match(name)
        if anchor and position and self.known is None:
            if self.positions.setdefault(anchor, position) != position:
                cause = f'anchor "{anchor}" has moved. Give the positions with --anchors.'
                raise InputError.at(self.source, line, cause)
            if len(self.positions) > MOST_SENSORS:
                raise InputError.at(self.source, line, f"more than {MOST_SENSORS} anchors.")
        if math.isnan(metres) or not name:
            self.notes.skip("the range is not a number, or has no anchor", self.source, line)
        elif metres < -1 or round(min(metres, 1e9) * 1000, 3) in _NO_ANSWER_MM:
            self.notes.skip("the range means no answer (0, 65535 mm, ...)", self.source, line)
        elif anchor is None and self.live:
            self.notes.skip("the anchor is not in the scenario", self.source, line)
        elif anchor is None:
            known = ", ".join(self.known or ())
            cause = f'anchor "{name:.100}" is not among the anchors (known: {known:.300}).'
            raise InputError.at(self.source, line, cause)
        else:
            return Range(anchor, metres)
        return None
