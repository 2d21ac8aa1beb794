"""An even sample of a history that is too long to draw whole."""

from typing import NamedTuple

from zonoveil.roles import Estimate
from zonoveil_services.store.eras import Era
from zonoveil_services.store.history import HistoryFile, history_files
from zonoveil_services.store.lines import open_lines
from zonoveil_services.store.names import HISTORY
from zonoveil_services.store.reading import (
    Block,
    Damage,
    blocks_of,
    clipped,
    estimates_in,
    stored_blocks,
)

MAX_ROWS = 100_000
_MAX_SCANNED = 100  # files that are read through; of more, only the first step of each is taken
_MAX_OPENED = 2000  # files


class Sample(NamedTuple):
    """The `estimates` of about one step in `stride`. `files` is the history that they span."""

    estimates: list[Estimate]
    stride: int
    files: list[HistoryFile]


def sample(era: Era, rows_per_step: int, damage: Damage) -> Sample:
    files = history_files(era.series.path(HISTORY))
    ends = [file.first_step for file in files[1:]] + [era.steps.stop]
    files = [file for file, end in zip(files, ends) if clipped(era.steps, file.first_step, end)]
    if len(files) > _MAX_SCANNED:
        max_count = min(MAX_ROWS // rows_per_step, _MAX_OPENED)
        lines, stride = _first_steps(files[1:], max_count, damage)
    else:
        lines, stride = _scan(era, damage)
    return Sample(list(estimates_in(lines, era.columns, damage)), stride, files)


def _scan(era: Era, damage: Damage) -> tuple[list[Block], int]:
    """Take every step at first. Whenever that is too many, keep every second one."""
    lines: list[Block] = []
    stride = 1
    for block, served in stored_blocks(era.series, era.steps, damage):
        origin = lines[0].first_step if lines else served.start
        lines += block.lines(
            clipped(range(origin, served.stop, stride), served.start, None), damage
        )
        if len(lines) > MAX_ROWS:
            stride *= 2
            lines = [line for line in lines if (line.first_step - origin) % stride == 0]
    return lines, stride


def _first_steps(
    files: list[HistoryFile], max_count: int, damage: Damage
) -> tuple[list[Block], int]:
    chosen = files[:: 1 + len(files) // max_count]
    lines: list[Block] = []
    for file in chosen:
        if not file.path.exists():  # it has just been compressed, or has expired
            continue
        step = range(file.first_step, file.first_step + 1)
        with open_lines(file.path) as opened:
            for block in blocks_of(file.path, opened, step, damage):
                lines += block.lines(step, damage)
    return lines, (chosen[-1].first_step - chosen[0].first_step) // (len(chosen) - 1)
