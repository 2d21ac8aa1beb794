"""From real vectors to ciphertexts and back. It is all that the roles know of encryption.

A value goes through three hands:

1. The sender calls `encrypt`.
2. The aggregator wraps the ciphertexts with `vector`, and computes with them as with any vector.
   That only builds up a public matrix and a constant. `evaluate` then applies those.
3. The query node calls `decrypt`.

Values are integers on the way, so they get rounded. That is sound because all rounding is bounded
in `Packed.errors`, by which the query node widens its set. The bound follows from public values
alone, so it tells nothing.

There are two families of codecs. Those of `packing.py` put every value under Paillier, and can
multiply. Those of `hybrid.py` are far cheaper, but can only copy and add.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Vector
from zonoveil.crypto.cipher import Cipher, Key
from zonoveil.crypto.vector import Ciphertexts, EncryptedVector
from zonoveil.errors import Mismatch


@dataclass(frozen=True, eq=False)
class Packed:
    """Evaluated vectors, end to end. Row i is within `errors[i]` of the exact result.

    The cipher's plaintexts are cut into slots of `widths` bits. A packing codec has values in them,
    and those of row i are scaled by a further `2 ** shifts[i]`. A hybrid codec has a seed in each,
    and `padded_rows` says to which rows that seed's pad was added.
    """

    ciphertexts: Ciphertexts
    widths: tuple[int, ...]
    shifts: tuple[int, ...]
    errors: Vector
    padded_rows: tuple[range, ...] = ()


class Codec(ABC):
    """A vector's row is `values_per_row` values side by side, such as one for each tag.

    A matrix treats all values of a row alike.
    """

    def __init__(self, cipher: Cipher, values_per_row: int) -> None:
        self.cipher = cipher
        self.values_per_row = values_per_row

    @abstractmethod
    def encrypt(self, values: ArrayLike) -> Ciphertexts:
        """Encrypt one message, with fresh randomness."""

    @abstractmethod
    def check(self, ciphertexts: Ciphertexts) -> None:
        """Refuse ciphertexts that `encrypt` cannot have made."""

    def vector(self, *messages: Ciphertexts) -> EncryptedVector:
        """Wrap checked messages, end to end."""
        joined = Ciphertexts(
            key=self.cipher.fingerprint,
            items=tuple(item for message in messages for item in message.items),
            counts=tuple(count for message in messages for count in message.counts),
            padded=b"".join(message.padded for message in messages),
        )
        return EncryptedVector.of(joined, self.values_per_row)

    @abstractmethod
    def evaluate(self, *vectors: EncryptedVector, blur: Vector | float = 0.0) -> Packed:
        """Do the arithmetic, and add secret noise of up to `blur` to each value."""

    def add(self, *messages: Ciphertexts) -> Packed:
        """Add checked messages of one row each, value by value."""
        rows = self.vector(*messages)
        return self.evaluate(np.ones((1, len(rows))) @ rows)

    @abstractmethod
    def decrypt(self, key: Key, packed: Packed, message_count: int | None = None) -> Vector:
        """Check and decrypt what was evaluated. The values of a row come side by side.

        `message_count` is the number of messages that should have gone into it, if that is known.
        """

    def _check_items(self, ciphertexts: Ciphertexts) -> None:
        if ciphertexts.key != self.cipher.fingerprint:
            raise Mismatch(f"the ciphertexts are not under the key {self.cipher.fingerprint}")
        for item in ciphertexts.items:
            self.cipher.check(item)
