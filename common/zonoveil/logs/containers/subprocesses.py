"""Runs a reader in a process of its own, so that a file that unpacks without end harms nothing."""

import os
import pickle
import re
import resource
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport

MAX_MEMORY = 512 * 2**20  # bytes
_MAX_GROWTH = 100  # of a file that is unpacked to disk

T = TypeVar("T")


def run_in_subprocess(
    reader: Callable[..., Iterable[T]], kind: str, path: Path, report: ParseReport, *arguments: Any
) -> Iterator[T]:
    """Yield what `reader(path, report, *arguments)` does. `kind` names the file in an error."""
    command = [sys.executable, "-P", "-m", __name__]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    pipe = subprocess.PIPE
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=quiet, env=environment) as child:
        assert child.stdin and child.stdout
        try:
            pickle.dump((reader, kind, path, arguments), child.stdin)
            child.stdin.close()
            # The child sends lists of items, and in the end its report or an error.
            message = pickle.load(child.stdout)
            while isinstance(message, list):
                yield from message
                message = pickle.load(child.stdout)
        except (EOFError, pickle.UnpicklingError):
            message = _too_large(path)  # a reader in Rust aborts when it runs out of memory
        finally:
            child.kill()
    if isinstance(message, InputError):
        raise message
    report.add(message)


def _too_large(path: Path) -> InputError:
    cause = f"unpacks to more than the limit ({MAX_MEMORY >> 20} MiB at once), or is corrupt."
    return InputError.at(path, None, cause)


def _serve() -> None:
    """Be the child: limit this process, and then run the reader."""
    reader, kind, path, arguments = pickle.load(sys.stdin.buffer)
    files = list(path.iterdir()) if path.is_dir() else [path]
    size = sum(file.stat().st_size for file in files)
    limits = {
        resource.RLIMIT_DATA: MAX_MEMORY,
        resource.RLIMIT_CORE: 0,
        resource.RLIMIT_FSIZE: MAX_MEMORY + _MAX_GROWTH * size,
    }
    for limited, limit in limits.items():
        with suppress(ValueError, OSError):  # it is lower already
            resource.setrlimit(limited, (limit, limit))

    report = ParseReport()
    last: ParseReport | InputError = report
    try:
        items = iter(reader(path, report, *arguments))
        while chunk := list(islice(items, 1000)):
            pickle.dump(chunk, sys.stdout.buffer)
    except InputError as error:
        last = error
    except BaseException as error:  # whatever a library makes of a damaged file
        cause = f"cannot be read as {kind}. Is it cut short, or corrupt? ({error!s:.120})"
        is_too_large = isinstance(error, MemoryError) or re.search(
            "File too large|limit exceeded", str(error)
        )
        last = _too_large(path) if is_too_large else InputError.at(path, None, cause)
    pickle.dump(last, sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
