"""The one reader of range logs. It picks the format, and drops what is no range."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.logs import devices
from zonoveil.logs.columns import Hints, match_anchor
from zonoveil.logs.confined import confined
from zonoveil.logs.files import table_lines
from zonoveil.logs.formats import bags, tables
from zonoveil.logs.formats.sweep import Range, Sweep
from zonoveil.logs.table import SAMPLE, Table, peek
from zonoveil.logs.text import Line, Notes
from zonoveil.models.limits import MOST_SENSORS, MOST_TAGS

USUAL_RATE = 10  # rounds a second, a DWM1001's default
_NO_ANSWER_MM = frozenset({0, 2**16 - 1, 10 * 2**24, 2**32 - 1})
# Seconds within which two ranges are one: with neither, one or both of the same value and the
# other direction.
_SAME_EXCHANGE = (0.0, 0.0005, 0.005)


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
        self.device: str | None = None
        self._last: dict[tuple[str | None, str], tuple[float, float, bool]] = {}
        self._match = lru_cache(4096)(lambda n: n if known is None else match_anchor(n, known))

    def read(self, path: Path) -> Iterator[Sweep]:
        """Yield a file's sweeps. Each has a time."""
        if bags.is_bag(path) and path.exists():
            given = self.notes, list(self.known or ()), self.hints
            return self._checked(confined(bags.sweeps, "a ROS bag", path, *given), SAMPLE)
        return self.sweeps(table_lines(path, self.notes, "range"))

    def sweeps(self, lines: Iterable[Line], sample: int = SAMPLE) -> Iterator[Sweep]:
        """Judge the form from the first `sample` lines, and yield every line's ranges."""
        head, lines = peek(lines, sample)
        self.device = device = devices.recognise(self.source, head)
        if device:
            self.notes.forms[self.source] = f"took it as the output of {device}."
            each = devices.sweeps(devices.DEVICES[device], lines, self.source, self.notes)
            found = devices.timed(each, head, self.source, self.hints)
        else:
            table = Table(self.source, lines, self.hints, self.notes, sample)
            found = tables.sweeps(table, self.known or ())
        yield from self._checked(self._with_times(found, rounds=bool(device)), sample)

    def _with_times(self, found: Iterable[Sweep], rounds: bool) -> Iterator[Sweep]:
        """Count lines at a steady rate or, for a radio, its `rounds` of a tag's anchors."""
        rate, first = self.hints.rate or (None if self.live else USUAL_RATE), True
        counts, heard = Counter[str | None](), defaultdict[str | None, set[str]](set)
        for sweep in found:
            if first and sweep.ranges:
                self.timed, first = sweep.time is not None, False
            if self.timed or not rate:
                if sweep.time is not None or not self.timed:
                    yield sweep
                elif sweep.ranges:
                    self.notes.skip("no readable time", self.source, sweep.line)
                continue

            if not self.hints.rate:
                what = "rounds of the anchors" if rounds else "lines"
                guess = f"no times, so took {rate} {what} a second (see --rate)."
                self.notes.guess(self.source, guess)
            anchors, own = {one.anchor for one in sweep.ranges}, heard[sweep.tag]
            if own & anchors or (own and not rounds):
                counts[sweep.tag] += 1
                own.clear()
            own.update(anchors)
            yield sweep._replace(time=counts[sweep.tag] / rate)

    def _checked(self, found: Iterable[Sweep], sample: int) -> Iterator[Sweep]:
        for sweep, turned in self._oriented(iter(found), sample):
            self.notes.rows += 1
            usable = filter(None, (self._usable(sweep.line, *one) for one in sweep.ranges))
            yield sweep._replace(ranges=[one for one in usable if self._is_new(sweep, one, turned)])

    def _is_new(self, sweep: Sweep, one: Range, turned: bool) -> bool:
        """A driver may publish an exchange for each direction. It must not vote twice."""
        if sweep.time is None:
            return True
        time, metres, was_turned = self._last.get((sweep.tag, one.anchor), (math.inf, 0, False))
        signs = (metres == one.metres) + (turned != was_turned)
        if 0 < abs(sweep.time - time) < _SAME_EXCHANGE[signs]:
            self.notes.skip("the same exchange again", self.source, sweep.line)
            return False
        if len(self._last) > MOST_SENSORS * MOST_TAGS:
            self._last.clear()
        self._last[sweep.tag, one.anchor] = sweep.time, one.metres, turned
        return True

    def _oriented(self, found: Iterator[Sweep], sample: int) -> Iterator[tuple[Sweep, bool]]:
        """Make the anchor the end that is among the anchors. Also tell if that took a turn."""
        head = list(islice(found, 1))
        if not (head and head[0].mutual and self.known):
            yield from ((sweep, False) for sweep in chain(head, found))
            return

        # If every name is an anchor's, then the tags have numbers of their own.
        head += islice(found, sample - 1)
        apart = all(self._match(name) for s in head for name in (s.tag or "", s.ranges[0].anchor))
        for sweep in chain(head, found):
            near, far = sweep.tag or "", sweep.ranges[0].anchor
            if apart or (self._match(far) and not self._match(near)):
                yield sweep, False
            elif self._match(near) and not self._match(far):
                yield sweep._replace(tag=far, ranges=[Range(near, sweep.ranges[0].metres)]), True
            else:
                self.notes.skip("not between a tag and an anchor", self.source, sweep.line)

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
