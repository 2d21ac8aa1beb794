"""A whole recording in memory, in order of time, ready to be replayed step by step."""

import re
from array import array
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zonoveil.arrays import Matrix, Vector
from zonoveil.errors import InputError
from zonoveil.logs.containers.files import table_lines
from zonoveil.logs.positions import CarriedPositions, Position
from zonoveil.logs.readers.ranges import RangeLog
from zonoveil.logs.readers.restarts import check_clock
from zonoveil.logs.readers.tags import Tags
from zonoveil.logs.text.headings import ParseOptions, from_text, match_anchor, match_name
from zonoveil.logs.text.lines import ParseReport
from zonoveil.logs.text.table import Table
from zonoveil.logs.text.times import time_reader
from zonoveil.models import LinearPlant, RangeModel, limits
from zonoveil.models.clock import step_of, time_of
from zonoveil.models.ranges import UNTAGGED
from zonoveil.models.window import Reading

MAX_STEPS = 10_000_000
MAX_READINGS = 20_000_000
HIGHEST_RATE = 10_000  # readings a second from one anchor
_AT_ONCE = 4096  # readings that a replay holds as Python objects
REPEATED = "the same sensor and time as an earlier row"

Batch = dict[str, list[Reading]]


@dataclass(frozen=True, eq=False)
class Recording:
    """Reading i is by `sensors[indices[i]]`, of `tags[owners[i]]`. NaN pads its row of `values`."""

    source: str
    sensors: tuple[str, ...]
    tags: tuple[str, ...]
    times: Vector
    indices: NDArray[np.int64]
    owners: NDArray[np.int64]
    values: Matrix
    lines: NDArray[np.int64]

    def select(self, chosen: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "Recording":
        fields = ("times", "indices", "owners", "values", "lines")
        return replace(self, **{name: getattr(self, name)[chosen] for name in fields})

    def of(self, sensor: str) -> "Recording":
        return self.select(self.indices == self.sensors.index(sensor))

    def of_tag(self, tag: str) -> "Recording":
        """Return what a recording of this tag alone would be."""
        own = self.select(self.owners == self.tags.index(tag))
        return replace(own, tags=UNTAGGED, owners=np.zeros_like(own.owners))

    def busiest_tag(self) -> "Recording":
        return self.of_tag(self.tags[np.bincount(self.owners).argmax()])

    def thinned(self, model: RangeModel | LinearPlant) -> "Recording":
        """Leave out the usable ranges that newer ones push out of the window within their step."""
        window = model.window if isinstance(model, RangeModel) else 1
        sources = self.owners * len(self.sensors) + self.indices
        order = np.argsort(sources, kind="stable")
        sources, steps = sources[order], self.times[order] / model.step
        # At the very end of a step, rounding decides whose a reading is. Those all stay.
        doubt = (1e-6 + 1e-14 * np.abs(steps)) + 1e-6 / model.step
        needless = np.zeros(len(order), dtype=bool)
        needless[order[:-window]] = (sources[:-window] == sources[window:]) & (
            np.ceil(steps - doubt)[:-window] >= np.ceil(steps + doubt)[window:]
        )
        return self.select(~needless)

    def steps(self, step: float) -> range:
        """Return the steps of a replay."""
        first, last = float(self.times[0]), float(self.times[-1])
        if (last - first) / step > MAX_STEPS or max(-first, last) / step > limits.MAX_STEP:
            raise InputError.at(
                self.source,
                int(self.lines[-1]),
                f"the times run from {first:.15g} s (line {self.lines[0]}) to {last:.15g} s, "
                f"over the limit of {MAX_STEPS:,} steps of {step:g} s. Check their unit.",
            )
        return range(step_of(first, step), step_of(last, step) + 1)

    def batches(self, steps: range, step: float) -> Iterator[tuple[int, Batch]]:
        """Yield each step with the readings that are new at it."""
        readings = self.readings()
        ahead = next(readings, None)
        for index in steps:
            batch: Batch = {}
            while ahead and step_of(ahead[1].time, step) <= index:
                batch.setdefault(ahead[0], []).append(ahead[1])
                ahead = next(readings, None)
            yield index, batch

    def readings(self) -> Iterator[tuple[str, Reading]]:
        """Yield each reading with its sensor."""
        for start in range(0, len(self.times), _AT_ONCE):
            some = self.select(slice(start, start + _AT_ONCE))
            sizes = (~np.isnan(some.values)).sum(axis=1)
            columns = (some.times, some.indices, some.owners, some.values, sizes)
            for time, index, owner, row, size in zip(*(column.tolist() for column in columns)):
                yield self.sensors[index], Reading(time, tuple(row[:size]), self.tags[owner])


def _assemble(
    source: str, sensors: Sequence[str], tags: Sequence[str], rows: Matrix, notes: ParseReport
) -> Recording:
    """Sort rows of (time, sensor, tag, line, values...), and keep one of each first three."""
    if not len(rows):
        raise InputError.at(source, None, " ".join(["no usable reading.", *notes.sentences()]))
    rows = rows[np.lexsort(rows[:, 2::-1].T)]
    repeats = np.append(False, (rows[1:, :3] == rows[:-1, :3]).all(axis=1))
    if repeats.any():
        first, count = int(rows[repeats, 3].min()), int(repeats.sum())
        notes.skip(REPEATED, source, first, count)

    rows = rows[~repeats]
    indices, owners, lines = rows[:, 1:4].T.astype(np.int64)
    times, values = rows[:, 0].copy(), rows[:, 4:].copy()
    return Recording(source, tuple(sensors), tuple(tags), times, indices, owners, values, lines)


def read_ranges(
    paths: Sequence[Path],
    known: Collection[str] | None,
    hints: ParseOptions,
    notes: ParseReport,
    listed: Sequence[str] | None = None,
    at_anchors: bool = False,
) -> tuple[Recording, dict[str, Position]]:
    """Read the ranges of the `listed` tags, or of all. Also return any positions of anchors.

    With `at_anchors`, each file is the output of the anchor that it is named after.
    """
    rows = array("d")
    order = {name: index for index, name in enumerate(known or ())}
    positions = CarriedPositions()
    tags = Tags(listed, notes)
    for path in paths:
        if at_anchors:
            hints = replace(hints, at_anchor=_anchor_of_file(path, known))
        log = RangeLog(str(path), known, hints, notes)
        log.positions = positions
        start = len(rows)
        for ranges, tag, time, line, *_ in log.read(path):
            if not log.timed and len(paths) > 1:
                raise InputError.at(path, None, "has no times, so it cannot be merged with others.")
            if not ranges or (owner := tags.index(tag, log.source, line)) is None:
                continue
            for anchor, metres, _ in ranges:
                rows.extend(
                    (time or 0.0, order.setdefault(anchor, len(order)), owner, line, metres)
                )
            if len(rows) > 5 * MAX_READINGS or len(order) > limits.MAX_SENSORS:
                cause = f"more than {MAX_READINGS:,} readings or {limits.MAX_SENSORS} anchors."
                raise InputError.at(path, line, cause)
        check_clock(log.source, np.reshape(rows[start:], (-1, 5)), notes)

    source = ", ".join(map(str, paths))
    recording = _assemble(source, list(order), tags.names, np.array(rows).reshape(-1, 5), notes)
    busiest = int(np.bincount(recording.busiest_tag().indices).max())
    if busiest - 1 > HIGHEST_RATE * (span := np.ptp(recording.times)) and busiest > 3:
        cause = f"{busiest:,} readings of one anchor in {span:.3g} s. Check the unit of the times."
        raise InputError.at(source, None, cause)
    return recording, positions.by_anchor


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


def drop_impossible(recording: Recording, model: RangeModel, notes: ParseReport) -> Recording:
    """Drop the ranges that no point of the arena could give, and refuse if that is most."""

    def passing(test: Callable[[str, Vector], ArrayLike], divisor: float = 1) -> NDArray[np.bool_]:
        found = np.zeros(len(recording.times), dtype=bool)
        for index, sensor in enumerate(recording.sensors):
            own = recording.indices == index
            found[own] = test(sensor, recording.values[own, 0] / divisor)
        return found

    if (possible := passing(model.possible)).mean() < 0.2:
        first = int(np.argmin(possible))
        units = {"centimetres": 100, "millimetres": 1000}
        fitting = [
            unit for unit, size in units.items() if passing(model.possible, size).mean() > 0.8
        ]
        advice = "Check the unit of the ranges, the anchors' positions and the arena."
        if fitting:
            advice = f"They fit as {' or '.join(fitting)}: head the column range_mm or range_cm."
        cause = (
            f"most ranges, such as {recording.values[first, 0]:g} m, cannot come from the arena."
        )
        raise InputError.at(recording.source, int(recording.lines[first]), f"{cause} {advice}")

    if (kept := passing(model.usable)).all():
        return recording
    line = int(recording.lines[np.argmin(kept)])
    notes.skip("no point of the arena gives this range", recording.source, line, int((~kept).sum()))
    return recording.select(kept)


def read_linear(path: Path, plant: LinearPlant, notes: ParseReport) -> Recording:
    """Read a linear plant's readings: time, sensor, and a value for each of the sensor's rows."""
    table = Table(
        str(path), table_lines(path, notes, "reading"), ParseOptions(), notes, ragged=True
    )
    time, sensor = (table.find("time"), table.find("anchor")) if table.columns else (0, 1)
    headings = ["".join(heading.words) for heading in table.columns]
    indices = [index for index, heading in enumerate(headings) if heading.startswith("value")]
    indices.sort(key=lambda index: int("0" + re.sub("[^0-9]", "", headings[index])[:9]))
    readers = [(i, table.reader(i)) for i in (indices if table.columns else range(2, table.width))]
    if time is None or sensor is None or not readers:
        cause = "needs the columns time_s, sensor and value (or value_1, value_2 and so on)."
        raise table.error(table.header_line, cause)
    read_time, rows = time_reader(table, time, whole_seconds=True), array("d")
    sizes = {name: len(plant.measurement(name, 0)[1]) for name in plant.sensors}
    for line, cells in table.rows():
        seconds, given = read_time(cells), [(cells[i], read) for i, read in readers if cells[i]]
        values = [value for cell, read in given if (value := read(cell)) is not None]
        if seconds is None or not values or len(values) < len(given):
            notes.skip("no readable time or value", table.source, line)
            continue
        name = match_name(from_text(cells[sensor]), sizes)
        if name is None:
            known = ", ".join(sizes)
            raise table.error(
                line, f'"{cells[sensor]:.100}" is not a sensor (known: {known:.300}).'
            )
        if len(values) != sizes[name]:
            raise table.error(
                line, f'sensor "{name}" needs {sizes[name]} value(s), not {len(values)}.'
            )
        if objection := plant.objection(name, values):
            raise table.error(line, f"{objection}. Raise that.")
        steps = min(max(seconds / plant.step, -1e300), 1e300)
        if abs(steps - round(steps)) > 1e-3:
            raise table.error(
                line, f"{seconds:g} s is not a multiple of the step ({plant.step:g} s)."
            )
        rows.extend((time_of(round(steps), plant.step), plant.sensors.index(name), 0, line))
        rows.extend(values)
        rows.extend([np.nan] * (len(readers) - len(values)))
        notes.rows += 1
    shaped = np.array(rows).reshape(-1, 4 + len(readers))
    return _assemble(table.source, plant.sensors, plant.tags, shaped, notes)
