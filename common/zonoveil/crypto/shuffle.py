"""An order that all sensors can work out, and the query node cannot.

It hides which cell a vote is for, as long as no sensor gives its secret to the query node.
"""

import hashlib
import secrets
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

SECRET_BYTES = 32


class Shuffle:
    """Draws orders from SHAKE-256 of the sensors' shared `secret`. Without one, it makes one."""

    def __init__(self, secret: bytes | None = None) -> None:
        self.secret = secret or secrets.token_bytes(SECRET_BYTES)
        self.fingerprint = self._hash("fingerprint", 8).hex()

    def order(self, step: int, tag: str, blocks: Sequence[int]) -> NDArray[np.intp]:
        """Return an order that is new for each step and tag, and keeps each block in its place."""
        ranks = np.frombuffer(self._hash(f"order {step} {tag}", 8 * sum(blocks)), "<u8")
        return np.lexsort((ranks, np.repeat(np.arange(len(blocks)), blocks)))

    def _hash(self, purpose: str, length: int) -> bytes:
        return hashlib.shake_256(self.secret + purpose.encode()).digest(length)
