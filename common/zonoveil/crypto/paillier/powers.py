"""Two ways to exponentiate faster than one `powmod` at a time."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

import gmpy2

_WINDOW = 4  # bits in a signed digit


class FixedBase:
    """Powers of one base modulo n², from a table with an entry for each digit at each place.

    An entry is kept as `(r, t)`, both below n, and stands for `r · (1 + t·n)`. The t's simply add
    up, and two r's multiply without a reduction, which halves the cost.
    """

    def __init__(self, base: int, n: int, exponent_bytes: int, digit_bits: int = 8) -> None:
        self._n = gmpy2.mpz(n)
        self._square = self._n**2
        self._exponent_bytes = exponent_bytes
        self._radix = 1 << digit_bits
        self._places = range(0, 8 * exponent_bytes, digit_bits)
        self._rows: list[list[tuple[Any, Any]]] = []
        for _ in self._places:
            self._rows.append(self._row(base))
            base = gmpy2.powmod(base, self._radix, self._square)

    def _row(self, base: Any) -> list[tuple[Any, Any]]:
        """Return this base to the power of every digit, each as `(r, t)`."""
        n = self._n
        high, base_r = divmod(base, n)
        base_r_inverse = gmpy2.invert(base_r, n)
        base_t = high * base_r_inverse % n

        r = gmpy2.mpz(1)
        r_inverse = gmpy2.mpz(1)
        t = gmpy2.mpz(0)
        row = [(r, t)]
        for _ in range(self._radix - 1):
            carry, r = divmod(r * base_r, n)
            r_inverse = r_inverse * base_r_inverse % n
            t = (t + base_t + carry * r_inverse) % n
            row.append((r, t))
        return row

    def power(self, exponent: bytes) -> Any:
        """Raise the base to a little-endian exponent of exactly the table's length."""
        square = self._square
        assert len(exponent) == self._exponent_bytes
        number = int.from_bytes(exponent, "little")
        largest_digit = self._radix - 1
        entries = [row[number >> at & largest_digit] for row, at in zip(self._rows, self._places)]
        r_product = gmpy2.mpz(1)
        t_sum = gmpy2.mpz(0)
        for (r1, t1), (r2, t2) in zip_longest(entries[::2], entries[1::2], fillvalue=(1, 0)):
            r_product = r_product * (r1 * r2) % square
            t_sum += t1 + t2
        return r_product * (1 + t_sum * self._n) % square


class MultiPower:
    """Products of powers of several bases, which share their squarings (Straus, signed digits)."""

    def __init__(self, bases: Sequence[Any], modulus: Any) -> None:
        self._modulus = modulus
        self._small_powers = {(index, 1): base for index, base in enumerate(bases)}

    def product(self, terms: Iterable[tuple[int, int, int]]) -> Any:
        """Multiply `bases[index] ** (weight << shift)` over all `(index, weight, shift)`."""
        factors_at = self._factors_by_bit(terms)
        modulus = self._modulus
        result = gmpy2.mpz(1)
        last_bit = max(factors_at)
        for bit in sorted(factors_at, reverse=True):
            squarings = last_bit - bit
            if squarings > 8:  # a long run is quicker in GMP's Montgomery form
                result = gmpy2.powmod(result, 1 << squarings, modulus)
            else:
                for _ in range(squarings):
                    result = result * result % modulus
            for factor in factors_at[bit]:
                result = result * factor % modulus
            last_bit = bit
        return result

    def _factors_by_bit(self, terms: Iterable[tuple[int, int, int]]) -> dict[int, list[Any]]:
        """Write each exponent in odd signed digits, and list their powers by bit position."""
        factors_at: defaultdict[int, list[Any]] = defaultdict(list, {0: []})
        for index, weight, bit in terms:
            while weight:
                trailing_zeros = (weight & -weight).bit_length() - 1
                weight >>= trailing_zeros
                bit += trailing_zeros
                digit = (weight + 2 ** (_WINDOW - 1)) % 2**_WINDOW - 2 ** (_WINDOW - 1)
                factors_at[bit].append(self._small_power(index, digit))
                weight -= digit
        return factors_at

    def _small_power(self, index: int, digit: int) -> Any:
        """Return `bases[index] ** digit`, and keep it."""
        if (index, digit) in self._small_powers:
            return self._small_powers[index, digit]
        if digit == -1:
            power = gmpy2.invert(self._small_powers[index, 1], self._modulus)
        else:
            # The digits are odd, so each power is the one before it times the square.
            stride = 1 if abs(digit) == 2 else 2
            if digit < 0:
                stride = -stride
            power = self._small_power(index, digit - stride) * self._small_power(index, stride)
            power %= self._modulus
        self._small_powers[index, digit] = power
        return power
