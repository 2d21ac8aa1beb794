"""Adds up how each zone was used, from every stored row, by quarters of an hour.

Every time zone's hours and days are made of those quarters. So the query node can add them up, and
a viewer anywhere can put them together.

At each step that has a result, a zone has a lower, a likely and an upper count, as in a snapshot.
The likely one is NaN where the set cannot tell. A week has 600,000 steps, so the rows are read as
arrays, some thousands at a time.
"""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.models.zones import Zone, zones_of
from zonoveil.roles.rows import row_tags
from zonoveil_services.store.columns import CsvColumns
from zonoveil_services.store.eras import Era, Period, eras_in
from zonoveil_services.store.reading import Block, Damage, stored_blocks
from zonoveil_services.store.settings import shape_of

QUARTER = 900  # seconds

# The columns of a tally. All but the peaks are sums.
SECONDS = 0  # that the results stand for
RESULTS = 1
OCCUPIED = slice(2, 5)  # the results whose lower, likely and upper count is above 0
LIKELY_SUM = 5
PEAKS = slice(6, 9)
WIDTH = 9

_ROWS_AT_ONCE = 4000
_QUOTED = re.compile(rb'"(?:[^"\n]|"")*"')
_NUMBER_OF_WORD = {b"lost": b"0", b"clear": b"0", b"maybe": b"1"} | dict.fromkeys(
    (b"ok", b"inconsistent", b"absent", b"missing"), b"1"
)


class Tally(NamedTuple):
    """The `sums` (quarters, WIDTH) of one zone, in the quarters of these `numbers`."""

    zone: str
    numbers: Vector
    sums: Matrix


def combined(numbers: Vector, sums: Matrix) -> tuple[Vector, Matrix]:
    """Put together the rows that have the same number. An unknown likely count stays unknown."""
    order = np.argsort(numbers, kind="stable")
    distinct, starts = np.unique(numbers[order], return_index=True)
    totals = np.add.reduceat(sums[order], starts)
    totals[..., PEAKS] = np.maximum.reduceat(sums[order][..., PEAKS], starts)
    return distinct, totals


def tallies_in(
    folder: Path, period: Period, today: Mapping[str, Any], damage: Damage
) -> Iterator[Tally]:
    """Yield tallies, the oldest first. A zone and a quarter may come more than once."""
    eras = eras_in(folder, period, today, damage)
    for era, names in zip(eras, _names_by_era(eras, today)):
        if not names:
            continue
        for numbers, sums in _EraReader(era).tallies(damage):
            yield from (Tally(name, numbers, sums[:, column]) for column, name in enumerate(names))


def _names_by_era(eras: Sequence[Era], today: Mapping[str, Any]) -> list[list[str]]:
    """A zone that had a newer one's name, and another shape, gets the mark of its era."""
    known: list[tuple[str, object, str]] = [
        (name, shape_of(zone, today), name) for name, zone in today.get("zones", {}).items()
    ]
    names_by_era = []
    for era in reversed(eras):
        names = []
        for zone in era.columns.zones:
            mark = era.series.mark or "old"
            shape = shape_of(era.public["zones"][zone], era.public) if era.public else mark
            name = next((name for *key, name in known if key == [zone, shape]), None)
            if name is None:
                name = f"{zone}.{mark}" if any(zone == other for other, _, _ in known) else zone
                known.append((zone, shape, name))
            names.append(name)
        names_by_era.append(names)
    return names_by_era[::-1]


class _EraReader:
    def __init__(self, era: Era) -> None:
        self._era = era
        self._columns: CsvColumns = era.columns
        self._place = {heading: index for index, heading in enumerate(era.columns.headings)}
        self._rows_per_step = len(row_tags(era.tags, era.columns.counted))
        self._zones: Mapping[str, Zone] = zones_of(era.public) if era.public else {}

    def tallies(self, damage: Damage) -> Iterator[tuple[Vector, Matrix]]:
        """Yield the numbers of some quarters, and their sums (quarters, zones, WIDTH)."""
        for rows in _whole_steps(self._tables(damage)):
            rows = rows[rows[:, self._place["status"]] > 0]
            _, starts, sizes = np.unique(rows[:, 0], return_index=True, return_counts=True)
            is_whole = sizes >= self._rows_per_step  # else a tag's row was torn off
            if not is_whole.any():
                continue
            counts = self._counts(rows, starts)[is_whole]
            steps, times = rows[starts[is_whole], :2].T
            sums = np.empty((*counts.shape[:2], WIDTH))
            sums[..., SECONDS] = self._step_length(steps, times)
            sums[..., RESULTS] = 1
            sums[..., OCCUPIED] = np.sign(counts)
            sums[..., LIKELY_SUM] = counts[..., 1]
            sums[..., PEAKS] = counts
            yield combined(np.floor(times / QUARTER), sums)

    def _step_length(self, steps: Vector, times: Vector) -> float:
        if self._era.public:
            return float(self._era.public["step"])
        return float(times[-1] / steps[-1]) if steps[-1] else 0.0

    def _counts(self, rows: Matrix, starts: Any) -> Matrix:
        """Return the lower, likely and upper counts (steps, zones, 3)."""
        zones = self._columns.zones
        verdicts = [self._place[f"zone_{zone}"] for zone in zones]
        is_near = rows[:, verdicts] > 0
        if self._columns.counted:
            counts = rows[:, np.add.outer(verdicts, [2, 1, 3])]
            if_kept_back = is_near[..., None] * np.array([0, 1, len(self._era.tags)], float)
            if_kept_back[is_near, 1] = np.nan
            return np.asarray(np.where(np.isnan(counts), if_kept_back, counts)[starts])

        by_tag = np.stack([np.zeros_like(is_near), np.zeros_like(is_near), is_near], axis=-1)
        states = rows[:, 3 : 3 + 3 * len(self._columns.states)]
        points = states[:, 0::3]
        lowers = states[:, 1::3]
        uppers = states[:, 2::3]
        has_position: Mask = ~np.isnan(points[:, 0]) & bool(self._zones)
        for column, zone in enumerate(zones if self._zones else ()):
            near = np.flatnonzero(is_near[:, column] & has_position)
            by_tag[near, column, 0] = self._zones[zone].holds(lowers[near], uppers[near])
            by_tag[near, column, 1] = self._zones[zone].contains(points[near])
        counts = np.add.reduceat(by_tag, starts, dtype=float)
        can_tell = np.logical_or.reduceat(has_position, starts)[:, None] | (counts[..., 2] == 0)
        counts[~can_tell, 1] = np.nan
        return np.asarray(counts)

    def _tables(self, damage: Damage) -> Iterator[Matrix]:
        """Yield the rows of the era as numbers. A line that cannot be read is noted."""
        for block, served in stored_blocks(self._era.series, self._era.steps, damage):
            try:
                table = self._numbers_in(block.text)
            except ValueError:
                table = self._line_by_line(block, served, damage)
            yield table[(served.start <= table[:, 0]) & (table[:, 0] < served.stop)]

    def _line_by_line(self, block: Block, served: range, damage: Damage) -> Matrix:
        rows = [np.zeros((0, len(self._place)))]
        for line in block.lines(served, damage):
            try:
                rows.append(self._numbers_in(line.text))
            except ValueError:
                damage.note(line.path, line.error)
        return np.vstack(rows)

    def _numbers_in(self, text: bytes) -> Matrix:
        """Read a status as 0 if it is lost, a verdict as 0 if it is clear, and any tag as 0."""
        text = _QUOTED.sub(b"0", text) if b'"' in text else text
        for word, number in _NUMBER_OF_WORD.items():
            text = text.replace(b"," + word, b"," + number)
        text = text.replace(b",,", b",nan,").replace(b",,", b",nan,").replace(b",\n", b",nan\n")
        skipped: Any = {self._place["tag"]: lambda _: 0} if self._columns.tagged else None
        table = np.loadtxt(
            io.BytesIO(text), delimiter=",", comments=None, converters=skipped, ndmin=2
        )
        verdicts = [self._place[f"zone_{zone}"] for zone in self._columns.zones]
        if table.shape[1] != len(self._place) or np.isnan(table[:, [0, 1, 2, *verdicts]]).any():
            raise ValueError("not a row of estimates")
        return np.asarray(table)


def _whole_steps(tables: Iterable[Matrix]) -> Iterator[Matrix]:
    """Gather the rows into larger tables, and never part those of one step."""
    waiting: list[Matrix] = []
    for table in tables:
        waiting.append(table)
        if sum(map(len, waiting)) > _ROWS_AT_ONCE:
            rows = np.vstack(waiting)
            is_last = rows[:, 0] == rows[-1, 0]
            waiting = [rows[is_last]]
            yield rows[~is_last]
    if waiting:
        yield np.vstack(waiting)
