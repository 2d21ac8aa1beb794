"""An order that all sensors can work out, and the query node cannot.

It hides which cell a vote is for, and perhaps which tag, as long as no sensor gives its secret to
the query node.
"""

import hashlib
import secrets
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Mask
from zonoveil.crypto import pads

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

    def hide_tags(self, step: int, votes: Mask, blocks: Sequence[int]) -> Mask:
        """Shuffle each tag's votes (tags, cells) within their `blocks`, and then the tags.

        There are too many votes to find an order first. So each is the lowest bit of a key, and the
        keys are sorted. From the top, a key has the block, random bits, and the cell. No two keys
        agree in those, so the order does not depend on the votes.
        """
        tag_count, cell_count = votes.shape
        cell_bits = cell_count.bit_length()
        block_bits = len(blocks).bit_length()
        seed = self._hash(f"cells {step}", pads.SEED_BYTES)
        random_bits = pads.expand(seed, np.dtype("<u8"), votes.shape)

        block_of_cell = np.repeat(np.arange(len(blocks), dtype=np.uint64), blocks)
        cells = np.arange(cell_count, dtype=np.uint64)
        keys = random_bits >> (block_bits + cell_bits + 1)
        keys <<= cell_bits + 1
        keys |= (block_of_cell << (64 - block_bits)) | (cells << 1)
        keys |= votes
        keys.sort(axis=1)
        shuffled = (keys.astype(np.uint8) & 1).view(bool)
        return np.asarray(shuffled[self._tag_order(step, tag_count)])

    def _tag_order(self, step: int, tag_count: int) -> NDArray[np.intp]:
        ranks = np.frombuffer(self._hash(f"tags {step}", 8 * tag_count), "<u8")
        return np.argsort(ranks, kind="stable")

    def _hash(self, purpose: str, length: int) -> bytes:
        return hashlib.shake_256(self.secret + purpose.encode()).digest(length)
