"""What a source tells a feed, and what it says of itself."""

from typing import NamedTuple

from zonoveil.logs.text.lines import Line


class Policy(NamedTuple):
    """How to treat a source. `silence_hint` and `form_hint` are advice for its log.

    A source that `is_recording` is known to be one, and one that `is_live` is known not to be. A
    pipe may be either. On a source that `restarts_radio` with each connection, the radio's own
    clock is of no use, and nor is any but Unix time on one that `has_many_clocks`. `max_pause` is
    the longest time between two `Watched`, in seconds.
    """

    name: str
    is_recording: bool = False
    is_live: bool = False
    restarts_radio: bool = False
    has_many_clocks: bool = False
    max_pause: float = 0.2
    silence_hint: str = "It is silent."
    form_hint: str = "Try --columns."


class Arrival(NamedTuple):
    """A line or a message was read at this time on the steady clock.

    If it `waited`, it may be much older. Only a message has a `topic`, and may be retained.
    """

    line: Line
    read_at: float
    waited: bool = False
    topic: str = ""
    is_retained: bool = False


class Watched(NamedTuple):
    """The source vouches that it has passed on all that reached it until this time."""

    until: float


class Connected(NamedTuple):
    """The source has been opened anew. The device behind it may be another, or have restarted."""


class Lost(NamedTuple):
    """The source is away, until it is `Connected` again."""


class Unreadable(NamedTuple):
    """Something came that is no line."""

    cause: str


Event = Arrival | Watched | Connected | Lost | Unreadable
