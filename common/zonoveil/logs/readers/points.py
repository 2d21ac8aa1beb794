"""Files of points: the anchors' positions, and the true track."""

from array import array
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from zonoveil.errors import InputError
from zonoveil.logs.containers import bag_poses
from zonoveil.logs.containers.files import table_lines
from zonoveil.logs.containers.subprocesses import run_in_subprocess
from zonoveil.logs.readers.tags import Tags
from zonoveil.logs.text.headings import LENGTHS, ParseOptions, column, from_text, match_name
from zonoveil.logs.text.lines import ParseReport
from zonoveil.logs.text.table import Table
from zonoveil.logs.text.times import time_reader
from zonoveil.logs.truth import Truth, Truths
from zonoveil.models import RangeModel
from zonoveil.models.limits import MAX_SENSORS, check_name

_TUM = ("time", "x", "y", "z", "qx", "qy", "qz", "qw")  # the columns of a TUM pose file

PointReader = Callable[[list[str]], tuple[float, ...] | None]


def position_reader(table: Table) -> PointReader | None:
    """Return the function that takes a row's cells to x, y and perhaps z, in metres."""
    indices = [index for axis in "xyz" if (index := table.find(axis)) is not None]
    if table.find("x") is None or table.find("y") is None:
        return None
    units = [table.unit(i) if table.unit(i) in LENGTHS else None for i in indices]
    fallback = table.hints.position_unit or next(filter(None, units), None)
    if fallback is None:
        sample = [
            [v for v in map(table.reader(i), table.cells(i)) if v is not None] for i in indices
        ]
        spread = max(max(axis) - min(axis) if axis else 0 for axis in sample)
        whole = all(value.is_integer() for axis in sample for value in axis)
        if spread > (100 if whole else 1000):
            raise table.error(
                table.sample[0].line,
                f"positions {spread:g} apart may be millimetres or centimetres. Give "
                "--position-unit mm, cm or m to zonoveil import, or head the columns x_m, y_m.",
            )
        table.notes.guess(table.source, "took the positions as metres (else give --position-unit).")
    return _point_reader(table, indices, [LENGTHS[unit or fallback or "m"] for unit in units])


def _point_reader(table: Table, indices: list[int], divisors: list[float]) -> PointReader:
    readers = [(i, table.reader(i), divisor) for i, divisor in zip(indices, divisors)]

    def read(cells: list[str]) -> tuple[float, ...] | None:
        point = [v / divisor for i, cell, divisor in readers if (v := cell(cells[i])) is not None]
        return tuple(point) if len(point) == len(readers) else None

    return read


def _open(
    path: Path, first: str, rest: Sequence[str], hints: ParseOptions, notes: ParseReport
) -> Table:
    """Open a table whose columns, if it has no header, are `first` and then some of `rest`."""
    table = Table(
        str(path),
        table_lines(path, notes, "anchor" if first == "anchor" else "truth"),
        hints,
        notes,
    )
    if not table.columns and first == "time" and rest == "xyz" and table.width == len(_TUM):
        rest = _TUM[1:]
    if not table.columns and table.width <= 1 + len(rest):
        names = [first, *rest][: table.width]
        notes.guess(table.source, f"took the columns as {','.join(names)}.")
        table.columns = [column(name) for name in names]
    return table


def read_anchors(
    path: Path, hints: ParseOptions, notes: ParseReport
) -> dict[str, tuple[float, ...]]:
    """Read each anchor's name and position. Unlike in a log, a bad row is an error."""
    table = _open(path, "anchor", "xyz", hints, notes)
    read, index = position_reader(table), table.find("anchor")
    if index is None and table.columns and table.columns[0].role is None:
        index = 0
    if read is None or index is None:
        raise table.error(table.header_line, "needs the columns anchor, x, y and perhaps z.")
    if table.header_line is None and table.width == 3 and any("." in c for c in table.cells(0)):
        raise table.error(None, "the first column must name the anchor: anchor, x, y, perhaps z.")
    table.describe({"the name": index} | {axis: table.find(axis) for axis in "xyz"})
    anchors: dict[str, tuple[float, ...]] = {}
    for line, cells in table.rows(strict=True):
        name, position = from_text(cells[index]), read(cells)
        if [column(cell).role for cell in cells[: table.width]] == [c.role for c in table.columns]:
            continue  # the header again
        if sum(map(bool, cells)) == 1 and name not in anchors and " " in cells[0]:
            continue  # a sentence under the table
        if position is None or not name:
            raise table.error(line, f'"{" ".join(cells):.80}" is not a name and a position.')
        check_name("anchors", name, partial(table.error, line))
        if anchors.setdefault(name, position) != position:
            raise table.error(line, f'anchor "{name}" is listed twice, at different positions.')
        if len(anchors) > MAX_SENSORS:
            raise table.error(line, f"more than the limit of {MAX_SENSORS} anchors.")
    return anchors


def read_truth(
    path: Path,
    states: Sequence[str],
    lengths: bool,
    tags: Tags,
    hints: ParseOptions,
    notes: ParseReport,
) -> Truths:
    """Read each tag's true states. `lengths` says that they are x, y and perhaps z."""
    table = _open(path, "time", "xyz" if lengths else states, hints, notes)
    time = table.find("time") if table.find("time") is not None else table.find("date")
    read = _state_reader(table, states, lengths)
    if read is None or time is None:
        raise table.error(table.header_line, f"needs the columns time, {', '.join(states)}.")

    read_time = time_reader(table, time, whole_seconds=not lengths)
    tag, values = table.find("tag") if lengths else None, array("d")
    if lengths:
        table.describe(
            {"the time": time, "the tag": tag} | {axis: table.find(axis) for axis in states}
        )
    for line, cells in table.rows():
        seconds, point = read_time(cells), read(cells)
        name = None if tag is None else from_text(cells[tag])
        if seconds is None or point is None:
            notes.skip("no readable time or position", table.source, line)
        elif (owner := tags.index(name, table.source, line)) is not None:
            values.extend((owner, seconds, *point[: len(states)]))
    if not values:
        cause = "no row has a readable time and position" + " of a listed tag" * bool(tags.others)
        raise table.error(table.sample[0].line, f"{cause}.")

    rows = np.array(values).reshape(-1, 2 + len(states))
    each = {name: rows[rows[:, 0] == index, 1:] for index, name in enumerate(tags.names)}
    return {name: Truth.of(own, lengths) for name, own in each.items() if len(own)}


def _state_reader(table: Table, states: Sequence[str], lengths: bool) -> PointReader | None:
    if lengths:
        return position_reader(table) if None not in map(table.find, states) else None
    headings = [from_text(heading.text) for heading in table.columns]
    names = [match_name(state, headings) for state in states]
    if not all(names):
        return None
    return _point_reader(table, [headings.index(name or "") for name in names], [1] * len(names))


def read_tracks(path: Path, model: RangeModel, hints: ParseOptions, notes: ParseReport) -> Truths:
    """Read each tag's true positions. A known height is not scored, and needs no column."""
    axes = "xyz"[: max(model.unknown[-1] + 1, 2)]
    read = read_truth(path, axes, True, Tags(model.tags, notes), hints, notes)
    return {tag: in_model(track, model) for tag, track in read.items()}


def in_model(track: Truth, model: RangeModel) -> Truth:
    """Keep the axes that the model looks for, and put in those that it knows."""
    positions = np.tile(model.arena.lower, (len(track.times), 1))
    positions[:, model.unknown] = track.states[:, model.unknown]
    return replace(track, states=positions)


def read_topics(
    path: Path, choices: Sequence[str], model: RangeModel, hints: ParseOptions, notes: ParseReport
) -> Truths:
    """Read true positions from a bag. Each choice is TAG=TOPIC, or with one tag just TOPIC."""
    truths = {}
    for name, _, topic in (choice.rpartition("=") for choice in choices):
        tag = match_name(name, model.tags) if len(model.tags) > 1 else model.tags[0]
        if tag is None or tag in truths:
            known = ", ".join(model.tags) or "one without a name"
            raise InputError(
                f"--truth-topic needs TAG=TOPIC, once for each tag (known: {known:.300})."
            )
        rows = np.array(
            [
                *run_in_subprocess(
                    bag_poses.poses, "a ROS bag", path, notes, topic, name or tag, hints
                )
            ]
        )
        rows = rows[np.isfinite(rows).all(axis=1)] if len(rows) else np.zeros((0, 0))
        if not len(rows) or rows.shape[1] <= model.unknown[-1] + 1:
            raise InputError.at(
                path, None, f"{topic} has no position with all of the arena's axes."
            )
        truths[tag] = in_model(Truth.of(rows, continuous=True), model)
    return truths
