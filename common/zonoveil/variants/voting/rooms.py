"""The time update on shares: a tag stays in its room, unless it can have gone through a door.

For each tag and place, the two servers share whether the tag may be there. Neither ever sees that.
A step goes on from the memory of an earlier one. The walk is the tag's speed times the time since.

1. A passage is near if it is within the walk of a cell that the votes leave possible.
2. The remembered places spread through the near passages, as often as those can follow each other.
3. Only the possible cells of the places that were so reached count. If there is none, a promise was
   broken, and the tag restarts: all its possible cells count.
4. The places of those cells are remembered, and so is every place that the step before saw ahead.
   A step sees ahead its own places, and whatever lies beyond the passages that it reached.

That is sound because the tag is in a possible cell, and so every passage that it took was near.
Its place is therefore reached, has a possible cell, and is remembered again.

The passages that it will take before the next step are near too. So what a step sees ahead holds
the tag's next place, whatever the readings say then. One step of wild readings thus does no lasting
harm. Two in a row can, until the tag has no possible cell in its remembered places.

A tag that nobody hears may be outside, and come back by any door. So a tag may be in any place if
all its cells are possible. So it may after a restart, while it has no possible cell, and if the
memory is old or lacking.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.models import RangeModel
from zonoveil.models.places import members_of
from zonoveil.models.walks import Walks
from zonoveil.variants.voting.circuit import Circuit, Rounds, Words

MAX_GAP = 8  # steps after which a memory of places is given up
_MAX_HOPS = 8  # each costs rounds; if more passages can follow each other, all near ones count
_MOST_REASONS = 6  # to start in a place: 2 of the last step, 3 from the one before, and silence


class RoomMemory(NamedTuple):
    """Shares (places, tags) that are positive where a tag may be `now`, and a step `ahead`."""

    now: Words
    ahead: Words


class Narrowed(NamedTuple):
    """1 or 0 for each cell that is still `possible`, and for each tag that has `restarted`."""

    possible: Words
    restarted: Words
    memory: RoomMemory


class _Nearness(NamedTuple):
    """For the `tags` of one speed: the `cells` near each passage, and the most `hops` in a walk."""

    tags: NDArray[np.intp]
    cells: Sequence[NDArray[np.intp]]
    hops: int


class RoomUpdate:
    def __init__(self, model: RangeModel, walks: Walks) -> None:
        self._model = model
        self._walks = walks
        self._joins = model.places.joins
        self._nearness: dict[int, list[_Nearness]] = {}
        # Who is outside stays in the exits' cells, until the last readings have run out.
        outside = [model.places.cells_in_exits(walks.cells)] * len(model.exits)
        self._cells_by_place = [*walks.cells_by_place, *outside]
        ways_in = _MOST_REASONS * self._joins.sum(axis=1) + walks.are_neighbours.sum(axis=1)
        ways_beyond = _MOST_REASONS + self._joins.sum(axis=0)
        self._most_ways = int(max(ways_in.max(initial=0), ways_beyond.max()))

    @property
    def largest_number(self) -> int:
        cell_count = len(self._walks.cells.places)
        return max(cell_count, len(self._joins.T), self._most_ways)

    def fingerprint_tables(self) -> list[NDArray[np.generic]]:
        """Return what the two servers must have worked out alike."""
        sizes = [len(cells) for nearness in self._near_within(1) for cells in nearness.cells]
        return [self._walks.cells.places, self._joins, np.array(sizes)]

    def narrow(
        self, circuit: Circuit, possible: Words, memory: RoomMemory | None, gap: int
    ) -> Rounds[Narrowed]:
        """Go on from a memory that is `gap` steps old."""
        one = circuit.public(1)
        if memory is None or gap > MAX_GAP:
            anywhere = circuit.public(np.ones((len(self._joins.T), possible.shape[1])))
            memory = RoomMemory(anywhere, anywhere)
            gap = 1

        cell_total = circuit.total(possible)
        tests = [
            circuit.totals(self._cells_by_place, possible),
            self._near_cells(circuit, possible, gap),
            cell_total,
            circuit.public(len(possible)) - cell_total,
        ]
        has_cell, is_near, has_any, lacks_any = yield from circuit.ones_where_positive(
            tests, 0, len(possible)
        )

        start = memory.now + (one - lacks_any)
        passed = yield from self._spread(circuit, start, is_near, gap)
        beyond = circuit.product(self._joins.T, passed)
        most = self._most_ways
        is_there, is_beyond = yield from circuit.ones_where_positive(
            [start + beyond - most * (one - has_cell), beyond], -most, most
        )

        place_count = len(self._walks.cells_by_place)
        (is_anywhere_there,) = yield from circuit.ones_where_positive(
            [circuit.total(is_there[:place_count])], 0, place_count
        )
        restarted = has_any - is_anywhere_there
        counts = (is_there + restarted)[self._walks.cells.places]
        possible = yield from circuit.both(possible, counts)

        now = is_there + (one - is_anywhere_there)  # if it is nowhere, it may be anywhere
        return Narrowed(possible, restarted, RoomMemory(now + memory.ahead, now + is_beyond))

    def _near_cells(self, circuit: Circuit, possible: Words, gap: int) -> Words:
        """Count the possible cells that are near each passage (passages, tags)."""
        counts = np.zeros((len(self._joins), possible.shape[1]), circuit.word)
        for tags, cells, _ in self._near_within(gap):
            counts[:, tags] = circuit.totals(cells, possible.take(tags, axis=1))
        return counts

    def _spread(self, circuit: Circuit, start: Words, is_near: Words, gap: int) -> Rounds[Words]:
        """Return 1 for each near passage that a chain of such leads to from the `start`."""
        hops = max(nearness.hops for nearness in self._near_within(gap))
        if hops > _MAX_HOPS:
            return is_near
        most = self._most_ways
        from_start = circuit.product(self._joins, start) - most * (circuit.public(1) - is_near)
        passed = np.zeros_like(is_near)
        for _ in range(hops):
            ways_in = from_start + circuit.product(self._walks.are_neighbours, passed)
            (passed,) = yield from circuit.ones_where_positive([ways_in], -most, most)
        return passed

    def _near_within(self, gap: int) -> list[_Nearness]:
        if gap not in self._nearness:
            speeds = np.unique(self._model.speeds)[::-1]
            self._nearness[gap] = [self._near_at(speed, gap) for speed in speeds]
        return self._nearness[gap]

    def _near_at(self, speed: float, gap: int) -> _Nearness:
        """No chain is longer than the number of passages near one cell, the tag's own."""
        model = self._model
        # The odd micrometre keeps round lengths from falling either way on different machines.
        walk = speed * model.step * gap + model.rounding + 3.7e-6
        approaches = self._walks.approaches(walk)
        by_passage = members_of(approaches.passages, len(self._joins))
        return _Nearness(
            tags=np.flatnonzero(model.speeds == speed),
            cells=[approaches.cells[rows] for rows in by_passage],
            hops=int(np.bincount(approaches.cells).max(initial=0)),
        )
