"""Commands of zonoveil as child processes.

Each child holds a pipe from us and stops when that closes, so none outlives even a SIGKILL.
"""

import os
import subprocess
import sys
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import BinaryIO

from zonoveil_services.config.addresses import BY_NAME

Child = subprocess.Popen[bytes]

ZONOVEIL = (sys.executable, "-P", "-m", "zonoveil_services")
_GRACE = 5.0  # seconds


def start_child(arguments: Sequence[str], log: BinaryIO | None = None) -> Child:
    """Start a command afresh: gRPC does not survive a fork. Without a `log`, it prints here."""
    return subprocess.Popen(
        [*ZONOVEIL, *arguments, "--tied"],
        stdin=subprocess.PIPE,
        stdout=log,
        stderr=log,
        env=os.environ | {BY_NAME: ""},
        process_group=0,  # Ctrl-C reaches us alone, and we stop them
    )


def stop_children(children: Collection[Child]) -> None:
    """Ask them all to stop, and kill those that do not."""
    for child in children:
        child.terminate()
    limit = time.monotonic() + _GRACE
    for child in children:
        with suppress(subprocess.TimeoutExpired):
            child.wait(max(0.0, limit - time.monotonic()))
        reap(child)


def reap(child: Child) -> None:
    with child:
        child.kill()


def how_it_ended(child: Child) -> str:
    status = child.returncode
    return f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
