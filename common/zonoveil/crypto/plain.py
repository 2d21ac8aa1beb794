"""The cipher of `--plain`: the same arithmetic with no secrecy at all."""

from collections.abc import Sequence

from zonoveil.crypto.cipher import MAX_SLOT_BITS, Sum
from zonoveil.errors import Malformed

_BYTES = 32


class NoEncryption:
    """Both `Cipher` and `Key`. It draws no noise, so a plain run can be repeated exactly."""

    fingerprint = "plain"
    hides = False
    bundle_bits = MAX_SLOT_BITS

    @property
    def cipher(self) -> "NoEncryption":
        return self

    def encrypt(self, plaintext: int) -> bytes:
        return plaintext.to_bytes(_BYTES, signed=True)

    def check(self, ciphertext: bytes) -> None:
        if len(ciphertext) != _BYTES or ciphertext[0] not in (0, 255):
            raise Malformed(f"a plain value must be an integer of {_BYTES} bytes, within range")

    def combine(self, ciphertexts: Sequence[bytes], sums: Sequence[Sum]) -> list[bytes]:
        values = [int.from_bytes(ciphertext, signed=True) for ciphertext in ciphertexts]
        results = []
        for weights, constant, _ in sums:
            total = constant + sum(weight * values[index] for index, weight in weights.items())
            results.append((total % 256**_BYTES).to_bytes(_BYTES))
        return results

    def conceal(self, ciphertext: bytes) -> bytes:
        return ciphertext

    def noise(self, size: int) -> int:
        return 0

    def decrypt(self, ciphertexts: Sequence[bytes], widths: Sequence[int]) -> list[int]:
        values = [int.from_bytes(ciphertext, signed=True) for ciphertext in ciphertexts]
        fit = all(value.bit_length() < width for value, width in zip(values, widths))
        if len(values) != len(widths) or not fit:
            raise Malformed("the values do not fit their stated widths")
        return values
