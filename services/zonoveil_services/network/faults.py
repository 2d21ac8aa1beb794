"""What may be wrong with an anchor's input. Only the query node may learn it."""

from enum import IntFlag


class InputFault(IntFlag):
    """The bits of `Pulse.input_faults`."""

    NONE = 0
    UNREADABLE = 1
    LATE = 2
    AWAY = 4
    NO_BEACON = 8
