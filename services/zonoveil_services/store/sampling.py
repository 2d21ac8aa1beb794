"""An even sample of a history that is too long to draw whole."""

from pathlib import Path
from typing import NamedTuple

from zonoveil.roles import Estimate
from zonoveil_services.store.columns import CsvColumns
from zonoveil_services.store.history import HistoryFile, history_files
from zonoveil_services.store.lines import open_lines
from zonoveil_services.store.names import HISTORY
from zonoveil_services.store.reading import Block, blocks_of, clipped, stored_blocks

MAX_ROWS = 100_000
_MAX_SCANNED = 100  # files that are read through; of more, only the first step of each is taken
_MAX_OPENED = 2000  # files


class Sample(NamedTuple):
    """The `estimates` of about one step in `stride`. `files` is the history that they span."""

    estimates: list[Estimate]
    stride: int
    files: list[HistoryFile]


def sample(folder: Path, columns: CsvColumns, steps: range, rows_per_step: int) -> Sample:
    files = history_files(folder / HISTORY)
    ends = [file.first_step for file in files[1:]] + [steps.stop]
    files = [file for file, end in zip(files, ends) if clipped(steps, file.first_step, end)]
    if len(files) > _MAX_SCANNED:
        lines, stride = _first_steps(files[1:], min(MAX_ROWS // rows_per_step, _MAX_OPENED))
    else:
        lines, stride = _scan(folder, steps)
    return Sample([line.estimate(columns) for line in lines], stride, files)


def _scan(folder: Path, steps: range) -> tuple[list[Block], int]:
    """Take every step at first. Whenever that is too many, keep every second one."""
    lines: list[Block] = []
    stride = 1
    for block, served in stored_blocks(folder, steps):
        origin = lines[0].first_step if lines else served.start
        lines += block.lines(clipped(range(origin, served.stop, stride), served.start, None))
        if len(lines) > MAX_ROWS:
            stride *= 2
            lines = [line for line in lines if (line.first_step - origin) % stride == 0]
    return lines, stride


def _first_steps(files: list[HistoryFile], max_count: int) -> tuple[list[Block], int]:
    chosen = files[:: 1 + len(files) // max_count]
    lines: list[Block] = []
    for file in chosen:
        if not file.path.exists():  # it has just been compressed, or has expired
            continue
        step = range(file.first_step, file.first_step + 1)
        with open_lines(file.path) as opened:
            for block in blocks_of(file.path, opened, step):
                lines += block.lines(step)
    return lines, (chosen[-1].first_step - chosen[0].first_step) // (len(chosen) - 1)
