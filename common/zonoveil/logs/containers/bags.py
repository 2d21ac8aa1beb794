"""Ranges in a ROS bag. Only the messages of the topics in use are read."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from zonoveil.errors import InputError
from zonoveil.logs.containers.bag_files import Bag, open_bag
from zonoveil.logs.containers.bag_poses import (
    anchor_topics,
    as_written,
    listed_anchors,
    pose_topics,
    positions_in,
)
from zonoveil.logs.containers.ros_fields import RangeFields, Stamp, array_fields, range_fields
from zonoveil.logs.containers.ros_topics import Family, families, matches
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.positions import Position
from zonoveil.logs.records import Range, RangeRecord
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import LENGTHS, match_anchor

Layouts = dict[str, RangeFields]  # by topic
TopicIds = dict[str, list[str]]  # the ids in each topic's name


def records(
    path: Path, report: ParseReport, known: Sequence[str], options: ParseOptions
) -> Iterator[RangeRecord]:
    """Yield each range as a record, whose line is the number of its message."""
    with open_bag(path, options.message_files) as bag:
        layouts = _layouts(bag, options.topic)
        ids = _choose_topics(bag, layouts, known, options.topic, report)
        topics = [*ids, *anchor_topics(bag)]

    with open_bag(path, options.message_files, topics) as bag:
        if _last_id_is_the_anchor(bag, layouts, ids):
            ids = {topic: topic_ids[:-1] for topic, topic_ids in ids.items()}
        positions = {}
        if not known and not any(layouts[topic].position for topic in ids):
            positions = listed_anchors(bag, options, report)

        readers = {}
        for topic in ids:
            layout = layouts[topic]
            if layout.stamp.is_frozen(bag.messages([topic])):
                report.guess(str(path), "the stamps stand still, so took the times of recording.")
                layout = layout._replace(stamp=Stamp(()))
            readers[topic] = _TopicReader(path, layout, ids[topic], known, positions, options)

        for number, (topic, recorded, message) in enumerate(bag.messages(ids), 1):
            yield from readers[topic].records(message, recorded, number)


def _layouts(bag: Bag, pattern: str | None) -> Layouts:
    """Return where each topic has its ranges. A bare array counts if it is chosen, or alone."""
    named = {topic: range_fields(fields, topic) for topic, fields in bag.fields.items()}
    layouts = {topic: layout for topic, layout in named.items() if layout}

    arrays = {}
    for topic, fields in bag.fields.items():
        layout = array_fields(fields)
        if layout and (matches(topic, pattern) if pattern else not layouts):
            arrays[topic] = layout
    return layouts | arrays


def _choose_topics(
    bag: Bag, layouts: Layouts, known: Sequence[str], pattern: str | None, report: ParseReport
) -> TopicIds:
    """Return the topics of ranges, or ask for --topic if several kinds could be meant."""
    candidates = families({topic: bag.types[topic] for topic in layouts}, known)
    if not candidates:
        raise InputError.at(bag.path, None, _why_no_ranges(bag))

    if pattern:
        narrowed = (family.matching(pattern) for family in candidates)
        chosen = [family for family in narrowed if family.ids]
    else:
        chosen = [family for family in candidates if _has_ids(family, layouts)] or candidates
    if not chosen or (len(chosen) > 1 and not pattern):
        cause = "several topics may hold the ranges" if chosen else f'no ranges match "{pattern}"'
        flags = " or ".join(family.flag for family in chosen or candidates)
        raise InputError.at(bag.path, None, f"{cause}. Choose with {flags:.600}.")

    report.forms[str(bag.path)] = _describe(bag, layouts, chosen)
    return {topic: ids for family in chosen for topic, ids in family.ids.items()}


def _has_ids(family: Family, layouts: Layouts) -> bool:
    return any(ids or layouts[topic].anchor for topic, ids in family.ids.items())


def _why_no_ranges(bag: Bag) -> str:
    topics = ", ".join(bag.types) or "none"
    cause = f"has no topic with a field such as range or distance (topics: {topics:.300})."
    undefined = sorted({bag.types[topic] for topic, fields in bag.fields.items() if not fields})
    if undefined:
        example = undefined[0].rpartition("/")[2]
        cause += (
            f" It does not define {', '.join(undefined):.200}. Give each definition with --msg, "
            f"as in --msg {example:.100}.msg."
        )
    return cause


def _describe(bag: Bag, layouts: Layouts, chosen: Sequence[Family]) -> str:
    """Say which field was taken for what, and which topics could be the truth."""
    layout = layouts[next(iter(chosen[0].ids))]
    taken = {
        "range": layout.value,
        "anchor": layout.anchor,
        "tag": layout.tag,
        "anchor's position": next(iter(layout.position), None),
    }
    roles = ", ".join(f"{field} as the {role}" for role, field in taken.items() if field)
    text = f"from {', '.join(family.pattern for family in chosen)}, took {roles}"
    if layout.in_anchors_order:
        text += ", in the order of the anchors' file"
    if any(chosen[0].ids.values()):
        text += ", and ids from the topics' names"

    truths = [topic for topic in pose_topics(bag) if topic not in layouts]
    if truths:
        return f"{text}. --truth-topic may be {', '.join(truths):.300}."
    return f"{text}."


def _last_id_is_the_anchor(bag: Bag, layouts: Layouts, ids: TopicIds) -> bool:
    """Tell whether the last id in the topics' names only repeats the anchor in their messages."""
    all_anchors: set[str] = set()
    for topic in ids:
        field = layouts[topic].anchor
        if not ids[topic] or field is None:
            return False
        first_messages = islice(bag.messages([topic]), 50)
        anchors = {str(name) for *_, message in first_messages for name in field.values(message)}
        if len(anchors) > 1:
            return False
        all_anchors |= anchors
    return len(all_anchors) > 1


class _TopicReader:
    """Reads the messages of one topic. `positions` has those of anchors from other topics."""

    def __init__(
        self,
        path: Path,
        layout: RangeFields,
        ids: Sequence[str],
        known: Sequence[str],
        positions: dict[str, Position],
        options: ParseOptions,
    ) -> None:
        self._path = path
        self._layout = layout
        self._known = known
        self._positions = positions
        self._hints = options
        self._per_metre = self._units_per_metre()

        # The topic's last id is the anchor, unless the message names that. The next is the tag.
        remaining = list(ids)
        message_names_anchors = bool(layout.anchor or layout.value.listed)
        self._anchor = remaining.pop() if remaining and not message_names_anchors else None
        self._tag = remaining[-1] if remaining else None
        self._mutual = layout.mutual or (self._anchor is not None and self._tag is not None)

    def records(self, message: Any, recorded: float, number: int) -> Iterator[RangeRecord]:
        layout = self._layout
        values = layout.value.values(message)
        count = len(values)
        anchors = self._anchors(message, count, number)
        tags = layout.tag.values(message, count) if layout.tag else [self._tag] * count
        times = layout.stamp.seconds(message, count, recorded)
        positions: Sequence[Position | None] = positions_in(message, layout.position, self._hints)
        if not positions:
            positions = [self._listed_position(anchor) for anchor in anchors]
        for value, anchor, tag, time, position in zip(values, anchors, tags, times, positions):
            measured = Range(anchor, as_written(value) / self._per_metre, position)
            tag_name = None if tag is None else str(tag)
            yield RangeRecord([measured], tag_name, time, number, self._mutual)

    def _anchors(self, message: Any, count: int, number: int) -> list[str]:
        layout = self._layout
        if layout.anchor:
            return [str(name) for name in layout.anchor.values(message, count)]
        if layout.in_anchors_order and self._known:
            if count not in (0, len(self._known)):
                cause = f"{count} ranges, but the anchors' file has {len(self._known)} anchors."
                raise InputError.at(self._path, number, cause)
            return list(self._known)
        if layout.value.listed:
            return [str(place) for place in range(count)]
        if self._anchor is not None:
            return [self._anchor]
        return [getattr(getattr(message, "header", None), "frame_id", "")]

    def _listed_position(self, anchor: str) -> Position | None:
        name = match_anchor(anchor, self._positions) if self._positions else None
        return None if name is None else self._positions[name]

    def _units_per_metre(self) -> float:
        """ROS has metres, unless a field says otherwise. A whole number is hardly in metres."""
        value = self._layout.value
        unit = value.heading.unit if value.heading.unit in LENGTHS else self._hints.range_unit
        if unit is None and value.whole:
            cause = f"{value} is a whole number, of no stated unit. Give --range-unit mm, cm or m."
            raise InputError.at(self._path, None, cause)
        return LENGTHS[unit or "m"]
