"""The rounds between the two servers, as generators. A message is a list of byte strings.

Shares that do not belong together give random results, and a random result could be a false one.
So each side hashes all that it sends and receives. The last request of a computation carries the
aggregator's hash, and the query node gives no result unless its own is the same. That guards
against faults, and not against a server that cheats. It tells nobody anything new.
"""

import hashlib
from collections.abc import Generator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from zonoveil.errors import Malformed

T = TypeVar("T")
Message = Sequence[bytes]
Rounds = Generator[Message, Message, T]


class _Transcript:
    """`header` is whatever else the two sides must agree on."""

    def __init__(self, header: bytes) -> None:
        self._hash = hashlib.sha256()
        self._note([header])

    def _note(self, message: Message) -> None:
        self._hash.update(str([len(part) for part in message]).encode())
        for part in message:
            self._hash.update(part)


class Asking(_Transcript):
    """The aggregator's end."""

    def ask(self, *request: bytes) -> Rounds[Message]:
        self._note(request)
        reply = yield request
        self._note(reply)
        return reply

    def finish(self, *request: bytes) -> Rounds[None]:
        """Send the last request, with the hash of all that went before and of itself."""
        self._note(request)
        yield [*request, self._hash.digest()]


class Answering(_Transcript):
    """The query node's end. A reply goes out when the next request is waited for."""

    def __init__(self, header: bytes) -> None:
        super().__init__(header)
        self._reply: Message = ()

    def receive(self, part_count: int | None = None) -> Rounds[Message]:
        request = yield from self._next(part_count)
        self._note(request)
        return request

    def reply(self, *reply: bytes) -> None:
        self._note(reply)
        self._reply = reply

    def finish(self, part_count: int) -> Rounds[Message]:
        """Receive the last request, and refuse it unless both sides have seen the same."""
        *request, their_hash = yield from self._next(part_count + 1)
        self._note(request)
        if their_hash != self._hash.digest():
            raise Malformed("the two servers have not seen the same messages")
        return request

    def _next(self, part_count: int | None) -> Rounds[Message]:
        request = yield self._reply
        self._reply = ()
        if part_count not in (None, len(request)):
            raise Malformed(f"a round needs {part_count} part(s), not {len(request)}")
        return request


def as_array(part: bytes, word: DTypeLike, count: int) -> NDArray[Any]:
    """Read a part as exactly this many words."""
    size = count * np.dtype(word).itemsize
    if len(part) != size:
        raise Malformed(f"a part of a round needs {size} bytes, not {len(part)}")
    return np.frombuffer(part, word)


def only_part(message: Message) -> bytes:
    if len(message) != 1:
        raise Malformed(f"a round needs 1 part, not {len(message)}")
    return message[0]
