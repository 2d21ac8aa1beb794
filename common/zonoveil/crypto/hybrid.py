"""The hybrid cipher: a one-time pad for the values, and Paillier for the pad's seed.

Its secrecy rests on Paillier and on AES, and on the aggregator and the query node not colluding. It
is the additive stream cipher of Castelluccia, Mykletun and Tsudik, with a fresh seed for each
message.

1. A sender draws a seed, and expands it into a pad. It sends its words plus the pad, with sums that
   wrap around, and the seed encrypted under the query node's key.
2. The aggregator copies or adds the padded words. It packs the encrypted seeds together.
3. The query node decrypts the seeds, expands the pads, and subtracts them.

The aggregator sees only padded words. The query node knows every pad, but of words that were added
it sees only their sum.

A wrong pad would leave random words, and those would pass for a veto on every cell. So each row of
words ends in 128 bits that are always 0. If they do not come out as 0, or if there is not one
distinct seed for each message, the query node refuses the step.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zonoveil.arrays import Matrix, Vector
from zonoveil.crypto import pads
from zonoveil.crypto.cipher import Cipher, Key, Sum
from zonoveil.crypto.codec import Codec, Packed
from zonoveil.crypto.scale import Scale
from zonoveil.crypto.vector import Ciphertexts, EncryptedVector
from zonoveil.errors import LimitError, Malformed

Words = NDArray[Any]

_CHECK_BYTES = 16  # of zeros at the end of each row
_SEED_SLOT = 8 * pads.SEED_BYTES + 1  # bits, with the sign


class _Message(NamedTuple):
    """One sender's part of a vector, and the rows of the result that it is added to."""

    encrypted_seed: bytes
    padded: Words
    rows: range


class HybridCodec(Codec):
    """A message is rows of little-endian words: `values_per_row` of them, and then the zeros."""

    def __init__(self, cipher: Cipher, values_per_row: int, word: str) -> None:
        super().__init__(cipher, values_per_row)
        self._word = np.dtype(word)
        self._values = slice(0, values_per_row)
        self._zeros = slice(values_per_row, None)
        self._row_length = values_per_row + _CHECK_BYTES // self._word.itemsize

    @abstractmethod
    def _encode(self, values: NDArray[Any]) -> Words:
        """Turn values into words."""

    @abstractmethod
    def _constants(self, matrix: Matrix, constant: Vector) -> tuple[Words, Vector]:
        """Return the word to add to each row of a result, and a bound on that row's rounding."""

    @abstractmethod
    def _decode(self, words: Words) -> Vector:
        """Turn a result's words back into values."""

    # The sender

    def encrypt(self, values: ArrayLike) -> Ciphertexts:
        words = self._encode(np.asarray(values).reshape(-1, self.values_per_row))
        seed = pads.new_seed()
        padded = self._pad(seed, len(words)).copy()
        padded[:, self._values] += words
        encrypted_seed = self.cipher.encrypt(int.from_bytes(seed))
        return Ciphertexts(
            self.cipher.fingerprint, (encrypted_seed,), (words.size,), padded.tobytes()
        )

    def _pad(self, seed: bytes, row_count: int) -> Words:
        return pads.expand(seed, self._word, (row_count, self._row_length))

    # The aggregator

    def check(self, ciphertexts: Ciphertexts) -> None:
        self._check_items(ciphertexts)
        if len(ciphertexts.items) != 1 or len(ciphertexts.counts) != 1:
            raise Malformed("a message needs exactly one seed")
        row_count, remainder = divmod(len(ciphertexts), self.values_per_row)
        if remainder or not row_count:
            raise Malformed(f"a message's values must come in rows of {self.values_per_row}")
        self._rows_in(ciphertexts.padded, row_count)

    def _rows_in(self, padded: bytes, row_count: int) -> Words:
        size = row_count * self._row_length * self._word.itemsize
        if len(padded) != size:
            raise Malformed(f"the padded values need {size} bytes, not {len(padded)}")
        return np.frombuffer(padded, self._word).reshape(row_count, self._row_length)

    def evaluate(self, *vectors: EncryptedVector, blur: Vector | float = 0.0) -> Packed:
        (vector,) = vectors
        assert not np.any(blur), "the hybrid cipher cannot blur"
        matrix = np.hstack([np.zeros((len(vector), 0)), *(block for _, block in vector.terms)])
        constants, errors = self._constants(matrix, vector.constant)

        result = np.zeros((len(vector), self._row_length), self._word)
        result[:, self._values] = constants[:, None]
        messages = list(self._messages(vector))
        for _, padded, rows in messages:
            result[rows.start : rows.stop] += padded

        copies = [Sum({index: 1}, constant=0, width=_SEED_SLOT) for index in range(len(messages))]
        seeds = self.cipher.combine([message.encrypted_seed for message in messages], copies)
        return Packed(
            ciphertexts=Ciphertexts(self.cipher.fingerprint, tuple(seeds), padded=result.tobytes()),
            widths=(_SEED_SLOT,) * len(messages),
            shifts=(),
            errors=errors,
            padded_rows=tuple(message.rows for message in messages),
        )

    def _messages(self, vector: EncryptedVector) -> Iterator[_Message]:
        """Read off the matrix where each message goes. It must go there whole, and unscaled."""
        for source, matrix in vector.terms:
            padded = self._rows_in(source.padded, matrix.shape[1])
            start = 0
            for encrypted_seed, count in zip(source.items, source.counts):
                row_count = count // self.values_per_row
                columns = slice(start, start + row_count)
                first_row = int(np.argmax(matrix[:, start]))
                copy = np.eye(len(matrix), row_count, -first_row)
                assert np.array_equal(matrix[:, columns], copy), "it can only copy and add"
                yield _Message(
                    encrypted_seed, padded[columns], range(first_row, first_row + row_count)
                )
                start += row_count

    # The query node

    def decrypt(self, key: Key, packed: Packed, message_count: int | None = None) -> Vector:
        words = self._rows_in(packed.ciphertexts.padded, len(packed.errors)).copy()
        if not (packed.errors >= 0).all():
            raise Malformed("an error is negative")
        seeds = self._seeds(key, packed)
        if message_count is not None and len(seeds) != message_count:
            raise Malformed(f"there are {len(seeds)} seeds for {message_count} messages")

        for seed, rows in zip(seeds, packed.padded_rows):
            if not 0 <= rows.start < rows.stop <= len(words):
                raise Malformed("a pad lies outside the rows")
            words[rows.start : rows.stop] -= self._pad(seed, len(rows))
        if words[:, self._zeros].any():
            raise Malformed("the pads do not fit the values")
        return self._decode(words[:, self._values]).ravel()

    def _seeds(self, key: Key, packed: Packed) -> list[bytes]:
        self._check_items(packed.ciphertexts)
        if packed.widths != (_SEED_SLOT,) * len(packed.padded_rows):
            raise Malformed("there must be one seed for each pad")
        numbers = key.decrypt(packed.ciphertexts.items, packed.widths)
        if len(set(numbers)) < len(numbers) or min(numbers, default=0) < 0:
            raise Malformed("a seed is there twice, or is out of range")
        return [number.to_bytes(pads.SEED_BYTES) for number in numbers]


class HybridNumbers(HybridCodec):
    """Real numbers in fixed point, as signed words of 64 bits. They round as under Paillier."""

    def __init__(
        self, cipher: Cipher, magnitude: float, fraction_bits: int, values_per_row: int
    ) -> None:
        super().__init__(cipher, values_per_row, word="<i8")
        self._scale = Scale(magnitude, fraction_bits)

    def _encode(self, values: NDArray[Any]) -> Words:
        return self._scale.in_units(values).astype(self._word)

    def _constants(self, matrix: Matrix, constant: Vector) -> tuple[Words, Vector]:
        constants = np.round(constant / self._scale.unit)
        largest = self._scale.largest(matrix, np.abs(constants))
        if not (largest < 2.0**63).all():
            raise LimitError("A sum is too large to encode. Rescale the states.")
        errors = self._scale.errors(matrix, matrix, np.ones(len(matrix)), largest)
        return constants.astype(self._word), errors

    def _decode(self, words: Words) -> Vector:
        return np.asarray(words * self._scale.unit)


class HybridVotes(HybridCodec):
    """Consent is 0, and a veto is a random word of 32 bits. A sum decrypts to 0 or to 1.

    Sums wrap around, so there are no carries that would count the vetoes. With a chance of 2⁻³², a
    sum of vetoes is 0, which errs towards "maybe".
    """

    def __init__(self, cipher: Cipher, values_per_row: int) -> None:
        super().__init__(cipher, values_per_row, word="<u4")

    def _encode(self, values: NDArray[Any]) -> Words:
        # The query node learns the pad's seed. So the vetoes have another, which is never sent.
        vetoes = pads.expand(pads.new_seed(), self._word, values.shape)
        return np.asarray(vetoes * values.astype(bool))

    def _constants(self, matrix: Matrix, constant: Vector) -> tuple[Words, Vector]:
        assert not constant.any(), "votes can only be added"
        return np.zeros(len(matrix), self._word), np.zeros(len(matrix))

    def _decode(self, words: Words) -> Vector:
        return np.asarray((words != 0).astype(float))
