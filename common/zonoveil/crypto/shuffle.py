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

    def orders(self, step: int, tags: Sequence[str], blocks: Sequence[int]) -> NDArray[np.intp]:
        """Return an order for each tag (tags, cells), which is new at each step.

        The cells come in `blocks` of these sizes, and each block stays in its place.
        """
        cell_count = sum(blocks)
        hashes = b"".join(self._hash(f"order {step} {tag}", 8 * cell_count) for tag in tags)
        ranks = np.frombuffer(hashes, "<u8").reshape(len(tags), cell_count)
        orders = np.empty(ranks.shape, dtype=np.intp)
        start = 0
        for size in blocks:
            block = slice(start, start + size)
            orders[:, block] = start + np.argsort(ranks[:, block], axis=1, kind="stable")
            start += size
        return orders

    def _hash(self, purpose: str, length: int) -> bytes:
        return hashlib.shake_256(self.secret + purpose.encode()).digest(length)
