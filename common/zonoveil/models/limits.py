"""The limits on a model's size. docs/scenario.md lists them for users."""

from collections.abc import Callable, Collection

from zonoveil.errors import InputError, concerning

MAX_SENSORS = 256
MAX_GROUPS = 32
MAX_OWNERS = 64
MAX_TAGS = 1024  # a cipher may allow fewer
MAX_KINDS = 32
MAX_ZONES = 256
MAX_ROOMS = 256
MAX_DOORS = 1024
MAX_EXITS = 64
MAX_CELLS = 1000  # of one zone
MAX_CORNERS = 10_000  # of one polygon, with its holes
MAX_PLAN_CORNERS = 50_000  # of all features of a GeoJSON file
MAX_PIECES = 1000  # boxes that cover one polygon
MAX_ARENA_CELLS = 100_000  # with the set occupancy
MAX_GRID_CELLS = 1_000_000
MIN_CELL = 1e-3  # metres
MAX_STATES = 64
MAX_ROWS = 512  # of all linear sensors together
MAX_GENERATORS = 2048  # that reduction may keep
MAX_HORIZON = 1000
MAX_PROGRAM = 100_000  # the horizon times the states and rows
MAX_WINDOW = 101
MAX_MAGNITUDE = 1e12
MAX_ARENA = 1e5  # metres from any anchor to any corner
MAX_STEP = 2**52


def check_names(kind: str, names: Collection[str], max_count: int) -> None:
    """Refuse too many names, a bad one, and one that is there twice."""
    if not 1 <= len(names) <= max_count:
        raise InputError.about(kind, f"must number between 1 and {max_count}, not {len(names)}.")
    for name in names:
        with concerning(kind):
            check_name(kind, name)
    if len(set(names)) < len(names):
        raise InputError.about(kind, "must have different names.")


def check_name(kind: str, name: object, error: Callable[[str], InputError] = InputError) -> None:
    """Refuse a name that a file or a terminal could not show. `error` may say where it stands."""
    if not isinstance(name, str) or not (0 < len(name) <= 100 and name.isprintable()):
        raise error(f"{kind} need names of 1 to 100 printable characters: {name!r:.40}.")
