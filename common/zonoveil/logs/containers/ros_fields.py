"""Finds ranges and positions in a ROS message type, by the names of its fields."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from zonoveil.logs.text.headings import Column, column

_MAX_DEPTH = 6
_STAMP_SAMPLE = 1000  # messages from which a frozen stamp is recognised
_MIN_FREEZE = 0.2  # seconds
_ANCHOR_SIDE = re.compile("anchor|responder|beacon|remote|to_|dest", re.IGNORECASE)
_POINT = re.compile(r"position|translation|point|^pos$", re.IGNORECASE)


class Field(NamedTuple):
    """A number or a text, at the end of `path`. `listed` is the path of the list that it is in."""

    path: tuple[str, ...]
    listed: tuple[str, ...] = ()
    whole: bool = False

    def __str__(self) -> str:
        return ".".join(self.path)

    @property
    def heading(self) -> Column:
        """A list may have its name in the plural. `anchor.id` is an `anchor_id`."""
        name = self.path[-1]
        names = [
            "_".join(self.path[-2:]),
            name,
            re.sub(r"e?s(?=_|$)", "", name),
            re.sub(r"s(?=_|$)", "", name),
        ]
        return next((heading for heading in map(column, names) if heading.role), column(name))

    def values(self, message: Any, count: int | None = None) -> list[Any]:
        """Return its value, or one for each entry of its list. A lone one serves `count` times."""
        values = [message]
        for depth, name in enumerate(self.path, 1):
            values = [getattr(parent, name) for parent in values]
            if depth == len(self.listed):
                values = list(values[0])
        if self.listed or count is None:
            return values
        return values * count


def fields_of(types: Any, name: str, parent: Field | None = None) -> Iterator[Field]:
    """Walk a type of `rosbags`. What lies in a list within a list is left out."""
    parent = parent or Field(())
    if name not in types or len(parent.path) >= _MAX_DEPTH:
        return
    _, members = types[name]
    for key, (kind, detail) in members:
        field = Field((*parent.path, key), parent.listed)
        if kind.name in ("ARRAY", "SEQUENCE"):
            if parent.listed:
                continue
            (kind, detail), _ = detail  # the type of the list's entries, and its length
            field = field._replace(listed=field.path)
        if kind.name == "NAME":
            yield from fields_of(types, detail, field)
        else:
            yield field._replace(whole="int" in detail[0])


class Stamp(NamedTuple):
    """The seconds and the nanoseconds of the header nearest to a value, if there is one."""

    fields: tuple[Field, ...]

    @classmethod
    def near(cls, fields: Iterable[Field], value: Field) -> "Stamp":
        stamps = [
            field
            for field in fields
            if field.path[-2:] in (("stamp", "sec"), ("timestamp", "sec"))
            and field.listed in ((), value.listed)
        ]
        stamps.sort(key=lambda field: not field.listed)  # an entry's own comes first
        return cls(tuple(stamps))

    def seconds(self, message: Any, count: int, recorded: float) -> list[float]:
        """A stamp that is unset gives way to the next, and the last to the time of recording."""
        times = [0.0] * count
        for field in self.fields:
            nanos = field._replace(path=(*field.path[:-1], "nanosec")).values(message, count)
            stamps = zip(times, field.values(message, count), nanos)
            times = [time or whole + rest / 1e9 for time, whole, rest in stamps]
        return [time or recorded for time in times]

    def is_frozen(self, messages: Iterable[tuple[str, float, Any]]) -> bool:
        """Tell whether a driver has set its stamps only once. `messages` is as a bag yields them.

        That is so if the second half of a sample takes a while, and has no new stamp.
        """
        sample = list(islice(messages, _STAMP_SAMPLE))
        first_half = sample[: len(sample) // 2]
        second_half = sample[len(sample) // 2 :]
        if not self.fields or not first_half:
            return False

        def stamps(half: list[tuple[str, float, Any]]) -> set[float]:
            times: set[float] = set()
            for _, recorded, message in half:
                count = len(self.fields[0].values(message))
                times.update(self.seconds(message, count, recorded))
            return times

        duration = second_half[-1][1] - first_half[-1][1]
        return duration > _MIN_FREEZE and stamps(second_half) <= stamps(first_half)


class RangeFields(NamedTuple):
    """`mutual` says that `tag` is only the other end of the exchange.

    `in_anchors_order` says that `value` is a bare array, with a range for each anchor in turn.
    """

    value: Field
    anchor: Field | None
    tag: Field | None
    mutual: bool
    position: list[Field]
    stamp: Stamp
    in_anchors_order: bool = False


def range_fields(fields: list[Field], topic: str) -> RangeFields | None:
    """Return where a type has its ranges, if it has any."""
    named = [
        f for f in fields if f.heading.role == "range" and f.path[-1] not in ("d", "r", "value")
    ]
    bare = [f for f in fields if f.path[-1] in ("data", "d", "r") and not f.listed]
    about_ranges = re.search("range|dist|uwb", topic, re.IGNORECASE)
    value = _best(named)
    if value is None and about_ranges:
        value = _best(bare)
    if value is None:
        return None

    def beside(field: Field) -> bool:
        return field.listed == value.listed or (
            field.listed == field.path and value.listed == value.path
        )

    usable = [f for f in fields if (beside(f) or not f.listed) and f.path[-1] != "frame_id"]
    anchors = [f for f in usable if f.heading.role == "anchor"]
    anchor = _best([f for f in anchors if beside(f)])
    owners = [f for f in usable if f.heading.role == "tag"]
    callers = [f for f in usable if f.heading.role == "caller"]
    above = [f for f in anchors if not beside(f)]  # the id of the radio that sent the list
    tag = _best(owners) or _best(callers) or _best(above)

    points = [p for p in _points(usable) if p[0].listed == value.listed]
    position = [
        p
        for p in points
        if _ANCHOR_SIDE.search(str(p[0]))
        or (value.listed and _POINT.search(str(p[0])))
        or p[0].path[:-1] == value.path[:-1]
    ]
    mutual = bool(tag and not owners and callers)
    return RangeFields(
        value, anchor, tag, mutual, next(iter(position), []), Stamp.near(fields, value)
    )


def array_fields(fields: list[Field]) -> RangeFields | None:
    """Return the layout of a type such as `Float32MultiArray`, if it is one."""
    by_path = {field.path: field for field in fields}
    if ("data",) not in by_path or ("layout", "data_offset") not in by_path:
        return None
    value = by_path["data",]
    return RangeFields(value, None, None, False, [], Stamp.near(fields, value), True)


def listed_points(fields: list[Field]) -> tuple[Field, list[Field]] | None:
    """Return the fields of the ids and of the axes, if the type lists points by name."""
    listed = [field for field in fields if field.listed and field.path[-1] != "frame_id"]
    ids = _best([field for field in listed if field.heading.role == "anchor"])
    axes = next(_points(listed), None)
    if ids is None or axes is None:
        return None
    return ids, axes


def position_fields(fields: list[Field], name: str) -> list[Field]:
    """Return the x, y and perhaps z of a pose, a transform or a point, if the type has one."""
    plain = re.search("Point|Pose2D|Vector3", name)
    positions = (p for p in _points(fields) if any(map(_POINT.search, p[0].path[-2:-1])) or plain)
    return next(positions, [])


def _points(fields: list[Field]) -> Iterator[list[Field]]:
    for x in (field for field in fields if field.heading.role == "x"):
        siblings = {f.heading.role: f for f in reversed(fields) if f.path[:-1] == x.path[:-1]}
        if "y" in siblings and not any(f.path == (*x.path[:-1], "w") for f in fields):
            yield [siblings[axis] for axis in "xyz" if axis in siblings]


def _best(fields: list[Field]) -> Field | None:
    return min(fields, key=lambda field: field.heading.rank, default=None)
