"""Positions in a ROS bag: the true track, and the anchors' own."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from zonoveil.errors import InputError
from zonoveil.logs.containers.bag_files import Bag, open_bag
from zonoveil.logs.containers.ros_fields import Field, Stamp, listed_points, position_fields
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.positions import Position
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import LENGTHS

_ABOUT_ANCHORS = re.compile("anchor|beacon|station|responder", re.IGNORECASE)


def as_written(value: Any) -> float:
    """Drop the digits that a float32 gains on the way."""
    return round(float(value), 6)


def positions_in(message: Any, axes: Sequence[Field], options: ParseOptions) -> list[Position]:
    """Return a message's points in metres, from the field of each axis."""
    coordinates = []
    for axis in axes:
        unit = axis.heading.unit if axis.heading.unit in LENGTHS else options.position_unit
        per_metre = LENGTHS[unit or "m"]
        coordinates.append([as_written(value) / per_metre for value in axis.values(message)])
    return list(zip(*coordinates))


def pose_topics(bag: Bag) -> dict[str, list[Field]]:
    """Return the topics that have a position, each with the fields of its axes."""
    axes = {
        topic: position_fields(fields, bag.types[topic]) for topic, fields in bag.fields.items()
    }
    return {topic: fields for topic, fields in axes.items() if fields}


def anchor_topics(bag: Bag) -> dict[str, tuple[Field, list[Field]]]:
    """Return the topics that list anchors, each with the fields of the ids and of the axes.

    A list of ids and points could be the tags' too, so some name must speak of anchors.
    """
    topics = {}
    for topic, fields in bag.fields.items():
        ids_and_axes = listed_points(fields)
        names = " ".join([topic, bag.types[topic], *map(str, fields)])
        if ids_and_axes and _ABOUT_ANCHORS.search(names):
            topics[topic] = ids_and_axes
    return topics


def listed_anchors(bag: Bag, options: ParseOptions, report: ParseReport) -> dict[str, Position]:
    """Return the anchors' positions that the bag lists. Positions that change are left out."""
    anchors: dict[str, Position] = {}
    for topic, (ids, axes) in anchor_topics(bag).items():
        for _, _, message in bag.messages([topic]):
            for name, position in zip(ids.values(message), positions_in(message, axes, options)):
                if anchors.setdefault(str(name), position) != position:
                    return {}
        report.guess(str(bag.path), f"took the anchors' positions from {topic}.")
    return anchors


def poses(
    path: Path, report: ParseReport, choice: str, tag: str, options: ParseOptions
) -> Iterator[tuple[float, ...]]:
    """Yield the time and position of each pose on a topic. `choice` is TOPIC, or TOPIC:FRAME."""
    wanted, _, chosen_frame = choice.partition(":")
    with open_bag(path, options.message_files) as bag:
        candidates = pose_topics(bag)
    topic = next((name for name in candidates if name.lstrip("/") == wanted.lstrip("/")), None)
    if topic is None:
        known = ", ".join(candidates) or "none"
        cause = f"give --truth-topic one with a pose, a transform or a point (known: {known:.400})."
        raise InputError.at(path, None, cause)

    with open_bag(path, options.message_files, [topic]) as bag:
        axes = candidates[topic]
        fields = bag.fields[topic]
        frame_ids = next((f for f in fields if f.path[-1] == "child_frame_id" and f.listed), None)
        frame = _choose_frame(bag, topic, frame_ids, chosen_frame, tag) if frame_ids else ""
        stamp = Stamp.near(fields, axes[0])
        if stamp.is_frozen(bag.messages([topic])):
            stamp = Stamp(())
        is_stamped_apart = any(field.listed for field in stamp.fields)

        for _, recorded, message in bag.messages([topic]):
            points = positions_in(message, axes, options)
            if len(points) > 1 and not frame_ids and not is_stamped_apart:
                raise InputError.at(path, None, f"{topic} has several positions at a time.")
            frames = frame_ids.values(message) if frame_ids else [""] * len(points)
            times = stamp.seconds(message, len(points), recorded)
            for name, time, point in zip(frames, times, points):
                if name.lstrip("/") == frame:
                    yield time, *point


def _choose_frame(bag: Bag, topic: str, frame_ids: Field, chosen: str, tag: str) -> str:
    """Return the `chosen` frame, or else the only one, or else the one named after the tag."""
    frames = {
        name.lstrip("/")
        for _, _, message in bag.messages([topic])
        for name in frame_ids.values(message)
    }
    if chosen:
        frame = chosen.lstrip("/")
    elif len(frames) == 1:
        (frame,) = frames
    else:
        frame = tag
    if frame not in frames:
        flags = " or ".join(f"{topic}:{name}" for name in sorted(frames))
        raise InputError.at(bag.path, None, f"{topic} has several frames. Give {flags:.400}.")
    return frame
