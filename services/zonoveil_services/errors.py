"""The failures that are not bad input."""

FULL_DISK_ADVICE = (
    "Make room on that disk. If a query node's history fills it, delete the oldest files in its "
    "folder `history`, or have `zonoveil init --update --keep DAYS` do so."
)


class Failure(Exception):
    """Something went wrong that one line explains. The exit status is 1."""


class Stopped(Exception):
    """The process is stopping, so a call that was being retried has been given up."""
