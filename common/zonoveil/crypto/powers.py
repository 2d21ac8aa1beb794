"""Two ways to exponentiate faster than one `powmod` at a time."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

import gmpy2

_WINDOW = 4  # bits in a signed digit


class FixedBase:
    """Powers of one base modulo n², from a table with 256 entries for each byte of the exponent.

    An entry is kept as `(r, t)`, both below n, and stands for `r · (1 + t·n)`. The t's simply add
    up, and two r's multiply without a reduction, which halves the cost.
    """

    def __init__(self, base: int, n: int, exponent_bytes: int) -> None:
        self._n, self._square = gmpy2.mpz(n), gmpy2.mpz(n) ** 2
        self._rows: list[list[tuple[Any, Any]]] = []
        for _ in range(exponent_bytes):
            self._rows.append(self._row(base))
            base = gmpy2.powmod(base, 256, self._square)

    def _row(self, base: Any) -> list[tuple[Any, Any]]:
        n = self._n
        high, low = divmod(base, n)
        undo = gmpy2.invert(low, n)
        slope = high * undo % n
        r, t, inverse = gmpy2.mpz(1), gmpy2.mpz(0), gmpy2.mpz(1)
        row = [(r, t)]
        for _ in range(255):
            carry, r = divmod(r * low, n)
            inverse = inverse * undo % n
            t = (t + slope + carry * inverse) % n
            row.append((r, t))
        return row

    def power(self, exponent: bytes) -> Any:
        """Raise the base to a little-endian exponent of exactly the table's length."""
        product, total, square = gmpy2.mpz(1), gmpy2.mpz(0), self._square
        entries = [row[byte] for row, byte in zip(self._rows, exponent, strict=True)]
        for (r, t), (s, u) in zip_longest(entries[::2], entries[1::2], fillvalue=(1, 0)):
            product = product * (r * s) % square
            total += t + u
        return product * (1 + total * self._n) % square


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
