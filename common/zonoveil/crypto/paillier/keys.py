"""Paillier with `phe`'s keys and ciphertexts, a fast randomiser and packed outputs.

Its secrecy rests on the decisional composite residuosity assumption. A ciphertext of m is
`(1 + mn) · r` modulo n², where the randomiser r is a fresh n-th power. Here r is a short power of a
fixed base, which is safe as long as factoring is hard (Damgård, Jurik and Nielsen 2010).
"""

from __future__ import annotations

import hashlib
import math
import secrets
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import gmpy2

from zonoveil.crypto.cipher import Sum
from zonoveil.crypto.paillier.powers import FixedBase, MultiPower
from zonoveil.errors import Malformed
from zonoveil.threads import thread_for

_FACTOR_BITS = 129  # so that every odd factor of p - 1 is above 2^128


class Paillier:
    """The `Cipher` of the public key `modulus` (the paper's pk, phe's n).

    With fewer `digit_bits`, the table of randomisers is smaller, and each one takes longer.
    """

    hides = True

    def __init__(self, modulus: int, digit_bits: int = 8) -> None:
        self.modulus = modulus
        self.bundle_bits = modulus.bit_length() - 1
        self._n = gmpy2.mpz(modulus)
        self._square = self._n**2
        self._bytes = (2 * modulus.bit_length() + 7) // 8
        # Half the modulus's length is what the security proof needs. Never shorten it.
        self._exponent_bytes = (modulus.bit_length() + 15) // 16
        self.fingerprint = hashlib.sha256(modulus.to_bytes(self._bytes)).hexdigest()[:16]
        x = secrets.randbelow(modulus - 2) + 2
        base = gmpy2.powmod(-x * x, self._n, self._square)
        self._randomisers = FixedBase(base, self._n, self._exponent_bytes, digit_bits)
        self._prepared: list[Any] = []

    def encrypt(self, plaintext: int) -> bytes:
        return self._add_and_randomise(1, plaintext)

    def check(self, ciphertext: bytes) -> None:
        if len(ciphertext) != self._bytes:
            raise Malformed(f"a ciphertext has {len(ciphertext)} bytes, not {self._bytes}")
        value = gmpy2.mpz.from_bytes(ciphertext)
        if not 1 < value < self._square or gmpy2.gcd(value, self._n) != 1:
            raise Malformed("a ciphertext is out of range for the key")

    def combine(self, ciphertexts: Sequence[bytes], sums: Sequence[Sum]) -> list[bytes]:
        """Evaluate the sums side by side, in as few plaintexts as they fit."""
        bases = [gmpy2.mpz.from_bytes(ciphertext) for ciphertext in ciphertexts]
        powers = MultiPower(bases, self._square)
        results = []
        for slots in _pack([width for _, _, width in sums], self.modulus):
            terms = []
            constant = 0
            for slot, position in slots:
                weights, slot_constant, width = sums[slot]
                terms += [(index, weight, position) for index, weight in weights.items()]
                # Half a slot is added to each value, so that none is negative and none borrows.
                constant += (slot_constant + (1 << (width - 1))) << position
            results.append(self._add_and_randomise(powers.product(terms), constant))
        return results

    def conceal(self, ciphertext: bytes) -> bytes:
        """A short randomiser hides nothing from whoever has the primes, so this one is uniform."""
        randomiser = gmpy2.powmod(secrets.randbelow(self.modulus - 1) + 1, self._n, self._square)
        concealed = gmpy2.mpz.from_bytes(ciphertext) * randomiser % self._square
        return bytes(concealed.to_bytes(self._bytes))

    def noise(self, size: int) -> int:
        return secrets.randbelow(2 * size + 1) - size

    def prepare(self, count: int) -> None:
        """Make randomisers for the next `count` encryptions now, while there is time."""
        self._prepared += [self._draw_randomiser() for _ in range(count - len(self._prepared))]

    def _draw_randomiser(self) -> Any:
        return self._randomisers.power(secrets.token_bytes(self._exponent_bytes))

    def _add_and_randomise(self, ciphertext: Any, plaintext: int) -> bytes:
        """Add a plaintext, and multiply by a randomiser that is used for nothing else."""
        randomiser = self._prepared.pop() if self._prepared else self._draw_randomiser()
        added = ciphertext * (1 + plaintext * self._n) % self._square
        return bytes((added * randomiser % self._square).to_bytes(self._bytes))


class PaillierKey:
    """The `Key` with these two primes."""

    def __init__(self, p: int, q: int) -> None:
        import phe  # here, since only the key's holder needs it, and it is slow to load

        self.primes = p, q
        self.phe = phe.PaillierPrivateKey(phe.PaillierPublicKey(p * q), p, q)

    @classmethod
    def generate(cls, bits: int) -> PaillierKey:
        """Draw a key whose modulus has exactly `bits` bits and suits the short randomiser."""
        p = _prime(bits // 2)
        while True:
            q = _prime(bits - bits // 2)
            if math.gcd(p - 1, q - 1) == 2:
                return cls(p, q)

    @cached_property
    def cipher(self) -> Paillier:
        return Paillier(math.prod(self.primes))

    def decrypt(self, ciphertexts: Sequence[bytes], widths: Sequence[int]) -> list[int]:
        packs = list(_pack(widths, math.prod(self.primes)))
        if len(packs) != len(ciphertexts):
            raise Malformed(f"the slots need {len(packs)} ciphertexts, not {len(ciphertexts)}")
        values = []
        for slots, plaintext in zip(packs, self._plaintexts(ciphertexts)):
            for slot, _ in slots:
                plaintext, value = divmod(plaintext, 1 << widths[slot])
                values.append(value - (1 << (widths[slot] - 1)))
            if plaintext:
                raise Malformed("a plaintext does not fit its slots")
        return values

    def _plaintexts(self, ciphertexts: Sequence[bytes]) -> Iterator[int]:
        """Decrypt as `phe` does, but modulo both primes side by side, since the step waits.

        One prime alone would do for small plaintexts. But a refusal would then tell the aggregator
        whether a number of its choice exceeds that prime.
        """
        bases = [gmpy2.mpz.from_bytes(ciphertext) for ciphertext in ciphertexts]
        key = self.phe

        def modulo(prime: int, factor: int) -> list[Any]:
            powers = gmpy2.powmod_base_list(bases, prime - 1, prime**2)  # it releases the GIL
            return [(power - 1) // prime * factor % prime for power in powers]

        modulo_q = thread_for("decryption").submit(modulo, key.q, key.hq)
        modulo_p = modulo(key.p, key.hp)
        return map(int, map(key.crt, modulo_p, modulo_q.result()))


def _pack(widths: Sequence[int], modulus: int) -> Iterator[list[tuple[int, int]]]:
    """Yield, for each plaintext, the `(index, bit position)` of the slots that it carries."""
    plaintext_bits = modulus.bit_length() - 1
    slots: list[tuple[int, int]] = []
    position = 0
    for index, width in enumerate(widths):
        if not 0 < width <= plaintext_bits:
            raise Malformed(f"a slot of {width} bits does not fit the key")
        if position + width > plaintext_bits:
            yield slots
            slots = []
            position = 0
        slots.append((index, position))
        position += width
    if slots:
        yield slots


def _prime(bits: int) -> int:
    """Draw a prime `2rs + 1` with its two top bits set. r and s are primes, and s is the smaller.

    A small odd factor f of p - 1 would, with chance 1/f, keep the randomisers' base from
    generating its group.
    """
    small = min(_FACTOR_BITS, bits // 2 - 2)
    r = _random_prime(1 << (bits - small - 2), 1 << (bits - small - 1))
    low = (3 << (bits - 2)) // (2 * r) + 1
    high = (1 << bits) // (2 * r)
    while True:
        candidate = 2 * r * _random_prime(low, high) + 1
        if gmpy2.is_prime(candidate, 40):
            return candidate


def _random_prime(low: int, high: int) -> int:
    while True:
        prime = int(gmpy2.next_prime(low + secrets.randbelow(high - low)))
        if prime < high:
            return prime
