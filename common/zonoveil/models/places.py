"""Where a tag can be, and how it gets from one place to another.

The promise is that a tag is always in a room or in a door, and that it gets from one room to
another only through doors. Rooms and doors are both places. A model without rooms has one place,
the whole arena.

A drawn door seldom lies exactly on its wall. So each door is taken to reach `TOUCH` farther along
every axis, and joins every room and door that it then overlaps. That also gives a flat door cells.

An exit is an area in which tags may fall silent. Someone may leave by one exit and come back by
another. So an exit is also a passage, as a door is: it joins the places that it overlaps, and all
other exits. It has no cells of its own.

Every cell belongs to one place, and stands for the part of its box that lies in that place. A box
across a slanted wall is therefore a cell of each room. A tag is never on a wall, so a zone that
ends at one does not meet the cells behind it.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask, Matrix
from zonoveil.checks import check_type
from zonoveil.errors import InputError, concerning
from zonoveil.models import limits
from zonoveil.models.areas import Area, Frame, make_area, whole_arena

TOUCH = 0.1  # metres
_ON_A_WALL = 1e-3  # metres; how exactly a zone must follow a room's wall to end at it
_LIMITS = {"rooms": limits.MAX_ROOMS, "doors": limits.MAX_DOORS, "exits": limits.MAX_EXITS}

Tables = Mapping[str, Mapping[str, Any] | Area]


class PlacedCells(NamedTuple):
    """Boxes from `lowers` to `uppers` (cells, n), and the number of each one's place."""

    lowers: Matrix
    uppers: Matrix
    places: NDArray[np.intp]

    def select(self, rows: Mask | NDArray[np.intp]) -> "PlacedCells":
        return PlacedCells(self.lowers[rows], self.uppers[rows], self.places[rows])


class Mistake(NamedTuple):
    """Something that is wrong with the area of this `name`, in this `table` of the scenario."""

    table: str
    name: str
    sentence: str
    is_fatal: bool


class Places:
    """`areas` are the places in the order of their numbers: the rooms, the doors, and the exits.

    The last two kinds are the `passages`, and the first two are those `with_cells`.
    """

    def __init__(
        self,
        frame: Frame,
        rooms: Tables | None = None,
        doors: Tables | None = None,
        exits: Tables | None = None,
    ) -> None:
        self.frame = frame
        self.rooms = _areas("rooms", rooms, frame)
        self.doors = _areas("doors", doors, frame)
        self.exits = _areas("exits", exits, frame)
        if self.doors and not self.rooms:
            raise InputError.about("doors", "need [rooms] to join.")

        rooms_or_arena = list(self.rooms.values()) or [whole_arena(frame)]
        # A hair more, so that a gap of just `TOUCH` is bridged.
        grown_doors = [door.grown(TOUCH + 2 * _ON_A_WALL) for door in self.doors.values()]
        self.with_cells = rooms_or_arena + grown_doors
        self.areas = self.with_cells + list(self.exits.values())
        self.passages = np.arange(len(rooms_or_arena), len(self.areas))
        self.lowers = np.array([area.box.lower for area in self.areas])
        self.uppers = np.array([area.box.upper for area in self.areas])

    @classmethod
    def of_public(cls, public: Mapping[str, Any]) -> "Places":
        """Return those of a scenario's public content, such as a stored run has."""
        return cls(Frame.of_public(public), *(public.get(table) for table in _LIMITS))

    @property
    def key(self) -> tuple[object, ...]:
        """Something hashable, which is the same for places of the same shapes."""
        tables = self.rooms, self.doors, self.exits
        return tuple(tuple(area.key for area in table.values()) for table in tables)

    @cached_property
    def joins(self) -> Mask:
        """Whether each passage joins each place (passages, places). It joins itself."""
        first_exit = len(self.with_cells)
        joins = np.eye(len(self.areas), dtype=bool)
        joins[first_exit:, first_exit:] = True
        for passage in self.passages:
            joins[passage, self._overlapped_by(self.areas[passage])] = True
        return np.asarray((joins | joins.T)[self.passages])

    def _overlapped_by(self, area: Area) -> list[int]:
        return [
            place
            for place in self._near(area)
            if self.areas[place].overlaps_closely(area.lowers, area.uppers).any()
            and not self._is_behind_a_wall(place, area)
        ]

    def _near(self, area: Area) -> list[int]:
        """Return the places with cells whose boxes touch that of this area."""
        touches = (self.lowers <= area.box.upper) & (area.box.lower <= self.uppers)
        return [int(place) for place in np.flatnonzero(touches[: len(self.with_cells)].all(axis=1))]

    def _is_behind_a_wall(self, place: int, area: Area) -> bool:
        return place < len(self.rooms) and self.areas[place].is_apart_from(area, _ON_A_WALL)

    def cells_among(self, lowers: Matrix, uppers: Matrix) -> tuple[PlacedCells, NDArray[np.intp]]:
        """Give each place its part of these boxes. Return the cells, and the row of each's box."""
        by_place = [
            np.flatnonzero(area.overlaps_closely(lowers, uppers)) for area in self.with_cells
        ]
        rows = np.concatenate(by_place)
        places = np.repeat(np.arange(len(by_place)), [len(members) for members in by_place])
        own_lowers = np.maximum(lowers[rows], self.lowers[places])
        own_uppers = np.minimum(uppers[rows], self.uppers[places])
        return PlacedCells(own_lowers, own_uppers, places), rows

    def meets(self, cells: PlacedCells, area: Area) -> Mask:
        """Tell in which cells a tag may be in this zone or exit."""
        apart = [place for place in self._near(area) if self._is_behind_a_wall(place, area)]
        return area.overlaps(cells.lowers, cells.uppers) & ~np.isin(cells.places, apart)

    def is_inside(self, cells: PlacedCells, area: Area) -> Mask:
        """Tell in which cells a tag is surely in this zone."""
        rooms = [place for place in self._near(area) if place < len(self.rooms)]
        within = [room for room in rooms if self.areas[room].lies_within(area, _ON_A_WALL)]
        return area.holds(cells.lowers, cells.uppers) | np.isin(cells.places, within)

    def cells_in_exits(self, cells: PlacedCells) -> NDArray[np.intp]:
        meets = [self.meets(cells, area) for area in self.exits.values()]
        return np.flatnonzero(np.any(meets, axis=0))

    @cached_property
    def titles(self) -> list[str]:
        """What a message calls each room and door."""
        return [f'room "{name}"' for name in self.rooms] + [f'door "{name}"' for name in self.doors]

    def _joined_by(self, door: str) -> list[str]:
        """Name the rooms and the other doors that a door joins."""
        number = list(self.doors).index(door)
        joined = np.flatnonzero(self.joins[number, : len(self.with_cells)])
        return [self.titles[place] for place in joined if place != self.passages[number]]

    def mistakes(self, zones: Mapping[str, Area]) -> list[Mistake]:
        """List what cannot be meant as it is drawn. Only a fatal mistake keeps a run from going."""
        mistakes = list(self._own_mistakes)
        for name, zone in zones.items():
            if self.rooms and not self._overlapped_by(zone):
                sentence = f'zone "{name}" lies outside every room, so no tag may ever be in it.'
                mistakes.append(Mistake("zones", name, sentence, is_fatal=False))
        return mistakes

    def check(self) -> None:
        """Refuse the first fatal mistake."""
        for mistake in self._own_mistakes:
            if mistake.is_fatal:
                with concerning(mistake.table, mistake.name):
                    raise InputError(f"{mistake.sentence} `zonoveil plan` draws the site.")

    @cached_property
    def _own_mistakes(self) -> list[Mistake]:
        if not self.rooms:
            return []
        return [*self._overlapping_rooms(), *self._dead_ends(), *self._exits_without_cells()]

    def _overlapping_rooms(self) -> Iterator[Mistake]:
        names = list(self.rooms)
        for number, (name, room) in enumerate(self.rooms.items()):
            for other in self._near(room):
                if other < number and not room.is_apart_from(self.areas[other], TOUCH):
                    sentence = (
                        f'room "{name}" overlaps room "{names[other]}". Rooms may share a wall, '
                        "but no more."
                    )
                    yield Mistake("rooms", name, sentence, is_fatal=True)

    def _dead_ends(self) -> Iterator[Mistake]:
        for name in self.doors:
            joined = self._joined_by(name)
            if len(joined) < 2:
                sentence = (
                    f'door "{name}" joins {f"only {joined[0]}" if joined else "nothing"}. It must '
                    f"come within {TOUCH:g} m of two rooms or doors. The outside is a room too."
                )
                yield Mistake("doors", name, sentence, is_fatal=True)
        for name, is_joined in zip(self.rooms, self.joins.T):
            if not is_joined.any() and len(self.rooms) > 1:
                sentence = f'room "{name}" has no door, so no tag may ever enter or leave it.'
                yield Mistake("rooms", name, sentence, is_fatal=False)

    def _exits_without_cells(self) -> Iterator[Mistake]:
        for name, area in self.exits.items():
            if not self._overlapped_by(area):
                sentence = (
                    f'exit "{name}" lies outside every room, so no tag could leave by it. Add it '
                    "to [rooms] too, with a door."
                )
                yield Mistake("exits", name, sentence, is_fatal=True)


def members_of(numbers: NDArray[np.intp], count: int) -> Sequence[NDArray[np.intp]]:
    """Return, for each number below `count`, the rows that have it."""
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.cumsum(np.bincount(numbers, minlength=count))[:-1])


def _areas(table: str, given: Tables | None, frame: Frame) -> dict[str, Area]:
    if given is None:
        return {}
    check_type(table, given, Mapping)
    if given:
        limits.check_names(table, given, _LIMITS[table])
    areas = {}
    for name, entry in given.items():
        with concerning(table, name):
            shape = entry.given if isinstance(entry, Area) else entry
            title = f'{table.removesuffix("s")} "{name}"'
            areas[name] = make_area(title, shape, frame, may_be_flat=table == "doors")
    return areas
