import math
import random
import subprocess
import sys

import gmpy2
import phe
import pytest
from hypothesis import given
from hypothesis.strategies import binary, integers, lists, tuples

from zonoveil.crypto.cipher import Sum
from zonoveil.crypto.paillier.keys import PaillierKey
from zonoveil.crypto.paillier.powers import FixedBase, MultiPower
from zonoveil.errors import Malformed


def phe_key(key):
    p, q = key.primes
    return phe.PaillierPrivateKey(phe.PaillierPublicKey(p * q), p, q)


@given(integers(-(2**200), 2**200))
def test_phe_decrypts_our_ciphertexts(key, value):
    theirs = phe_key(key)
    ciphertext = int.from_bytes(key.cipher.encrypt(value))
    assert theirs.decrypt(phe.EncryptedNumber(theirs.public_key, ciphertext)) == value


@given(lists(lists(integers(-(2**40), 2**40), min_size=3, max_size=3), min_size=1, max_size=12))
def test_packed_sums_of_phe_ciphertexts_decrypt_exactly(key, rows):
    values, public = [-(2**30), 0, 987_654_321], phe_key(key).public_key
    inputs = [public.encrypt(value).ciphertext().to_bytes(128) for value in values]
    outputs = key.cipher.combine(inputs, [Sum(dict(enumerate(row)), -5, 74) for row in rows])
    expected = [sum(w * v for w, v in zip(row, values)) - 5 for row in rows]
    assert key.decrypt(outputs, [74] * len(rows)) == expected
    assert len(outputs) == math.ceil(len(rows) / (511 // 74))


@given(binary(min_size=1, max_size=7))
def test_the_table_gives_the_same_power_as_python(key, exponent):
    n = key.cipher.modulus
    base = random.Random(1).randrange(n * n)
    expected = pow(base, int.from_bytes(exponent, "little"), n * n)
    assert FixedBase(base, n, len(exponent)).power(exponent) == expected
    assert FixedBase(base, n, len(exponent), digit_bits=6).power(exponent) == expected


@given(lists(tuples(integers(0, 2), integers(-(2**50), 2**50), integers(0, 90))))
def test_shared_squarings_give_the_same_product_as_python(terms):
    bases, modulus = [3, 5, 1234567], 2**127 - 1
    expected = math.prod(pow(bases[i], w << shift, modulus) for i, w, shift in terms) % modulus
    assert MultiPower(bases, modulus).product(terms) == expected


def test_a_key_has_its_length_and_suits_the_short_randomiser():
    for bits in (256, 257, 1024):
        p, q = PaillierKey.generate(bits).primes
        assert ((p * q).bit_length(), p % 4, q % 4, math.gcd(p - 1, q - 1)) == (bits, 3, 3, 2)


def test_a_new_keys_primes_have_no_small_odd_factor_below_them():
    small = gmpy2.primorial(2**20)
    for bits in [256] * 20 + [2048]:
        assert [gmpy2.gcd(p // 2, small) for p in PaillierKey.generate(bits).primes] == [1, 1]


def test_each_randomiser_has_a_fresh_exponent_of_half_the_modulus(key, monkeypatch):
    cipher, lengths = key.cipher, []
    monkeypatch.setattr("secrets.token_bytes", lambda n: lengths.append(n) or random.randbytes(n))
    cipher.prepare(3)
    assert len({cipher.encrypt(0) for _ in range(8)}) == 8
    assert lengths == [512 // 2 // 8] * 8


def test_a_copy_and_a_row_of_zeros_are_re_randomised(key):
    source = key.cipher.encrypt(7)
    sums = [Sum({0: 1}, 0, 8), Sum({}, 0, 8)] * 2
    outputs = [key.cipher.combine([source], [one])[0] for one in sums]
    assert [key.decrypt([output], [8]) for output in outputs] == [[7], [0], [7], [0]]
    # Adding a constant leaves a ciphertext as it was modulo n. Only a randomiser changes that.
    residues = {int.from_bytes(c) % key.cipher.modulus for c in [source, *outputs]}
    assert len(residues - {1}) == 5


def test_a_forked_worker_can_decrypt_too():
    script = """
import os, signal
from zonoveil.crypto.paillier.keys import PaillierKey
key = PaillierKey.generate(256)
sealed = [key.cipher.encrypt(128 + 5)]
key.decrypt(sealed, [8])
if os.fork() == 0:
    signal.alarm(20)
    os._exit(key.decrypt(sealed, [8])[0])
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "5\n"


def test_ciphertexts_out_of_range_are_refused(key):
    n = key.cipher.modulus
    for value in (0, 1, n, key.primes[0], n * n, 256**128 - 1):
        with pytest.raises(Malformed):
            key.cipher.check(value.to_bytes(128))
    with pytest.raises(Malformed, match="127 bytes"):
        key.cipher.check(bytes(127))


@pytest.mark.parametrize("bits", [3072, 4096])
@pytest.mark.long
def test_long_keys_work_and_nothing_passes_through_a_float(bits):
    key, value = PaillierKey.generate(bits), -(2**100) - 1
    outputs = key.cipher.combine([key.cipher.encrypt(value)], [Sum({0: 3}, 1, 200)] * 30)
    assert key.decrypt(outputs, [200] * 30) == [3 * value + 1] * 30
