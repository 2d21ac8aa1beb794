"""From a file of any known kind to the lines of a table."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from zonoveil.logs.containers import objects, sheets
from zonoveil.logs.containers.subprocesses import run_in_subprocess
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.lines import Line, open_text, stream_lines

_ARRAY = re.compile(r"[\s\ufeff]*\[\s*\{")
_DOCUMENT = re.compile(r"[\s\ufeff]*(?:#.*\s+)*(?:[\[{]\s*[\[{\"]|---|- |[\w\"']+:\s*[\[{\n])")
_LOOK = 4096  # characters


def first_bytes(path: Path) -> bytes:
    """Return how a file starts. A pipe cannot be read twice, so it gives nothing."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(16)
    return b""


def table_lines(path: Path, report: ParseReport, content: str) -> Iterator[Line]:
    """`content` is a word for what the file should hold: range, anchor, truth or reading."""
    if first_bytes(path).startswith(sheets.MARKS):
        yield from run_in_subprocess(sheets.lines, "a spreadsheet", path, report, content)
        return
    with open_text(path, report) as file:
        start = file.read(_LOOK) if file.seekable() else ""
        if start:
            file.seek(0)
        one_a_line = start.count("}\n{") + start.count("}\n\n{")
        named = path.suffix.lower() in (".json", ".yaml", ".yml")
        if content == "anchor" and (named or _DOCUMENT.match(start)) and not one_a_line:
            yield from objects.point_lines(path, file.read(objects.MAX_ARRAY))
        elif _ARRAY.match(start):
            yield from objects.array_lines(path, file.read(objects.MAX_ARRAY + 1))
        else:
            yield from stream_lines(file, str(path))
