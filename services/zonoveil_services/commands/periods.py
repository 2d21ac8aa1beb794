"""The flags --since and --until."""

import re
import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from datetime import datetime

from zonoveil.errors import InputError
from zonoveil.logs.text.numbers import number
from zonoveil_services.store.eras import Period

_AGO = re.compile(r"(\d+(?:\.\d+)?) ?(s|m|min|h|d|w)(?: ago)?", re.IGNORECASE)
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 7 * 86_400}
_MAX_SECONDS = 1e11


def period_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--since", type=_time, metavar="TIME", help="such as 2026-12-24T08:00, 2h (ago), or time_s")
    add("--until", type=_time, metavar="TIME", help="in the same forms")


def has_period(arguments: Namespace) -> bool:
    return arguments.since is not None or arguments.until is not None


def period_of(arguments: Namespace) -> Period:
    since = arguments.since
    until = arguments.until
    if since is not None and until is not None and since > until:
        raise InputError("--since is later than --until.")
    return Period(since, until)


def _time(text: str) -> float:
    """Read seconds on the readings' clock, a time ago, or a date. That is local unless it says."""
    text = text.strip()
    seconds = number(text)
    if seconds is not None and abs(seconds) < _MAX_SECONDS:
        return seconds
    ago = _AGO.fullmatch(text)
    if ago:
        return max(time.time() - float(ago[1]) * _SECONDS[ago[2].lower()], 0.0)
    try:
        return datetime.fromisoformat(text.upper()).timestamp()
    except (ValueError, OverflowError):
        forms = "a date such as 2026-12-24 or 2026-12-24T08:00, a time ago such as 2h, or seconds"
        raise ArgumentTypeError(f"must be {forms}, not {text!r}") from None
