"""Reads estimates.csv and its history, while a query node may be writing and compressing them."""

import csv
import io
import os
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from zonoveil.errors import InputError
from zonoveil.models.clock import step_of, time_of
from zonoveil.roles import Estimate
from zonoveil_services.store.columns import CsvColumns
from zonoveil_services.store.history import HistoryFile, history_files
from zonoveil_services.store.lines import DAMAGE, open_lines
from zonoveil_services.store.names import ESTIMATES, HISTORY, Series

ALL_STEPS = range(-(2**62), 2**62)
_BLOCK = 2**16  # bytes that are read through, and not bisected any further


class Damage:
    """Collects a sentence on each file that cannot be read whole, so that reading can go on."""

    def __init__(self) -> None:
        self.sentences: dict[Path, str] = {}

    def note(self, path: Path, error: Callable[[], InputError]) -> None:
        if path not in self.sentences:
            self.sentences[path] = str(error())

    def note_file(self, path: Path) -> None:
        cause = "is damaged, so some of it is left out. Restore it, or move it away."
        self.note(path, lambda: InputError.at(path, None, cause))


class _Fatal(Damage):
    def note(self, path: Path, error: Callable[[], InputError]) -> None:
        raise error() from None


FATAL = _Fatal()  # for those who need every row


class Block(NamedTuple):
    """Some whole lines of a file, which begin at this `offset` in it."""

    path: Path
    offset: int
    text: bytes

    @property
    def first_step(self) -> int:
        return step_in(self.text[:32])

    @property
    def last_step(self) -> int:
        return step_in(self.text[self.text.rfind(b"\n", 0, -1) + 1 :])

    def lines(self, steps: range, damage: Damage) -> Iterator["Block"]:
        """Yield each line of these steps, as a block of its own."""
        with suppress(ValueError):  # the loop below names the line
            if not clipped(steps, self.first_step, self.last_step + 1):
                return
        offset = self.offset
        for text in io.BytesIO(self.text):
            line = Block(self.path, offset, text)
            offset += len(text)
            try:
                is_wanted = line.first_step in steps
            except ValueError:
                damage.note(self.path, line.error)
                continue
            if is_wanted:
                yield line

    def error(self) -> InputError:
        return InputError.at(self.path, self._line_number(), "not a row of estimates.")

    def _line_number(self) -> int:
        number = 1
        with open_lines(self.path) as file:
            while file.tell() < self.offset and file.readline():
                number += 1
        return number


def estimates_in(lines: Iterable[Block], columns: CsvColumns, damage: Damage) -> Iterator[Estimate]:
    """Read blocks of one line each."""
    for line in lines:
        try:
            estimate = columns.parse(line.text.decode(errors="replace"))
        except (ValueError, csv.Error):
            damage.note(line.path, line.error)
        else:
            yield estimate


def read_estimates(
    series: Series, columns: CsvColumns, steps: range = ALL_STEPS, damage: Damage = FATAL
) -> Iterator[Estimate]:
    """Yield the estimates of these steps, from estimates.csv and its history."""
    for block, served in stored_blocks(series, steps, damage):
        yield from estimates_in(block.lines(served, damage), columns, damage)


def stored_blocks(series: Series, steps: range, damage: Damage) -> Iterator[tuple[Block, range]]:
    """Yield the blocks that may hold these steps, each with the steps that its file serves."""
    path = series.path(ESTIMATES)
    with ExitStack() as stack:
        # It is opened first. If it then rolls over, its rows are still read, and only once.
        newest: BinaryIO
        try:
            newest = stack.enter_context(path.open("rb"))
        except FileNotFoundError:
            if not series.path(HISTORY).exists():
                raise
            newest = io.BytesIO()
        first_step = _first_step_in(newest)
        files = history_files(series.path(HISTORY))
        yield from _history_blocks(files, clipped(steps, None, first_step), damage)
        if first_step is not None or not files:
            for block in blocks_of(path, newest, steps, damage):
                yield block, steps


def _history_blocks(
    files: list[HistoryFile], steps: range, damage: Damage
) -> Iterator[tuple[Block, range]]:
    while steps and files and files[0].first_step < steps.stop:
        index = max(bisect_right(files, steps.start, key=lambda file: file.first_step) - 1, 0)
        path = files[index].path
        end = files[index + 1].first_step if index + 1 < len(files) else steps.stop
        try:
            opened = open_lines(path)
        except FileNotFoundError:  # it has just been compressed, or has expired
            listed_before = files
            files = history_files(path.parent)
            if files == listed_before:
                raise
            continue
        served = clipped(steps, None, end)
        with opened:
            for block in blocks_of(path, opened, served, damage):
                yield block, served
        steps = clipped(steps, end, None)


def blocks_of(path: Path, file: BinaryIO, steps: range, damage: Damage) -> Iterator[Block]:
    """Yield the blocks of one open file, from shortly before these steps to just after them."""
    try:
        file.seek(0)
        header = file.readline()
        if path.suffix != ".gz":
            _seek_near(file, steps.start)
        elif not header:
            raise EOFError
        while True:
            offset = file.tell()
            text = file.read(_BLOCK) + file.readline()
            block = Block(path, offset, text[: text.rfind(b"\n") + 1])
            if block.text:
                yield block
            if not text.endswith(b"\n"):  # the end, or a line that is still being written
                return
            with suppress(ValueError):
                if block.last_step >= steps.stop:
                    return
    except DAMAGE:
        damage.note_file(path)


def steps_between(since: float | None, until: float | None, period: float) -> range:
    """Return the steps from one time to another, both included. A step lasts `period` seconds."""
    steps = ALL_STEPS
    if since is not None:
        steps = clipped(steps, step_of(since, period), None)
    if until is not None:
        last = step_of(until, period)
        if time_of(last, period) > until:
            last -= 1
        steps = clipped(steps, None, last + 1)
    return steps


def clipped(steps: range, start: int | None, stop: int | None) -> range:
    """Return those of the steps with `start <= step < stop`."""
    if start is not None and start > steps.start:
        steps = range(start + (steps.start - start) % steps.step, steps.stop, steps.step)
    if stop is not None and stop < steps.stop:
        steps = range(steps.start, stop, steps.step)
    return steps


def step_in(line: bytes) -> int:
    return int(line.partition(b",")[0])


def first_step_of(path: Path) -> int | None:
    """Return the step of a file's first row, if it has one."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        return _first_step_in(file)
    return None


def _first_step_in(file: BinaryIO) -> int | None:
    file.seek(0)
    file.readline()  # the header
    line = file.readline()
    with suppress(ValueError):
        return step_in(line) if line.endswith(b"\n") else None
    return None


def file_with_last_rows(series: Series) -> Path:
    """Return estimates.csv or, just after a roll-over, the newest file of the history."""
    path = series.path(ESTIMATES)
    if first_step_of(path) is not None:
        return path
    files = history_files(series.path(HISTORY))
    return files[-1].path if files else path


def has_columns(path: Path, columns: CsvColumns) -> bool:
    """Tell whether rows with these columns may follow what the file holds."""
    header = columns.header.encode()
    with suppress(FileNotFoundError, *DAMAGE), open_lines(path) as file:
        return header.startswith(file.read(len(header)))
    return True


def _seek_near(file: BinaryIO, step: int) -> None:
    """Move on to the start of a line that is shortly before the first row of this step."""
    low = file.tell()
    high = file.seek(0, os.SEEK_END)
    while high - low > _BLOCK:
        middle = (low + high) // 2
        file.seek(middle)
        file.readline()  # the rest of the line that the middle falls in
        line_start = file.tell()
        line = file.readline()
        try:
            is_before = line.endswith(b"\n") and step_in(line) < step
        except ValueError:
            is_before = False
        if is_before:
            low = line_start
        else:
            high = middle
    file.seek(low)
