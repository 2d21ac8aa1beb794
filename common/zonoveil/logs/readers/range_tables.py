"""Ranges in a table: long, wide, or from `rostopic echo -p`.

A long table has a row for each range, and a column that names its anchor. A wide one has a column
for each anchor.
"""

import math
import re
from collections.abc import Callable, Collection, Iterator
from itertools import combinations, pairwise
from pathlib import PurePath
from statistics import median

from zonoveil.logs.markers import is_word_for_nothing
from zonoveil.logs.options import SURVEY_ADVICE
from zonoveil.logs.readers.other_kinds import kind_named_in, kind_of_values
from zonoveil.logs.readers.points import position_reader
from zonoveil.logs.records import NO_TAG, NO_TIME, NOT_A_RANGE, Range, RangeRecord
from zonoveil.logs.text.forms import Row
from zonoveil.logs.text.headings import (
    LENGTHS,
    UNIT_OF,
    Column,
    anchor_matcher,
    column,
    from_text,
    match_anchor,
    match_name,
)
from zonoveil.logs.text.numbers import is_number
from zonoveil.logs.text.table import Table
from zonoveil.logs.text.times import time_column, time_reader

_HEXADECIMAL = re.compile(r"(?:0x)?[0-9a-f]{1,8}", re.IGNORECASE)

_Reader = Callable[[str], float | None]


def records(table: Table, known: Collection[str]) -> Iterator[RangeRecord]:
    """Yield each row's ranges, and count the rows that lack their time or their tag."""
    reader = RowReader(table, known)
    for row in table.rows():
        record = reader.read(row)
        if record.fault in (NO_TIME, NO_TAG):
            table.report.skip(record.fault, table.source, row.line)
        else:
            yield record


class RowReader:
    """Works out from a table's sample what its columns hold, and then reads any row.

    Without `known` anchors, it also looks for their positions. `unused` has the indices of the
    columns that it takes for nothing. It `guesses_row_numbers` if one of those might name the tag.
    """

    def __init__(self, table: Table, known: Collection[str]) -> None:
        _name_columns(table, known)
        _find_anchors_by_cells(table, known)
        time = time_column(table)
        if time is None:
            _refuse_pairs(table, known)
        self._anchor_of_column = _range_columns(table, known, time)
        self._is_wide = table.find("range") not in self._anchor_of_column or _is_wide(table, known)
        self._anchor = None if self._is_wide else _anchor_column(table)
        self._tag, self._is_mutual = _tag_column(table)
        self.guesses_row_numbers = False
        if self._is_wide and self._tag is None:
            self._find_tag_beside_anchors(table)

        self._unit = next((i for i, c in enumerate(table.columns) if c.names_unit), None)
        self._read_time = None if time is None else time_reader(table, time)
        self._readers = _range_readers(table, self._anchor_of_column)
        self._per_metre = _units(table, self._readers, self._unit)
        self._read_position = None
        if not known and self._anchor is not None:
            self._read_position = position_reader(table)

        taken = self._taken_columns(table, time)
        table.describe(taken)
        self.unused = [
            index
            for index, heading in enumerate(table.columns)
            if heading.words and index not in taken.values()
        ]
        self._strays = {}
        if self._is_wide:
            headings = {index: table.columns[index] for index in self.unused}
            self._strays = {i: c.text for i, c in headings.items() if c.role in (None, "range")}

    def read(self, row: Row) -> RangeRecord:
        line, cells = row
        seconds = self._read_time(cells) if self._read_time else None
        if self._read_time and seconds is None:
            return RangeRecord([], line=line, fault=NO_TIME)
        if self._tag is not None and not cells[self._tag]:
            return RangeRecord([], line=line, fault=NO_TAG)

        position = self._read_position(cells) if self._read_position else None
        ranges = []
        fault = ""
        for index, name in self._anchor_of_column.items():
            anchor = name or from_text(cells[self._anchor or 0])
            metres = self._metres(index, cells)
            if not anchor or (math.isnan(metres) and not self._says_no_answer(cells[index])):
                fault = NOT_A_RANGE
            ranges.append(Range(anchor, metres, position))

        tag = None if self._tag is None else from_text(cells[self._tag])
        strays = tuple(name for i, name in self._strays.items() if re.search(r"\d", cells[i]))
        return RangeRecord(ranges, tag, seconds, line, self._is_mutual, fault, strays=strays)

    def _metres(self, index: int, cells: list[str]) -> float:
        value = self._readers[index](cells[index])
        per_metre = self._per_metre.get(index)
        if per_metre is None and self._unit is not None:
            per_metre = LENGTHS.get(UNIT_OF.get(cells[self._unit].casefold(), ""))
        if value is None or per_metre is None:
            return math.nan
        return value / per_metre

    def _says_no_answer(self, cell: str) -> bool:
        """A wide table has a cell for every anchor. A long one has a row only for a reason."""
        return is_word_for_nothing(cell) or (self._is_wide and not cell)

    def _find_tag_beside_anchors(self, table: Table) -> None:
        """With the anchors in the headings, a column such as `id` can only name the tag."""
        index = table.find("anchor")
        if index is None:
            index = table.find("caller")
        if (
            index is None
            or index in self._anchor_of_column
            or "frame" in table.columns[index].words
        ):
            return
        cells = table.cells(index)
        if all(map(str.isdecimal, cells)) and all(int(a) < int(b) for a, b in pairwise(cells)):
            self.guesses_row_numbers = True
        elif any(cells):
            self._tag = index

    def _taken_columns(self, table: Table, time: int | None) -> dict[str, int | None]:
        taken = {"the time": time, "the tag": self._tag, "the unit": self._unit}
        for index, name in self._anchor_of_column.items():
            if name is None:
                taken |= {"the anchor": self._anchor, "the range": index}
            else:
                taken[f"the range to {name}"] = index
        if self._read_position:
            taken |= {f"the anchor's {axis}": table.find(axis) for axis in "xyz"}
        return taken


def _refuse_pairs(table: Table, known: Collection[str]) -> None:
    """Refuse a table in which each row names two different anchors."""
    ends = [i for i, heading in enumerate(table.columns) if heading.role in ("anchor", "caller")]
    if len(ends) != 2:
        return
    for _, cells in table.sample:
        near, far = (match_anchor(from_text(cells[index]), known) for index in ends)
        if near is None or far is None or near == far:
            return
    cause = f"these are ranges between anchors, and none is of a tag. {SURVEY_ADVICE}"
    raise table.error(table.sample[0].line, cause)


def _anchor_column(table: Table) -> int | None:
    """Return the column that names each row's anchor, if there is one.

    Without a column for the other end, `from` is the anchor that a range came from. In an anchor's
    own output, a lone column of ids names tags, unless its heading says `anchor`.
    """
    index = table.find("anchor")
    if index is None:
        index = table.find("caller")
    if index is None or table.options.at_anchor is None:
        return index

    names_both_ends = any(table.find(role) not in (None, index) for role in ("tag", "caller"))
    if names_both_ends or "anc" in table.columns[index].text.casefold():
        return index
    return None


def _tag_column(table: Table) -> tuple[int | None, bool]:
    """Also tell whether it only names the other end of an exchange."""
    if table.options.at_anchor is not None and _anchor_column(table) is None:
        ids = (table.find(role) for role in ("tag", "caller", "anchor"))
        return next((index for index in ids if index is not None), None), False
    for role in ("tag", "caller"):
        index = table.find(role)
        if index is not None and index != _anchor_column(table) and any(table.cells(index)):
            return index, role == "caller"
    return None, False


def _range_readers(table: Table, indices: Collection[int]) -> dict[int, _Reader]:
    """Ranges are hexadecimal if all their cells could be, and several can be nothing else."""
    cells = [cell for index in indices for cell in table.cells(index) if cell]
    lettered = sum(not cell.isdigit() for cell in cells)
    if 10 * lettered <= len(cells) or not all(map(_HEXADECIMAL.fullmatch, cells)):
        return {index: table.reader(index) for index in indices}
    table.report.guess(table.source, "took the ranges as hexadecimal.")
    return dict.fromkeys(
        indices, lambda cell: float(int(cell, 16)) if _HEXADECIMAL.fullmatch(cell) else None
    )


def _name_columns(table: Table, known: Collection[str]) -> None:
    """Give the table the headings of `--columns`, or those that its cells leave no doubt of."""
    names = table.options.columns
    if not names and not table.columns:
        second = table.cells(min(1, table.width - 1))
        named = sum(match_name(c, known) is not None if known else not is_number(c) for c in second)
        if table.options.at_anchor is not None and table.width == 3:
            names = ("time", "tag", "range")
        elif table.width == 3 and 2 * named > len(second):
            names = ("time", "anchor", "range")
        elif known and table.width == len(known) + 1:
            names = ("time", *known)
        else:
            raise table.error(
                table.sample[0].line,
                f"there is no header, and these {table.width} columns cannot be told apart. "
                "Name them with --columns, such as time,anchor,range or time,-,A0,A1 (a dash "
                "skips one), and give --anchors.",
            )
        table.report.guess(table.source, f"took the columns as {','.join(names)} (see --columns).")
    if names:
        own_headings = table.columns
        table.rename(names, "--columns")
        value = table.find("range")
        if value is not None and (cause := kind_named_in(own_headings[value : value + 1])):
            raise table.error(table.header_line, cause)


def _find_anchors_by_cells(table: Table, known: Collection[str]) -> None:
    """Beside a column of ranges, one that holds the anchors' names is the anchor.

    A column with a like heading, as `id_a` is beside `id_b`, names the other end.
    """
    if table.options.columns or table.options.at_anchor is not None:
        return
    if table.find("range") is None or _is_wide(table, known):
        return
    by_heading = _anchor_column(table)
    if by_heading is not None and any(match_anchor(c, known) for c in set(table.cells(by_heading))):
        return

    free = [i for i, heading in enumerate(table.columns) if heading.role in (None, "anchor")]
    choices = [ends for ends in _ends_among(table, free) if _name_anchors(table, ends, known)]
    pairs = [ends for ends in choices if len(ends) == 2]
    if len(pairs or choices) != 1:
        return
    (ends,) = pairs or choices
    roles = {} if by_heading is None else {by_heading: _role_if_no_anchor(table, by_heading)}
    roles |= dict(zip(reversed(ends), ("anchor", "caller")))
    table.columns = [
        heading._replace(role=roles[index], rank=-1) if index in roles else heading
        for index, heading in enumerate(table.columns)
    ]


def _ends_among(table: Table, indices: list[int]) -> list[tuple[int, ...]]:
    """List each column by itself, and each pair whose headings differ only at their very end."""
    stems = {i: re.sub(r"[\W_]*\w$", "", table.columns[i].text) for i in indices}
    pairs = [(a, b) for a, b in combinations(indices, 2) if stems[a] == stems[b] != ""]
    return [*((index,) for index in indices), *pairs]


def _name_anchors(table: Table, ends: tuple[int, ...], known: Collection[str]) -> bool:
    """Tell whether nearly every row has an anchor in these cells. A constant number is none."""
    anchor_named = anchor_matcher(known)
    name_by_row = [
        next((row.cells[i] for i in reversed(ends) if anchor_named(row.cells[i])), None)
        for row in table.sample
    ]
    names = set(filter(None, name_by_row))
    is_telling = len(names) > 1 or not all(map(is_number, names))
    return is_telling and name_by_row.count(None) <= len(name_by_row) / 10


def _role_if_no_anchor(table: Table, index: int) -> str | None:
    """A column such as `id` then names the tag, unless it numbers the rows."""
    cells = table.cells(index)
    return None if len(set(cells)) == len(cells) > 1 else "tag"


def _range_columns(table: Table, known: Collection[str], time: int | None) -> dict[int, str | None]:
    """Map each column of ranges to its anchor, or to None if another column names that."""
    value = None if _is_wide(table, known) else table.find("range")
    anchor = _anchor_column(table)
    if value is not None and anchor is not None:
        return {value: None}
    if value is not None and table.options.at_anchor is not None:
        return {value: table.options.at_anchor}

    anchor_of_column: dict[int, str | None] = {}
    for index, heading in enumerate(table.columns):
        name = _anchor_in_heading(heading, known)
        if name and index != time and not _holds_names(table, index, known):
            if name in anchor_of_column.values():
                raise table.error(table.header_line, f'two columns are for anchor "{name}".')
            anchor_of_column[index] = name

    if not anchor_of_column and value is not None:
        name = PurePath(table.source).stem
        if match_name(name, known):
            table.report.guess(table.source, f'took the anchor, "{name}", from the file\'s name.')
            return {value: name}
    if not anchor_of_column and value is None and (cause := kind_named_in(table.columns)):
        raise table.error(table.header_line, cause)
    if not anchor_of_column:
        anchors = f"{', '.join(known):.200}" if known else "give --anchors"
        raise table.error(
            table.header_line,
            "found neither columns for anchor and range, nor columns named after the anchors "
            f"({anchors}). Name the columns with --columns, or add --at-anchor for an anchor's own "
            "log.",
        )

    left_out = [
        heading.text
        for index, heading in enumerate(table.columns)
        if index not in (time, *anchor_of_column) and heading.words and heading.role is None
    ]
    if left_out:
        table.report.guess(
            table.source, f"left out columns of no anchor: {', '.join(left_out):.200}."
        )
    return anchor_of_column


def _holds_names(table: Table, index: int, known: Collection[str]) -> bool:
    """Tell a column such as `anchor_a` that holds names, from one with the ranges to anchor A."""
    heading = table.columns[index]
    if match_name(heading.text, known) or heading.unit:
        return False
    cells = set(table.cells(index)) - {""}
    return bool(cells) and all(cell in known for cell in cells)


def _is_wide(table: Table, known: Collection[str]) -> bool:
    """Tell whether a heading such as D is one of several anchors, though it may mean "distance"."""
    value = table.find("range")
    if value is None or len(table.columns[value].text) > 1:
        return False
    return sum(match_name(heading.text, known) is not None for heading in table.columns) > 1


def _anchor_in_heading(heading: Column, known: Collection[str]) -> str | None:
    """Return the anchor that a heading such as `A1`, `range_A1_mm` or `anchor 1` names."""
    name_words = [word for word in heading.words if column(word).role not in ("range", "anchor")]
    spellings = [heading.text]
    for words in (heading.words, name_words):
        spellings += [separator.join(words) for separator in "_ -"]
    spellings += ["".join(heading.words), "".join(name_words)]
    if len(heading.words) > 1 and not name_words:  # as in `D RTT`, where D may mean "distance" too
        spellings += [word for word in heading.words if len(word) == 1]
    for spelling in spellings:
        if name := match_name(from_text(spelling), known):
            return name
    return None


def _units(table: Table, readers: dict[int, _Reader], unit_column: int | None) -> dict[int, float]:
    """Return how many of each column's units make a metre, unless each row states its own."""
    stated = {i: table.unit(i) if table.unit(i) in LENGTHS else None for i in readers}
    if unit_column is not None:
        units_in_rows = {UNIT_OF.get(cell.casefold()) for cell in table.cells(unit_column)}
        if units_in_rows & LENGTHS.keys():
            return {index: LENGTHS[unit] for index, unit in stated.items() if unit}
    signed = [v for i, read in readers.items() for v in map(read, table.cells(i)) if v]
    if cause := kind_of_values(signed):
        raise table.error(table.sample[0].line, cause)
    values = [value for value in signed if value > 0]
    typical = median(values or [0.5])
    fallback = table.options.range_unit
    if fallback is None and not all(stated.values()):
        if typical > 100 or all(value.is_integer() for value in values or [0.5]):
            raise table.error(
                table.sample[0].line,
                f"ranges such as {typical:g} may be millimetres or centimetres. Give "
                "--range-unit mm, cm or m to zonoveil import, or head the column range_mm.",
            )
        table.report.guess(table.source, "took the ranges as metres (else give --range-unit).")
    units = {index: LENGTHS[unit or fallback or "m"] for index, unit in stated.items()}
    if values and typical / min(units.values()) < 0.03:
        cause = f"ranges such as {typical:g} are under 3 cm in their unit. Are they metres?"
        raise table.error(table.sample[0].line, cause)
    return units
