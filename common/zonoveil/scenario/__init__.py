"""Scenario files, and the readers of recordings. Internal: the command line is the way in."""

__all__: list[str] = []
