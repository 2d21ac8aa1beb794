"""Paillier with `phe`'s keys and ciphertexts, a fast randomiser and packed outputs."""

from __future__ import annotations

import hashlib
import math
import secrets
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import gmpy2
import phe

from zonoveil.crypto.cipher import Sum
from zonoveil.crypto.powers import FixedBase, MultiPower
from zonoveil.errors import Malformed
from zonoveil.threads import thread_for

_FACTOR_BITS = 129  # so that every odd factor of p - 1 is above 2^128


class Paillier:
    """The `Cipher` of the public key `modulus` (the paper's pk, phe's n)."""

    def __init__(self, modulus: int) -> None:
        self.modulus, self.bundle_bits = modulus, modulus.bit_length() - 1
        self._n, self._square = gmpy2.mpz(modulus), gmpy2.mpz(modulus) ** 2
        self._bytes = (2 * modulus.bit_length() + 7) // 8
        # Half the modulus's length is what the security proof needs. Never shorten it.
        self._exponent_bytes = (modulus.bit_length() + 15) // 16
        self.fingerprint = hashlib.sha256(modulus.to_bytes(self._bytes)).hexdigest()[:16]
        x = secrets.randbelow(modulus - 2) + 2
        base = gmpy2.powmod(-x * x, self._n, self._square)
        self._randomisers = FixedBase(base, self._n, self._exponent_bytes)
        self._prepared: list[Any] = []

    def encrypt(self, plaintext: int) -> bytes:
        return self._seal(1, plaintext)

    def check(self, ciphertext: bytes) -> None:
        if len(ciphertext) != self._bytes:
            raise Malformed(f"a ciphertext has {len(ciphertext)} bytes, not {self._bytes}")
        value = gmpy2.mpz.from_bytes(ciphertext)
        if not 1 < value < self._square or gmpy2.gcd(value, self._n) != 1:
            raise Malformed("a ciphertext is out of range for the key")

    def combine(self, ciphertexts: Sequence[bytes], sums: Sequence[Sum]) -> list[bytes]:
        """Evaluate the sums side by side, in as few plaintexts as they fit."""
        powers = MultiPower([gmpy2.mpz.from_bytes(c) for c in ciphertexts], self._square)
        results = []
        for slots in _pack([s.width for s in sums], self.modulus):
            terms = [(i, w, at) for slot, at in slots for i, w in sums[slot].weights.items()]
            # Half a slot is added to each value, so that none is negative and none borrows.
            constant = sum(
                (sums[slot].constant + (1 << (sums[slot].width - 1))) << at for slot, at in slots
            )
            results.append(self._seal(powers.product(terms), constant))
        return results

    def noise(self, size: int) -> int:
        return secrets.randbelow(2 * size + 1) - size

    def prepare(self, count: int) -> None:
        """Make randomisers for the next `count` encryptions now, while there is time."""
        self._prepared += [self._draw() for _ in range(count - len(self._prepared))]

    def _draw(self) -> Any:
        return self._randomisers.power(secrets.token_bytes(self._exponent_bytes))

    def _seal(self, ciphertext: Any, plaintext: int) -> bytes:
        """Add a plaintext, and multiply by a randomiser that is used for nothing else."""
        randomiser = self._prepared.pop() if self._prepared else self._draw()
        added = ciphertext * (1 + plaintext * self._n) % self._square
        return bytes((added * randomiser % self._square).to_bytes(self._bytes))


class PaillierKey:
    """The `Key` with these two primes."""

    def __init__(self, p: int, q: int) -> None:
        self.primes = p, q
        self.phe = phe.PaillierPrivateKey(phe.PaillierPublicKey(p * q), p, q)

    @classmethod
    def generate(cls, bits: int) -> PaillierKey:
        """Draw a key whose modulus has exactly `bits` bits and suits the short randomiser."""
        p = _prime(bits // 2)
        while math.gcd(p - 1, (q := _prime(bits - bits // 2)) - 1) != 2:
            pass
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
        """Do as `phe` does, with the two primes' halves side by side, since the step waits."""
        bases, key = [gmpy2.mpz.from_bytes(ciphertext) for ciphertext in ciphertexts], self.phe

        def halves(prime: int, factor: int) -> list[Any]:
            powers = gmpy2.powmod_base_list(bases, prime - 1, prime**2)  # it releases the GIL
            return [(power - 1) // prime * factor % prime for power in powers]

        second = thread_for("decryption").submit(halves, key.q, key.hq)
        return map(int, map(key.crt, halves(key.p, key.hp), second.result()))


def _pack(widths: Sequence[int], modulus: int) -> Iterator[list[tuple[int, int]]]:
    """Yield, for each plaintext, the `(index, bit position)` of the slots that it carries."""
    bundle_bits = modulus.bit_length() - 1
    slots: list[tuple[int, int]] = []
    position = 0
    for index, width in enumerate(widths):
        if not 0 < width <= bundle_bits:
            raise Malformed(f"a slot of {width} bits does not fit the key")
        if position + width > bundle_bits:
            yield slots
            slots, position = [], 0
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
    low, high = (3 << (bits - 2)) // (2 * r) + 1, (1 << bits) // (2 * r)
    while not gmpy2.is_prime(candidate := 2 * r * _random_prime(low, high) + 1, 40):
        pass
    return candidate


def _random_prime(low: int, high: int) -> int:
    while (prime := int(gmpy2.next_prime(low + secrets.randbelow(high - low)))) >= high:
        pass
    return prime
