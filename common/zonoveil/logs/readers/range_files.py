"""Reads whole files of ranges into a recording."""

from array import array
from collections.abc import Callable, Collection, Sequence, Sized
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Mask, Vector
from zonoveil.errors import InputError
from zonoveil.logs.markers import is_marker, proves_no_answer
from zonoveil.logs.options import AT_ANCHOR_ADVICE, ParseOptions
from zonoveil.logs.positions import CarriedPositions, Position
from zonoveil.logs.readers.ranges import RangeLog
from zonoveil.logs.readers.restarts import check_clock
from zonoveil.logs.readers.rows import FIRST_VALUE, assemble
from zonoveil.logs.readers.tags import Tags
from zonoveil.logs.recording import Recording
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import match_anchor
from zonoveil.logs.text.lookalikes import Lookalikes
from zonoveil.models import RangeModel, limits
from zonoveil.models.window import HEARD_ONLY

MAX_READINGS = 20_000_000
MAX_RATE = 10_000  # readings a second from one anchor
_ROW_LENGTH = FIRST_VALUE + 1


def read_ranges(
    paths: Sequence[Path],
    known: Collection[str] | None,
    options: ParseOptions,
    report: ParseReport,
    listed: Sequence[str] | None = None,
    at_anchors: bool = False,
) -> tuple[Recording, dict[str, Position]]:
    """Read the ranges of the `listed` tags, or of all. Also return any positions of anchors.

    With `at_anchors`, each file is the output of the anchor that it is named after.
    """
    numbers = array("d")
    anchor_numbers = {name: number for number, name in enumerate(known or ())}
    positions = CarriedPositions()
    tags = Tags(listed, report, AT_ANCHOR_ADVICE)
    for path in paths:
        if at_anchors:
            options = replace(options, at_anchor=_anchor_of_file(path, known))
        log = RangeLog(str(path), known, options, report)
        log.positions = positions
        start = len(numbers)
        for record in log.read(path):
            if not log.timed and len(paths) > 1:
                raise InputError.at(path, None, "has no times, so it cannot be merged with others.")
            if not record.ranges:
                continue
            tag_number = tags.index(record.tag, log.source, record.line)
            if tag_number is None:
                continue
            for anchor, metres, _ in record.ranges:
                anchor_number = anchor_numbers.setdefault(anchor, len(anchor_numbers))
                numbers.extend((record.time or 0.0, anchor_number, tag_number, record.line, metres))
            _check_size(numbers, len(anchor_numbers), path, record.line)
        check_clock(log.source, np.reshape(numbers[start:], (-1, _ROW_LENGTH)), report)

    source = ", ".join(map(str, paths))
    rows = np.array(numbers).reshape(-1, _ROW_LENGTH)
    recording = assemble(source, list(anchor_numbers), tags.names, rows, report)
    _check_rate(recording)
    return recording, positions.by_anchor


def read_sightings(path: Path, model: RangeModel, report: ParseReport) -> Recording:
    """Read all that shows that a tag or a beacon was there, for a model with `absent_after`.

    A value that may be a marker, and a range of a name that may be a tag's, become `HEARD_ONLY`.
    """
    numbers = array("d")
    listed = model.tags + model.beacons
    tags = Tags(listed, report, AT_ANCHOR_ADVICE)
    lookalikes = lru_cache(4096)(Lookalikes(model.tags).of)
    log = RangeLog(str(path), model.sensors, ParseOptions(), report, keeps_markers=True)
    for record in log.read(path):
        if not record.ranges:
            continue
        owner = tags.index(record.tag, log.source, record.line)
        owners = [owner]
        if owner is None:
            owners = [listed.index(tag) for tag in lookalikes(record.tag or "")]

        for anchor, metres, _ in record.ranges:
            if is_marker(metres, ()):
                if proves_no_answer(metres, (), bool(model.possible(anchor, metres))):
                    continue
                metres = HEARD_ONLY
            elif owner is None:
                metres = HEARD_ONLY
            for number in owners:
                sensor = model.sensors.index(anchor)
                numbers.extend((record.time or 0.0, sensor, number or 0, record.line, metres))
        _check_size(numbers, len(model.sensors), path, record.line)

    rows = np.array(numbers).reshape(-1, _ROW_LENGTH)
    check_clock(log.source, rows, report)
    recording = assemble(log.source, model.sensors, listed, rows, report)
    _check_rate(recording)
    return recording


def _check_size(numbers: Sized, anchor_count: int, path: Path, line: int) -> None:
    if len(numbers) > _ROW_LENGTH * MAX_READINGS or anchor_count > limits.MAX_SENSORS:
        cause = f"more than {MAX_READINGS:,} readings or {limits.MAX_SENSORS} anchors."
        raise InputError.at(path, line, cause)


def _check_rate(recording: Recording) -> None:
    count = int(np.bincount(recording.busiest_tag().indices).max())
    seconds = np.ptp(recording.times)
    if count > 3 and count - 1 > MAX_RATE * seconds:
        cause = f"{count:,} readings of one anchor in {seconds:.3g} s. Check the unit of the times."
        raise InputError.at(recording.source, None, cause)


def _anchor_of_file(path: Path, known: Collection[str] | None) -> str:
    if not known:
        raise InputError("--at-anchor needs --anchors FILE, since such lines hold no positions.")
    anchor = match_anchor(path.stem, known)
    if anchor is None:
        cause = (
            "with --at-anchor, each file must be named after its anchor, such as "
            f"{next(iter(known))}{path.suffix} (known: {', '.join(known):.300})."
        )
        raise InputError.at(path, None, cause)
    return anchor


def drop_impossible(recording: Recording, model: RangeModel, report: ParseReport) -> Recording:
    """Drop the ranges that no point of the arena could give, and refuse if that is most."""
    is_possible = _passing(recording, model.possible)
    if is_possible.mean() < 0.2:
        raise _too_many_impossible(recording, model, first=int(np.argmin(is_possible)))

    is_usable = _passing(recording, model.usable)
    if is_usable.all():
        return recording
    line = int(recording.lines[np.argmin(is_usable)])
    count = int((~is_usable).sum())
    report.skip("no point of the arena gives this range", recording.source, line, count)
    return recording.select(is_usable)


def _passing(
    recording: Recording, test: Callable[[str, Vector], ArrayLike], per_metre: float = 1
) -> Mask:
    """Tell which ranges pass their anchor's test, if so many of their units make a metre."""
    passes = np.zeros(len(recording.times), dtype=bool)
    for index, sensor in enumerate(recording.sensors):
        rows = recording.indices == index
        passes[rows] = test(sensor, recording.values[rows, 0] / per_metre)
    return passes


def _too_many_impossible(recording: Recording, model: RangeModel, first: int) -> InputError:
    units = {"centimetres": 100, "millimetres": 1000}
    fitting = [
        unit
        for unit, per_metre in units.items()
        if _passing(recording, model.possible, per_metre).mean() > 0.8
    ]
    advice = "Check the unit of the ranges, the anchors' positions and the arena."
    if fitting:
        advice = f"They fit as {' or '.join(fitting)}: head the column range_mm or range_cm."
    cause = f"most ranges, such as {recording.values[first, 0]:g} m, cannot come from the arena."
    return InputError.at(recording.source, int(recording.lines[first]), f"{cause} {advice}")
