"""The hybrid cipher's pads, layout and refusals."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from zonoveil.crypto import pads
from zonoveil.crypto.hybrid import HybridNumbers, HybridVotes
from zonoveil.errors import Malformed

# AES-128 under the key 0, of the blocks 0 to 3. The first three are in test cases 1 and 2 of
# McGrew and Viega's specification of GCM.
STREAM_OF_ZERO = bytes.fromhex(
    "66e94bd4ef8a2c3b884cfa59ca342b2e 58e2fccefa7e3061367f1d57a4e7455a"
    "0388dace60b6a392f328c2b971b2fe78 f795aaab494b5923f7fd89ff948bc1e0"
)


def test_a_pad_is_aes_in_counter_mode_from_zero():
    assert pads.expand(bytes(16), np.dtype("<u4"), (2, 8)).tobytes() == STREAM_OF_ZERO


def test_a_row_is_little_endian_words_and_then_sixteen_bytes_of_zero(key, monkeypatch):
    monkeypatch.setattr(pads, "new_seed", lambda: bytes(16))
    codec = HybridNumbers(key.cipher, magnitude=256, fraction_bits=4, values_per_row=2)
    message = codec.encrypt([1, -1 / 16, 0, 16])  # in units: 0x10, -1, 0 and 0x100
    assert message.padded == bytes.fromhex(
        "76e94bd4ef8a2c3b 874cfa59ca342b2e 58e2fccefa7e3061367f1d57a4e7455a"
        "0388dace60b6a392 f329c2b971b2fe78 f795aaab494b5923f7fd89ff948bc1e0"
    )


def test_the_seed_is_an_ordinary_paillier_plaintext(key, monkeypatch):
    monkeypatch.setattr(pads, "new_seed", lambda: bytes(14) + b"\x01\x02")
    (item,) = HybridVotes(key.cipher, 3).encrypt([0, 1, 0]).items
    assert key.phe.raw_decrypt(int.from_bytes(item)) == 0x0102


@given(st.lists(st.floats(-100, 100), min_size=6, max_size=6), st.floats(-100, 100))
def test_copied_numbers_come_back_within_the_stated_error(key, values, constant):
    codec = HybridNumbers(key.cipher, magnitude=100, fraction_bits=10, values_per_row=2)
    vector = codec.vector(codec.encrypt(values[:4]), codec.encrypt(values[4:]))
    packed = codec.evaluate(vector + np.full(3, constant))
    found = codec.decrypt(key, packed, message_count=2)
    assert (abs(found - np.add(values, constant)) <= np.repeat(packed.errors, 2)).all()
    assert packed.errors.max() < 2**-9


def added(codec, *messages):
    return codec.evaluate(np.ones((1, len(messages))) @ codec.vector(*messages))


def test_a_sum_of_votes_shows_where_anyone_vetoed(key):
    codec = HybridVotes(key.cipher, 4)
    packed = added(codec, codec.encrypt([0, 1, 0, 1]), codec.encrypt([0, 0, 1, 1]))
    assert codec.decrypt(key, packed, message_count=2).tolist() == [0, 1, 1, 1]


def test_whoever_knows_the_pads_seed_cannot_make_the_vetoes(key, monkeypatch):
    drawn = []
    draw = pads.new_seed
    monkeypatch.setattr(pads, "new_seed", lambda: drawn.append(draw()) or drawn[-1])
    message = HybridVotes(key.cipher, 8).encrypt(np.ones(8))
    sent = key.phe.raw_decrypt(int.from_bytes(message.items[0])).to_bytes(16)
    (kept,) = set(drawn) - {sent}

    word = np.dtype("<u4")
    vetoes = np.frombuffer(message.padded, word)[:8] - pads.expand(sent, word, (8,))
    assert (vetoes == pads.expand(kept, word, (8,))).all()


def test_no_seed_pads_two_messages_even_after_a_restart(key):
    """Each life has the same key and values, and seeds every generator that it can."""
    life = (
        "import random, numpy; random.seed(1); numpy.random.seed(1)\n"
        "from zonoveil.crypto.hybrid import HybridNumbers\n"
        "from zonoveil.crypto.paillier.keys import Paillier\n"
        f"codec = HybridNumbers(Paillier({key.cipher.modulus}), 100, 4, 1)\n"
        "for _ in range(200): print(codec.encrypt([5]).items[0].hex())"
    )
    lives = [subprocess.check_output([sys.executable, "-c", life], text=True) for _ in range(2)]
    seeds = {key.phe.raw_decrypt(int(line, 16)) for line in "".join(lives).split()}
    assert len(seeds) == 400
    assert max(seeds).bit_length() == 128


@pytest.mark.parametrize("size", [0, 31, 33])
def test_the_aggregator_refuses_a_message_of_the_wrong_length(key, size):
    codec = HybridVotes(key.cipher, 4)
    with pytest.raises(Malformed, match=f"need 32 bytes, not {size}"):
        codec.check(replace(codec.encrypt([0, 1, 0, 1]), padded=bytes(size)))
