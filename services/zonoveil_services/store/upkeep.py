"""Compresses the history, and deletes what has expired, in a thread beside the query node's."""

import gzip
import logging
import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

from zonoveil_services.errors import Stopped
from zonoveil_services.files import draft_of, replace_file
from zonoveil_services.store.expiry import date_of_row, delete_expired
from zonoveil_services.store.history import HistoryFile, history_files
from zonoveil_services.store.names import HISTORY, OUTLINES, SETTINGS, Series, set_aside_in
from zonoveil_services.store.reading import step_in
from zonoveil_services.store.retention import DEFAULT_FILE_MB, MAX_FILE_MB
from zonoveil_services.threads import Threads

# In bytes. They are fixed, so that work that was cut short gives the same pieces when it is redone.
_SPLIT_ABOVE = int(2e6 * MAX_FILE_MB)  # only the single file of an earlier release is so large
_PIECE = int(1e6 * DEFAULT_FILE_MB)
_CHUNK = 2**20

_LEVEL = 4  # higher levels take far longer, and gain little on digits
_INTERVAL = 600.0  # seconds between rounds, if no file rolls over

log = logging.getLogger("zonoveil")


class Upkeep:
    def __init__(self, folder: Path, keep_days: float | None, threads: Threads) -> None:
        self._folder = folder
        self._keep_days = keep_days
        self._is_closed = False
        self._due = threading.Event()
        self._thread = threads.start("upkeep", self._work)

    def wake(self) -> None:
        self._due.set()

    def close(self) -> None:
        self._is_closed = True
        self._due.set()
        self._thread.join()

    def _work(self) -> None:
        while not self._is_closed:
            self._due.clear()
            try:
                delete_expired(self._folder, self._keep_days)  # first, since compressing needs room
                self._compress_all()
                delete_expired(self._folder, self._keep_days)
            except OSError as error:  # such as a full disk, which the next round may find emptier
                log.warning("cannot tidy the history: %s", error)
            if not self._is_closed:
                self._due.wait(_INTERVAL)

    def _compress_all(self) -> None:
        for series in (Series(self._folder), *set_aside_in(self._folder)):
            history = series.path(HISTORY)
            for file in history_files(history):
                if file.is_compressed:
                    continue
                try:
                    self._compress(file)
                except ValueError:
                    log.warning("%s has a line that is no row, and stays uncompressed", file.path)
                finally:
                    for draft in history.glob(".*.gz"):
                        draft.unlink()

    def _compress(self, file: HistoryFile) -> None:
        """Delete a plain file only once its compressed form is safely on the disk."""
        outlines = file.beside(OUTLINES)
        if outlines.exists():
            target = file.beside(f"{OUTLINES}.gz")
            with outlines.open("rb") as source, _drafting(target) as draft:
                shutil.copyfileobj(source, draft)
            draft_of(target).rename(target)
            outlines.unlink()

        # A file serves only up to the next one's first step, so the last piece must appear first.
        for piece in reversed(list(self._draft_pieces(file))):
            with suppress(FileNotFoundError):
                replace_file(piece.beside(SETTINGS), file.beside(SETTINGS).read_bytes())
            draft_of(piece.path).rename(piece.path)
        _sync(file.history)
        file.path.unlink()

    def _draft_pieces(self, file: HistoryFile) -> Iterator[HistoryFile]:
        """Compress a file into drafts, each of whole steps. Mostly there is one."""
        status = file.path.stat()
        max_size = _PIECE if status.st_size > _SPLIT_ABOVE else status.st_size
        with file.path.open("rb") as source:
            header = source.readline()
            line = source.readline()
            while line:
                piece = HistoryFile(file.history, step_in(line), is_compressed=True)
                with _drafting(piece.path) as draft:
                    draft.write(header + line)
                    while draft.tell() < max_size and source.peek(1):
                        if self._is_closed:
                            raise Stopped
                        lines = source.readlines(min(_CHUNK, max_size))
                        draft.write(b"".join(lines))
                        line = lines[-1]

                    last_line = line
                    for line in chain(source, [b""]):
                        if not line or step_in(line) != step_in(last_line):
                            break
                        draft.write(line)
                date = date_of_row(last_line, status.st_mtime)
                os.utime(draft_of(piece.path), (date, date))
                yield piece


@contextmanager
def _drafting(path: Path) -> Iterator[gzip.GzipFile]:
    with draft_of(path).open("wb") as file:
        with gzip.GzipFile(path.name, "wb", _LEVEL, file) as compressed:
            yield compressed
        file.flush()
        os.fsync(file.fileno())


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
