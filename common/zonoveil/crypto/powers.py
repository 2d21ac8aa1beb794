"""Two ways to exponentiate faster than one `powmod` at a time."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import gmpy2

_WINDOW = 4  # bits in a signed digit


class FixedBase:
    """Powers of one base, from a table with a row of 256 entries for each byte of the exponent."""

    def __init__(self, base: int, modulus: int, exponent_bytes: int) -> None:
        self._modulus = gmpy2.mpz(modulus)
        self._rows: list[list[Any]] = []
        power = gmpy2.mpz(base)
        for _ in range(exponent_bytes):
            row = [gmpy2.mpz(1)]
            for _ in range(255):
                # The `+ 0` copies the result into an allocation of half the product's size.
                row.append(row[-1] * power % self._modulus + 0)
            self._rows.append(row)
            power = row[-1] * power % self._modulus

    def power(self, exponent: bytes) -> Any:
        """Raise the base to a little-endian exponent of exactly the table's length."""
        result, modulus = gmpy2.mpz(1), self._modulus
        for row, byte in zip(self._rows, exponent, strict=True):
            result = result * row[byte] % modulus
        return result


class MultiPower:
    """Products of powers of several bases, which share their squarings (Straus, signed digits)."""

    def __init__(self, bases: Sequence[Any], modulus: Any) -> None:
        self._modulus = modulus
        self._known = {(index, 1): base for index, base in enumerate(bases)}

    def product(self, terms: Iterable[tuple[int, int, int]]) -> Any:
        """Multiply `bases[index] ** (weight << shift)` over all `(index, weight, shift)`."""
        factors: defaultdict[int, list[Any]] = defaultdict(list, {0: []})
        for index, weight, position in terms:
            while weight:
                zeros = (weight & -weight).bit_length() - 1
                weight, position = weight >> zeros, position + zeros
                digit = (weight + 2 ** (_WINDOW - 1)) % 2**_WINDOW - 2 ** (_WINDOW - 1)
                factors[position].append(self._small(index, digit))
                weight -= digit
        result, modulus, above = gmpy2.mpz(1), self._modulus, max(factors)
        for position in sorted(factors, reverse=True):
            if above - position > 8:  # a long run is quicker in GMP's Montgomery form
                result = gmpy2.powmod(result, 1 << (above - position), modulus)
            else:
                for _ in range(above - position):
                    result = result * result % modulus
            for factor in factors[position]:
                result = result * factor % modulus
            above = position
        return result

    def _small(self, index: int, digit: int) -> Any:
        if (index, digit) not in self._known:
            if digit == -1:
                power = gmpy2.invert(self._known[index, 1], self._modulus)
            else:
                last = (1 if abs(digit) == 2 else 2) * (1 if digit > 0 else -1)
                power = self._small(index, digit - last) * self._small(index, last) % self._modulus
            self._known[index, digit] = power
        return self._known[index, digit]
