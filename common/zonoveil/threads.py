"""Threads that are kept for one kind of work."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache


def thread_for(work: str) -> ThreadPoolExecutor:
    """One for each process: a fork leaves it behind, and a new one each time leaks memory."""
    return _thread(work, os.getpid())


@cache
def _thread(work: str, process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, f"zonoveil-{work}")
