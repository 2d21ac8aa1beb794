"""The transfers and the gates, against the formulas of their sources, worked out bit by bit."""

import hashlib
import math
from functools import reduce
from operator import xor

import gmpy2
import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from hypothesis import given
from hypothesis import strategies as st

from tests.crypto.two_servers import EPOCH, MISSING, SEEDS, TwoServers, fixed_transfers
from zonoveil.crypto.joint import base_transfers, gates
from zonoveil.crypto.joint.gates import ClearGates
from zonoveil.crypto.joint.inputs import Inputs
from zonoveil.crypto.paillier.keys import Paillier, PaillierKey
from zonoveil.errors import Malformed

U8, U16, U32 = (np.dtype(f"<u{size}") for size in (1, 2, 4))


def aes(key, block):
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(block)


def test_the_reference_aes_gives_the_vector_of_fips_197():
    block = aes(bytes(range(16)), bytes.fromhex("00112233445566778899aabbccddeeff"))
    assert block.hex() == "69c4e0d86a7b0430d8cdb78070b4c55a"


def stream_bit(seed, position):
    block = aes(seed.to_bytes(16), (position // 128).to_bytes(16))
    return int.from_bytes(block, "little") >> position % 128 & 1


def reference_transfer(position, index):
    """Return the choice and both keys at this position of the streams, which has this index."""
    bits = [[stream_bit(seed, position) for seed in block] for block in SEEDS]
    choice = reduce(xor, bits[0])
    v = sum(
        reduce(xor, (bit for leaf, bit in enumerate(block) if leaf >> level & 1)) << 4 * b + level
        for b, block in enumerate(bits)
        for level in range(4)
    )
    delta = sum(missing << 4 * b for b, missing in enumerate(MISSING))
    key = hashlib.sha256(EPOCH + bytes(8)).digest()[:16]

    def pi(number):
        return int.from_bytes(aes(key, number.to_bytes(16, "little")), "little")

    w = v ^ choice * delta
    return choice, *((pi(pi(x) ^ index) ^ pi(x)) % 2**64 for x in (w, w ^ delta))


@pytest.mark.parametrize("index", [0, 1, 255, 256, 9001, 16383])
def test_a_transfer_is_that_of_softspoken_with_the_hash_of_guo_and_others(index):
    """A piece is 256 words, and its transfers come by their bit in a word, and then by the word."""
    choosing, offering = fixed_transfers()
    choices, keys, corrections = choosing.take(16384)
    zeros, ones = offering.take(16384, corrections)
    bit, word = divmod(index, 256)
    choice, zero, one = reference_transfer(64 * word + bit, index)
    assert (choices[index], zeros[index], ones[index]) == (choice, zero, one)
    assert keys[index] == (one if choice else zero)


def test_the_first_transfer_is_a_fixed_vector():
    """It is from `reference_transfer`. If it changes, servers of two releases cannot cooperate."""
    choosing, offering = fixed_transfers()
    choices, _, corrections = choosing.take(1)
    zeros, ones = offering.take(1, corrections)
    assert (choices[0], zeros[0], ones[0]) == (0, 0x85D8602709EF0088, 0x1DC382F1322754A4)


def test_the_aggregator_always_has_the_chosen_key_and_no_key_comes_twice():
    choosing, offering = fixed_transfers()
    all_keys, all_choices = [], []
    for count in (1, 5, 20_000, 0, 3, 300_000, 77):
        choices, keys, corrections = choosing.take(count)
        zeros, ones = offering.take(count, corrections)
        assert np.array_equal(keys, np.where(choices, ones, zeros))
        all_keys += [zeros, ones]
        all_choices.append(choices)
    assert len(np.unique(np.concatenate(all_keys))) == 2 * 320_086
    assert np.concatenate(all_choices).mean() == pytest.approx(0.5, abs=0.005)


def test_a_seed_is_the_leaf_of_its_root_and_the_query_node_lacks_just_one_of_each_block(key):
    servers = TwoServers()
    roots = list(range(1, 33))
    seeds, punctured = servers.run(
        base_transfers._offer(servers.asking, key.cipher, roots),
        base_transfers._take(servers.answering, key, MISSING),
    )
    node = 3
    for side in (1, 0, 1, 1):  # the bits of 13, from the lowest
        node = int.from_bytes(aes(node.to_bytes(16), side.to_bytes(16)))
    assert seeds[2][13] == node
    for whole, known, missing in zip(seeds, *punctured):
        assert known == [seed * (leaf != missing) for leaf, seed in enumerate(whole)]


@pytest.mark.parametrize("concealed", [True, False])
def test_the_answers_to_the_keys_holder_have_uniform_randomisers(key, monkeypatch, concealed):
    """A short randomiser is a power of -x², so its Jacobi symbol is always 1."""
    if not concealed:
        monkeypatch.setattr(Paillier, "conceal", lambda self, ciphertext: ciphertext)
    servers = TwoServers()
    servers.run(
        base_transfers.offer_seeds(servers.asking, key.cipher),
        base_transfers.take_seeds(servers.answering, key),
    )
    answers, _ = servers.rounds[1]
    symbols = {gmpy2.jacobi(int.from_bytes(answer), math.prod(key.primes)) for answer in answers}
    assert symbols == ({1, -1} if concealed else {1})


def split(values, word):
    theirs = np.random.default_rng(1).integers(0, 2**32, np.shape(values)).astype(word)
    return np.asarray(values).astype(word) - theirs, theirs


@pytest.mark.parametrize("bits", range(1, 9))
def test_every_pair_of_shares_gives_the_sign_of_their_sum(bits):
    ours, theirs = (share.astype(U8) for share in np.indices((2**bits, 2**bits)))
    low, high = -(2 ** (bits - 1)), 2 ** (bits - 1) - 1
    servers = TwoServers()
    choosing, offering = servers.gates()
    shares = servers.run(
        choosing.is_negative(ours, low, high), offering.is_negative(theirs, low, high)
    )
    assert np.array_equal(xor(*shares), (ours.astype(int) + theirs) % 2**bits > high)


@given(st.integers(-(2**31), 0), st.integers(0, 2**31 - 1), st.sampled_from([U8, U16, U32]))
def test_both_gates_are_right_at_the_ends_of_any_range(low, high, word):
    values = np.array([low, min(low + 1, 0), max(low, -1), 0, min(high, 1), high] * 9)

    def both(own_gates, share):
        signs = yield from own_gates.is_negative(share, low, high)
        return (yield from own_gates.to_number(signs, word))

    servers = TwoServers()
    ours, theirs = servers.run(*map(both, servers.gates(), split(values, U32)))
    assert (ours + theirs).tolist() == (values < 0).tolist()
    with pytest.raises(StopIteration) as end:
        next(both(ClearGates(holds_constants=True), values.astype(U32)))
    assert end.value.value.tolist() == (values < 0).tolist()


def test_many_values_take_several_rounds(monkeypatch):
    monkeypatch.setattr(gates, "_MAX_AT_ONCE", 40)
    values = np.arange(-50, 50).reshape(20, 5)
    servers = TwoServers()
    sides = zip(servers.gates(), split(values, U8))
    shares = servers.run(*(side.is_negative(share, -50, 49) for side, share in sides))
    assert (np.array_equal(xor(*shares), values < 0), len(servers.rounds)) == (True, 3)


@pytest.mark.parametrize("index_bits", range(1, 7))
def test_a_table_has_exactly_two_to_the_b_entries(index_bits):
    servers = TwoServers()
    sides = zip(servers.gates(), split(np.zeros(500), U8))
    servers.run(*(side.is_negative(share, -(2**index_bits), 0) for side, share in sides))
    ((_, (tables,)),) = servers.rounds
    bits = np.unpackbits(np.frombuffer(tables, U8), bitorder="little").reshape(500, -1)
    assert np.flatnonzero(bits.any(axis=0)).tolist() == list(range(2**index_bits))


def test_a_share_that_numpy_has_widened_is_refused():
    with pytest.raises(AssertionError):
        ClearGates(holds_constants=True).is_negative(np.ones((3, 2), U16).sum(axis=0), 0, 3)


@pytest.mark.parametrize("bits", [256, 512, 1024])
def test_the_shares_of_any_senders_add_up_to_their_sum_and_need_the_right_seeds(bits):
    key = PaillierKey.generate(bits)
    inputs = Inputs(key.cipher, U8, 3)
    senders = [0, 2, 3, 9, 255]
    messages = {n: inputs.encrypt(n, np.array([n, 1, 0], U8)) for n in senders}
    ours, passed_on = inputs.aggregators_share(messages)
    assert (ours + inputs.query_nodes_share(key, senders, passed_on)).tolist() == [269 % 256, 5, 0]
    for claimed in ([0, 2, 3, 9], [*senders, 1]):
        with pytest.raises(Malformed):
            inputs.query_nodes_share(key, claimed, passed_on)
