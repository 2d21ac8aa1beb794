"""The failures that are not bad input."""


class Failure(Exception):
    """Something went wrong that one line explains. The exit status is 1."""


class Stopped(Exception):
    """The process is stopping, so a call that was being retried has been given up."""
