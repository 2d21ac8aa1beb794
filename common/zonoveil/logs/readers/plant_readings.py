"""Reads a linear plant's readings: time, sensor, and a value for each of the sensor's rows."""

import re
from array import array
from pathlib import Path

import numpy as np

from zonoveil.logs.containers.files import table_lines
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.rows import FIRST_VALUE, assemble
from zonoveil.logs.recording import Recording
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import from_text, match_name
from zonoveil.logs.text.table import Table
from zonoveil.logs.text.times import time_reader
from zonoveil.models import LinearPlant
from zonoveil.models.clock import time_of


def read_linear(path: Path, plant: LinearPlant, report: ParseReport) -> Recording:
    lines = table_lines(path, report, "reading")
    table = Table(str(path), lines, ParseOptions(), report, ragged=True)
    time_column, sensor_column, value_columns = _columns(table)
    value_readers = {column: table.reader(column) for column in value_columns}
    read_time = time_reader(table, time_column, whole_seconds=True)
    value_counts = {name: len(plant.measurement(name, 0)[1]) for name in plant.sensors}

    numbers = array("d")
    for line, cells in table.rows():
        seconds = read_time(cells)
        given = [read(cells[column]) for column, read in value_readers.items() if cells[column]]
        values = [value for value in given if value is not None]
        if seconds is None or not values or len(values) < len(given):
            report.skip("no readable time or value", table.source, line)
            continue

        name = match_name(from_text(cells[sensor_column]), value_counts)
        if name is None:
            known = ", ".join(value_counts)
            cause = f'"{cells[sensor_column]:.100}" is not a sensor (known: {known:.300}).'
            raise table.error(line, cause)
        if len(values) != value_counts[name]:
            cause = f'sensor "{name}" needs {value_counts[name]} value(s), not {len(values)}.'
            raise table.error(line, cause)
        if error := plant.objection(name, values):
            raise table.error(line, f"{error}. Raise that.")
        steps = min(max(seconds / plant.step, -1e300), 1e300)
        if abs(steps - round(steps)) > 1e-3:
            raise table.error(
                line, f"{seconds:g} s is not a multiple of the step ({plant.step:g} s)."
            )

        numbers.extend((time_of(round(steps), plant.step), plant.sensors.index(name), 0, line))
        numbers.extend(values)
        numbers.extend([np.nan] * (len(value_columns) - len(values)))
        report.rows += 1
    rows = np.array(numbers).reshape(-1, FIRST_VALUE + len(value_columns))
    return assemble(table.source, plant.sensors, plant.tags, rows, report)


def _columns(table: Table) -> tuple[int, int, list[int]]:
    """Return the columns of the time, of the sensor, and of the values in order."""
    time_column: int | None = 0
    sensor_column: int | None = 1
    value_columns = list(range(2, table.width))
    if table.columns:
        time_column = table.find("time")
        sensor_column = table.find("anchor")
        headings = ["".join(heading.words) for heading in table.columns]
        value_columns = [i for i, heading in enumerate(headings) if heading.startswith("value")]
        value_columns.sort(key=lambda column: _number_in(headings[column]))

    if time_column is None or sensor_column is None or not value_columns:
        cause = "needs the columns time_s, sensor and value (or value_1, value_2 and so on)."
        raise table.error(table.header_line, cause)
    return time_column, sensor_column, value_columns


def _number_in(heading: str) -> int:
    digits = re.sub("[^0-9]", "", heading)
    return int(digits[:9] or 0)
