"""The small interface through which the roles meet a cipher. It deals in integers only."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

MAX_SLOT_BITS = 240  # bits for one value; it fits the smallest key and a plain value


class Sum(NamedTuple):
    """One output: `constant + Σ weights[i] · plaintext[i]`, which fits `width` bits with sign."""

    weights: Mapping[int, int]
    constant: int
    width: int


class Cipher(Protocol):
    """What anyone with the public key can do. All ciphertexts of a cipher have one length."""

    fingerprint: str
    hides: bool  # only the cipher of `--plain` does not
    bundle_bits: int  # the bits that a bundle may fill, or 0 if each value needs its own ciphertext

    def encrypt(self, plaintext: int) -> bytes:
        """Encrypt with fresh randomness."""

    def check(self, ciphertext: bytes) -> None:
        """Raise `Malformed` unless this can be a ciphertext."""

    def combine(self, ciphertexts: Sequence[bytes], sums: Sequence[Sum]) -> list[bytes]:
        """Evaluate the sums, and re-randomise whatever is returned."""

    def conceal(self, ciphertext: bytes) -> bytes:
        """Re-randomise so fully that not even the key's holder can tell how it was computed."""

    def noise(self, size: int) -> int:
        """Draw a secret integer from [-size, size]."""


class Key(Protocol):
    """What only the query node can do."""

    @property
    def cipher(self) -> Cipher: ...

    def decrypt(self, ciphertexts: Sequence[bytes], widths: Sequence[int]) -> list[int]:
        """Return the values of the sums that `Cipher.combine` evaluated."""
