"""A publisher subscribes to its own topics, and so learns what no broker would tell it.

A message that does not come back was not let through. One that comes without having been sent is
another publisher's, whose `maybe` our `clear` would overwrite.
"""

import math
from collections import defaultdict, deque

# All in seconds. A publisher repeats each zone at least once a second.
_LISTEN_FIRST = 1.1
_RIVAL_MEMORY = 3.0
_ECHO_TIMEOUT = 3.0
_MAX_ECHO = 30.0


class Echoes:
    """Follows one connection, which began at `now`. It reads no clock."""

    def __init__(self, now: float) -> None:
        self._began_at = now
        self._rival_at = -math.inf
        self._unanswered_since: dict[str, float] = {}  # by topic
        self._on_their_way = defaultdict[str, deque[tuple[str, float]]](deque)

    def note_sent(self, topic: str, payload: str, now: float) -> None:
        sent = self._on_their_way[topic]
        while sent and sent[0][1] < now - _MAX_ECHO:
            sent.popleft()
        sent.append((payload, now))
        self._unanswered_since.setdefault(topic, now)

    def note_received(self, topic: str, payload: str, now: float) -> None:
        if topic not in self._on_their_way:
            return  # a zone of another deployment, whose name we do not use
        sent = self._on_their_way[topic]
        echo = next((entry for entry in sent if entry[0] == payload), None)
        if echo is None:
            self._rival_at = now
        else:
            sent.remove(echo)
            self._unanswered_since.pop(topic, None)

    def forget(self, topic: str) -> None:
        self._on_their_way.pop(topic, None)
        self._unanswered_since.pop(topic, None)

    def has_rival(self, now: float) -> bool:
        return now < self._rival_at + _RIVAL_MEMORY

    def is_alone(self, now: float) -> bool:
        """Tell whether it has listened for long enough, and has heard no other publisher."""
        return now > self._began_at + _LISTEN_FIRST and not self.has_rival(now)

    def unanswered_topic(self, now: float) -> str | None:
        """Return a topic on which nothing that was sent has come back."""
        overdue = (t for t, since in self._unanswered_since.items() if now > since + _ECHO_TIMEOUT)
        return next(overdue, None)
