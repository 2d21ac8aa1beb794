"""Reads the truth: each tag's true positions, or a plant's true states."""

from array import array
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from zonoveil.errors import InputError
from zonoveil.logs.containers import bag_poses
from zonoveil.logs.containers.subprocesses import run_in_subprocess
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.points import (
    PointReader,
    assume_columns,
    open_table,
    point_reader,
    position_reader,
)
from zonoveil.logs.readers.tags import Tags
from zonoveil.logs.recording import Recording
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import from_text, match_name
from zonoveil.logs.text.table import Table
from zonoveil.logs.text.times import time_column, time_reader
from zonoveil.logs.truth import Truth, Truths
from zonoveil.models import RangeModel

_TUM = ("time", "x", "y", "z", "qx", "qy", "qz", "qw")  # the columns of a TUM pose file


def read_truth(
    path: Path,
    states: Sequence[str],
    are_positions: bool,
    tags: Tags,
    options: ParseOptions,
    report: ParseReport,
    log: Recording | None = None,
) -> Truths:
    """Read each tag's true states. If they `are_positions`, they are x, y and perhaps z.

    If the file is also the `log`, a row without a time has that of its ranges.
    """
    table = open_table(path, "truth", options, report)
    if options.truth_columns:
        table.rename(options.truth_columns, "--truth-columns")
    elif not are_positions:
        assume_columns(table, ["time", *states])
    elif table.width == len(_TUM):
        assume_columns(table, _TUM)
    else:
        assume_columns(table, ["time", *"xyz"])

    time = time_column(table, "--truth-columns")
    read_state = _state_reader(table, states, are_positions)
    if read_state is None or (time is None and log is None):
        cause = f"needs the columns time, {', '.join(states)}."
        if are_positions:
            cause += " `zonoveil import` can name them with --truth-columns."
        raise table.error(table.header_line, cause)
    read_time = None if time is None else time_reader(table, time, not are_positions)
    time_of_line = (
        dict(zip(log.lines.tolist(), log.times.tolist())) if log and not read_time else {}
    )
    tag_column = None
    if are_positions:
        tag_column = table.find("tag")
        axes = {axis: table.find(axis) for axis in states}
        table.describe({"the time": time, "the tag": tag_column} | axes)

    numbers_of_tag: dict[int, array[float]] = {}
    for line, cells in table.rows():
        seconds = read_time(cells) if read_time else time_of_line.get(line)
        state = read_state(cells)
        if seconds is None or state is None:
            report.skip("no readable time or position", table.source, line)
            continue
        name = None if tag_column is None else from_text(cells[tag_column])
        tag_number = tags.index(name, table.source, line)
        if tag_number is not None:
            numbers_of_tag.setdefault(tag_number, array("d")).extend(
                (seconds, *state[: len(states)])
            )

    if not numbers_of_tag:
        whose = " of a listed tag" if tags.others else ""
        raise table.error(table.sample[0].line, f"no row has a readable time and position{whose}.")
    truths = {}
    for tag_number, numbers in sorted(numbers_of_tag.items()):
        rows = np.array(numbers).reshape(-1, 1 + len(states))
        truths[tags.names[tag_number]] = Truth.of(rows, continuous=are_positions)
    return truths


def _state_reader(table: Table, states: Sequence[str], are_positions: bool) -> PointReader | None:
    """Return the function that reads a row's state, or None if a column is missing."""
    if are_positions:
        if any(table.find(axis) is None for axis in states):
            return None
        return position_reader(table)

    headings = [from_text(heading.text) for heading in table.columns]
    indices = []
    for state in states:
        heading = match_name(state, headings)
        if not heading:
            return None
        indices.append(headings.index(heading))
    return point_reader(table, indices, [1] * len(indices))


def read_tracks(
    path: Path,
    model: RangeModel,
    options: ParseOptions,
    report: ParseReport,
    log: Recording | None = None,
) -> Truths:
    """Read each tag's true positions. A known height is not scored, and needs no column."""
    axes = "xyz"[: max(model.unknown[-1] + 1, 2)]
    tracks = read_truth(path, axes, True, Tags(model.tags, report), options, report, log)
    return {tag: _in_model(track, model) for tag, track in tracks.items()}


def _in_model(track: Truth, model: RangeModel) -> Truth:
    """Keep the axes that the model looks for, and put in those that it knows."""
    positions = np.tile(model.arena.lower, (len(track.times), 1))
    positions[:, model.unknown] = track.states[:, model.unknown]
    return replace(track, states=positions)


def read_topics(
    path: Path,
    choices: Sequence[str],
    model: RangeModel,
    options: ParseOptions,
    report: ParseReport,
) -> Truths:
    """Read true positions from a bag. Each choice is TAG=TOPIC, or with one tag just TOPIC."""
    truths = {}
    for choice in choices:
        name, _, topic = choice.rpartition("=")
        tag = match_name(name, model.tags) if len(model.tags) > 1 else model.tags[0]
        if tag is None or tag in truths:
            known = ", ".join(model.tags) or "one without a name"
            raise InputError(
                f"--truth-topic needs TAG=TOPIC, once for each tag (known: {known:.300})."
            )

        poses = run_in_subprocess(
            bag_poses.poses, "a ROS bag", path, report, topic, name or tag, options
        )
        rows = np.array(list(poses))
        if len(rows):
            rows = rows[np.isfinite(rows).all(axis=1)]
        if not len(rows) or rows.shape[1] <= model.unknown[-1] + 1:
            raise InputError.at(
                path, None, f"{topic} has no position with all of the arena's axes."
            )
        truths[tag] = _in_model(Truth.of(rows, continuous=True), model)
    return truths
