"""Text files in any usual encoding, line by line."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO

from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport

MAX_LINE = 65_536
MAX_FILE = 2 * 2**30
ZSTANDARD = b"\x28\xb5\x2f\xfd"  # how a file of that compression starts

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (
    b"PK\x03\x04",
    b"\xd0\xcf\x11\xe0",
    b"\x1f\x8b",
    b"#ROSBAG",
    b"MATLAB",
    b"\x89",
    ZSTANDARD,
)
_COLOUR = re.compile(r"\x1b\[[\d;]*[mK]")


class Line(NamedTuple):
    """A line without its ending. It is not `complete` if it had none."""

    number: int
    text: str
    complete: bool

    @classmethod
    def of(cls, number: int, raw: str, complete: bool) -> "Line":
        """Drop what a terminal would not show: colour codes, and marks at either end."""
        return cls(number, _COLOUR.sub("", raw).strip("\r\n\ufeff\0\x1a"), complete)


def read_lines(path: Path, report: ParseReport) -> Iterator[Line]:
    """Yield the lines of a text file."""
    with open_text(path, report) as file:
        yield from stream_lines(file, str(path))


@contextmanager
def open_text(path: Path, report: ParseReport) -> Iterator[TextIO]:
    try:
        if path.stat().st_size > MAX_FILE:
            raise InputError.at(path, None, f"larger than the limit of {MAX_FILE >> 30} GiB.")
        with path.open(encoding=_encoding(path, report), errors="replace") as file:
            yield file
    except OSError as error:
        raise InputError.at(path, None, f"cannot be read: {error.strerror}.") from None


def table_line(number: int, cells: Iterable[object]) -> Line:
    """Write a row that was no text as a line of a table."""
    texts = ("" if cell is None else " ".join(str(cell).split()) for cell in cells)
    return Line(number, ",".join(map(_quoted, texts)), True)


def _quoted(text: str) -> str:
    if "," not in text and '"' not in text:
        return text
    return '"' + text.replace('"', '""') + '"'


def stream_lines(stream: TextIO, source: str) -> Iterator[Line]:
    """Yield the lines of an open stream, and never hold more than the longest allowed."""
    for number, text in enumerate(iter(lambda: stream.readline(MAX_LINE + 1), ""), 1):
        if len(text) > MAX_LINE:
            raise InputError.at(source, number, f"longer than {MAX_LINE:,} characters.")
        yield Line.of(number, text, text.endswith("\n"))


def _encoding(path: Path, report: ParseReport) -> str:
    if not (path.is_file() or path.is_dir()):
        return "utf-8"  # a pipe cannot be read twice
    with path.open("rb") as file:
        head = file.read(2**20)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.startswith(_NOT_TEXT):
        raise InputError.at(path, None, "not a text file. Unpack it, or export it as CSV.")
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        report.guess(str(path), "not UTF-8, so read as Windows-1252.")
        return "cp1252"
    return "utf-8"
