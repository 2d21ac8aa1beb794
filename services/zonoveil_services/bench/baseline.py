"""The yardstick: the cipher interface on `phe` with gmpy2, one value at a time."""

import secrets
from collections.abc import Sequence

import phe

from zonoveil.crypto.cipher import Sum
from zonoveil.crypto.paillier.keys import PaillierKey


class ValueByValue:
    """Both `Cipher` and `Key`, as a careful user of `phe` would write them.

    It skips zero weights, and re-randomises each output once.
    """

    fingerprint = "baseline"
    hides = True
    bundle_bits = 0

    def __init__(self, key: PaillierKey) -> None:
        self._private = key.phe
        self._public = key.phe.public_key
        self._bytes = (self._public.nsquare.bit_length() + 7) // 8

    @property
    def cipher(self) -> "ValueByValue":
        return self

    def encrypt(self, plaintext: int) -> bytes:
        return bytes(self._public.encrypt(plaintext).ciphertext().to_bytes(self._bytes))

    def check(self, ciphertext: bytes) -> None:
        """Checking is left out, which favours the baseline."""

    def combine(self, ciphertexts: Sequence[bytes], sums: Sequence[Sum]) -> list[bytes]:
        inputs = [phe.EncryptedNumber(self._public, int.from_bytes(c)) for c in ciphertexts]
        zero = phe.EncryptedNumber(self._public, 1)
        totals = (
            sum((inputs[i] * w for i, w in s.weights.items()), zero + s.constant) for s in sums
        )
        return [total.ciphertext(be_secure=True).to_bytes(self._bytes) for total in totals]

    def conceal(self, ciphertext: bytes) -> bytes:
        """`combine` has used a uniform randomiser already."""
        return ciphertext

    def noise(self, size: int) -> int:
        return secrets.randbelow(2 * size + 1) - size

    def decrypt(self, ciphertexts: Sequence[bytes], widths: Sequence[int]) -> list[int]:
        numbers = (phe.EncryptedNumber(self._public, int.from_bytes(c)) for c in ciphertexts)
        return [self._private.decrypt(number) for number in numbers]
