"""Finds where a true track breaks the promise about rooms and doors.

That is nearly always a mistake in the plan, such as a door that was left out. A track is known only
at its samples. So a change of place is a breach only if no walk through the doors can explain it.
"""

from typing import NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Matrix, Vector
from zonoveil.logs.truth import Truth, Truths
from zonoveil.models import RangeModel
from zonoveil.models.places import TOUCH, PlacedCells, Places
from zonoveil.models.walks import Walks, gaps

_MAX_NAMED = 3


class Breach(NamedTuple):
    """What this tag `does` at this time and point."""

    tag: str
    time: float
    point: Vector
    does: str


def breaches(model: RangeModel, truths: Truths) -> list[Breach]:
    """Return all of them, in order of time."""
    if not model.rooms:
        return []
    speed_of = dict(zip(model.tags, model.speeds))
    of_all_tags = [
        breach
        for tag, truth in truths.items()
        for breach in _of_track(model, tag, truth, speed_of.get(tag, model.max_speed))
    ]
    return sorted(of_all_tags, key=lambda breach: breach.time)


def in_words(all_breaches: list[Breach]) -> str:
    """Describe the first few that differ in what is done."""
    firsts = {breach.does: breach for breach in reversed(all_breaches)}
    parts = []
    for tag, time, point, does in sorted(firsts.values(), key=lambda b: b.time)[:_MAX_NAMED]:
        who = f'tag "{tag}"' if tag else "the target"
        where = ", ".join(f"{coordinate:.1f}" for coordinate in point)
        parts.append(f"{who} {does} at {time:.1f} s, near ({where})")
    times = "once" if len(all_breaches) == 1 else f"{len(all_breaches):,} times"
    return (
        f"The truth does not keep to the rooms and doors, {times}: {'; '.join(parts)}. "
        "Counts may be wrong then. Is a door lacking from the scenario, or misplaced?"
    )


def _of_track(model: RangeModel, tag: str, truth: Truth, speed: float) -> list[Breach]:
    places = model.places
    # A known axis is what the scenario says, whatever the truth's own noise.
    points = np.where(places.frame.is_unknown, truth.states, model.arena.lower)
    is_in = np.column_stack([area.contains(points) for area in places.with_cells])
    in_rooms, in_doors = (part.sum(axis=1) for part in np.hsplit(is_in, [len(places.rooms)]))
    is_on_a_wall = (in_rooms > 1) & (in_doors == 0)
    tells = ~np.isnan(points).any(axis=1) & ~is_on_a_wall
    times = truth.times[tells]
    points = points[tells]
    is_in = is_in[tells]
    inside: list[int] = np.flatnonzero(is_in.any(axis=1)).tolist()
    if not inside:
        never = Breach(tag, float(truth.times[0]), truth.states[0], "is in no room")
        return [] if model.absent_after else [never]

    all_breaches = []
    for before, after in zip(inside, [*inside[1:], len(times)]):
        has_left = after > before + 1
        if has_left and _may_leave(model, points[before]):
            continue
        if after < len(times) and not (is_in[before] & is_in[after]).any():
            walk = speed * (times[after] - times[before]) + TOUCH
            if not _can_walk(places, points[[before, after]], is_in[[before, after]], walk):
                names = [_name(places, is_in[row]) for row in (before, after)]
                does = f"goes through a wall from {names[0]} to {names[1]}"
                all_breaches.append(Breach(tag, float(times[after]), points[after], does))
                continue
        if has_left:
            does = f"leaves {_name(places, is_in[before])} for where there is no room"
            all_breaches.append(Breach(tag, float(times[before + 1]), points[before + 1], does))
    return all_breaches


def _may_leave(model: RangeModel, point: Vector) -> bool:
    """A tag that goes home may leave the rooms: by an exit, if there are any."""
    if not model.exits:
        return bool(model.absent_after)
    return any(area.contains(point[None])[0] for area in model.exits.values())


def _can_walk(places: Places, ends: Matrix, is_in: Mask, length: float) -> bool:
    """Tell whether some last passage into the end's place is near enough to both ends."""
    first_places = np.flatnonzero(is_in[0])
    starts = np.repeat(ends[:1], len(first_places), axis=0)
    approaches = Walks(places, PlacedCells(starts, starts, first_places)).approaches(length)
    passages = places.passages[approaches.passages]
    rest = gaps(places.lowers[passages], places.uppers[passages], ends[1], ends[1])
    leads_there = places.joins[approaches.passages][:, np.flatnonzero(is_in[1])].any(axis=1)
    return bool((leads_there & (approaches.lengths + rest <= length)).any())


def _name(places: Places, is_in: Mask) -> str:
    return places.titles[int(is_in.argmax())]
