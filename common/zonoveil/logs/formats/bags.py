"""ROS 1 and ROS 2 bags, through `rosbags`. Only the messages of the topics in use are read."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from zonoveil.errors import InputError
from zonoveil.logs.columns import LENGTHS, Hints
from zonoveil.logs.files import first_bytes
from zonoveil.logs.formats.ros_fields import (
    Field,
    RangeFields,
    Stamp,
    fields_of,
    position_fields,
    range_fields,
)
from zonoveil.logs.formats.ros_topics import Family, families, matches
from zonoveil.logs.formats.sweep import Range, Sweep
from zonoveil.logs.text import Notes

_MARKS = (b"#ROSBAG", b"\x89MCAP", b"SQLite format 3")
_NOT_RADIOS = ("sensor_msgs/msg/LaserScan", "sensor_msgs/msg/MultiEchoLaserScan")


def is_bag(path: Path) -> bool:
    return (
        first_bytes(path).startswith(_MARKS)
        or path.suffix in (".bag", ".mcap", ".db3")
        or path.is_dir()
    )


class _Bag:
    """An open bag. `types` names each topic's type, and `fields` has that type's fields."""

    def __init__(self, path: Path, reader: Any) -> None:
        self.path, self._reader = path, reader
        self.types = {
            c.topic: c.msgtype for c in reader.connections if c.msgtype not in _NOT_RADIOS
        }
        known = reader.typestore.fielddefs
        self.fields = {topic: list(fields_of(known, kind)) for topic, kind in self.types.items()}

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Yield each message with its topic, and the time of its recording."""
        chosen = [c for c in self._reader.connections if c.topic in topics]
        for connection, nanos, raw in self._reader.messages(chosen):
            yield connection.topic, nanos / 1e9, self._reader.deserialize(raw, connection.msgtype)


@contextmanager
def _opened(path: Path, topics: Collection[str] = ()) -> Iterator[_Bag]:
    """Only the messages of `topics` can be read: ROS 1's index of the others is not kept."""
    from rosbags import rosbag1
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    class Sparing(rosbag1.Reader):
        def read_index_data(self, pos: int, indexes: Any) -> None:
            found: Any = defaultdict(list)
            super().read_index_data(pos, found)
            for connection in self.connections:
                if connection.id in found and connection.topic in topics:
                    indexes[connection.id] += found[connection.id]

    if path.is_dir() and not (path / "metadata.yaml").exists():
        raise InputError.at(path, None, "is a folder, but no ROS 2 bag: it has no metadata.yaml.")
    # Only the releases up to Humble leave the definitions of their types out of a bag.
    reader = AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE))
    if not reader.is2:
        reader.readers = [Sparing(path)]
    with reader:
        yield _Bag(path, reader)


def sweeps(path: Path, notes: Notes, known: Collection[str], hints: Hints) -> Iterator[Sweep]:
    """Yield each range as a sweep, whose line is the number of its message."""
    with _opened(path) as bag:
        layouts = {t: found for t, own in bag.fields.items() if (found := range_fields(own, t))}
        ids = _choose(bag, layouts, known, hints.topic, notes)
    with _opened(path, ids) as bag:
        if _one_anchor_each(bag, layouts, ids):
            ids = {topic: own[:-1] for topic, own in ids.items()}
        units = {topic: _per_metre(path, layouts[topic].value, hints) for topic in ids}
        for number, (topic, recorded, message) in enumerate(bag.messages(ids), 1):
            for sweep in _read(message, layouts[topic], ids[topic], recorded, units[topic], hints):
                yield sweep._replace(line=number)


def _choose(
    bag: _Bag,
    layouts: dict[str, RangeFields],
    known: Collection[str],
    pattern: str | None,
    notes: Notes,
) -> dict[str, list[str]]:
    """Return the topics of ranges, with the ids in their names."""
    every = families({topic: bag.types[topic] for topic in layouts}, known)
    if not every:
        unknown = sorted({bag.types[topic] for topic, own in bag.fields.items() if not own})
        topics = ", ".join(bag.types) or "none"
        cause = f"has no topic with a field such as range or distance (topics: {topics:.300})."
        lacking = f" It does not define {', '.join(unknown):.200}." * bool(unknown)
        raise InputError.at(bag.path, None, cause + lacking)

    def has_ids(family: Family) -> bool:
        return any(own or layouts[topic].anchor for topic, own in family.ids.items())

    found = list(filter(has_ids, every)) or every
    if pattern:
        some = (
            f._replace(ids={t: o for t, o in f.ids.items() if matches(t, pattern)}) for f in every
        )
        found = [family for family in some if family.ids]
    if not found or (len(found) > 1 and not pattern):
        cause = "several topics may hold the ranges" if found else f'no ranges match "{pattern}"'
        flags = " or ".join(family.flag for family in found or every)
        raise InputError.at(bag.path, None, f"{cause}. Choose with {flags:.600}.")

    layout = layouts[next(iter(found[0].ids))]
    taken = {"range": layout.value, "anchor": layout.anchor, "tag": layout.tag}
    taken |= {"anchor's position": next(iter(layout.position), None)}
    roles = ", ".join(f"{field} as the {role}" for role, field in taken.items() if field)
    named = ", and ids from the topics' names" * any(found[0].ids.values())
    poses = [
        t
        for t, own in bag.fields.items()
        if position_fields(own, bag.types[t]) and t not in layouts
    ]
    truths = f" --truth-topic may be {', '.join(poses):.300}." * bool(poses)
    notes.forms[str(bag.path)] = (
        f"from {', '.join(f.pattern for f in found)}, took {roles}{named}.{truths}"
    )
    return {topic: own for family in found for topic, own in family.ids.items()}


def _one_anchor_each(bag: _Bag, layouts: dict[str, RangeFields], ids: dict[str, list[str]]) -> bool:
    """Tell whether the last id in the topics' names only repeats the anchor in their messages."""
    seen: list[set[str]] = []
    for topic in ids:
        if not ids[topic] or (anchor := layouts[topic].anchor) is None:
            return False
        first = islice(bag.messages([topic]), 50)
        seen.append({str(name) for *_, message in first for name in anchor.values(message)})
    return all(len(own) <= 1 for own in seen) and len(set().union(*seen)) > 1


def _per_metre(path: Path, value: Field, hints: Hints) -> float:
    """ROS has metres, unless a field says otherwise. A whole number is hardly in metres."""
    unit = value.heading.unit if value.heading.unit in LENGTHS else hints.range_unit
    if unit is None and value.whole:
        cause = f"{value} is a whole number, of no stated unit. Give --range-unit mm, cm or m."
        raise InputError.at(path, None, cause)
    return LENGTHS[unit or "m"]


def _read(
    message: Any,
    layout: RangeFields,
    ids: list[str],
    recorded: float,
    per_metre: float,
    hints: Hints,
) -> Iterator[Sweep]:
    values = layout.value.values(message)
    count, ids = len(values), ids.copy()
    if layout.anchor:
        anchors = layout.anchor.values(message, count)
    elif layout.value.listed:
        anchors = list(range(count))
    else:
        anchors = [ids.pop() if ids else getattr(getattr(message, "header", None), "frame_id", "")]
    tags = layout.tag.values(message, count) if layout.tag else [ids[-1] if ids else None] * count
    mutual = layout.mutual or bool(ids and not layout.anchor and not layout.value.listed)

    times = layout.stamp.seconds(message, count, recorded)
    positions = _positions(message, layout.position, hints) or [None] * count
    for value, anchor, tag, time, at in zip(values, anchors, tags, times, positions):
        found = Range(str(anchor), _short(value) / per_metre, at)
        yield Sweep([found], None if tag is None else str(tag), time, mutual=mutual)


def _positions(message: Any, fields: Sequence[Field], hints: Hints) -> list[Any]:
    units = (f.heading.unit if f.heading.unit in LENGTHS else hints.position_unit for f in fields)
    axes = (
        [_short(v) / LENGTHS[u or "m"] for v in f.values(message)] for f, u in zip(fields, units)
    )
    return list(zip(*axes))


def _short(value: Any) -> float:
    """Drop the digits that a float32 gains on the way."""
    return round(float(value), 6)


def poses(
    path: Path, notes: Notes, choice: str, tag: str, hints: Hints
) -> Iterator[tuple[float, ...]]:
    """Yield the time and position of each pose on a topic. `choice` is TOPIC, or TOPIC:FRAME."""
    topic, _, frame = choice.partition(":")
    with _opened(path) as bag:
        every = {
            t: found
            for t, own in bag.fields.items()
            if (found := position_fields(own, bag.types[t]))
        }
    if (topic := next((t for t in every if t.lstrip("/") == topic.lstrip("/")), "")) == "":
        known = ", ".join(every) or "none"
        cause = f"give --truth-topic one with a pose, a transform or a point (known: {known:.400})."
        raise InputError.at(path, None, cause)

    with _opened(path, [topic]) as bag:
        position, fields = every[topic], bag.fields[topic]
        names = next((f for f in fields if f.path[-1] == "child_frame_id" and f.listed), None)
        frame = _frame(bag, topic, names, frame, tag) if names else ""
        stamp = Stamp.near(fields, position[0])
        for _, recorded, message in bag.messages([topic]):
            points = _positions(message, position, hints)
            if not names and len(points) > 1 and not any(f.listed for f in stamp.fields):
                raise InputError.at(path, None, f"{topic} has several positions at a time.")
            frames = names.values(message) if names else [""] * len(points)
            each = zip(frames, stamp.seconds(message, len(points), recorded), points)
            yield from ((time, *point) for name, time, point in each if name.lstrip("/") == frame)


def _frame(bag: _Bag, topic: str, names: Field, chosen: str, tag: str) -> str:
    found = sorted({n.lstrip("/") for *_, m in bag.messages([topic]) for n in names.values(m)})
    frame = chosen.lstrip("/") or (found[0] if len(found) == 1 else tag)
    if frame not in found:
        flags = " or ".join(f"{topic}:{name}" for name in found)
        raise InputError.at(bag.path, None, f"{topic} has several frames. Give {flags:.400}.")
    return frame
