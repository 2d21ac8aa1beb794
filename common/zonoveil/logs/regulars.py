"""Tells what a device says regularly from what a garbled line says once."""

_SIGHTINGS = 2  # earlier ones that make something a regular
_MEMORY = 100_000  # lines after which a sighting is forgotten
_MAX_REMEMBERED = 4096


class Regulars:
    """Remembers unknown names or forms of line, by the lines on which they turned up.

    An unknown name may be one of ours with a byte lost, and then a range is missing. One that keeps
    coming back belongs to a stranger.
    """

    def __init__(self) -> None:
        self._sightings: dict[str, list[int]] = {}

    def is_regular(self, name: str, line: int) -> bool:
        """Note a sighting, and tell whether there were enough before it."""
        earlier = [old for old in self._sightings.pop(name, []) if old > line - _MEMORY]
        self._sightings[name] = [*earlier, line][-_SIGHTINGS:]
        if len(self._sightings) > _MAX_REMEMBERED:
            least_recent = next(iter(self._sightings))
            del self._sightings[least_recent]
        return len(earlier) >= _SIGHTINGS
