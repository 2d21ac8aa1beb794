"""An epoch's start: the aggregator gets 32 blocks of 16 seeds, the query node all but one each.

The aggregator does not learn which one is missing from a block. The 32 missing places, of four bits
each, are the query node's secret Δ.

A block's seeds are the leaves of a binary tree, in which each node is expanded into its children
(Goldreich, Goldwasser and Micali). For each of its four levels, the aggregator offers two sums:
that of all left children, and that of all right ones. The query node takes the one that leads away
from its missing leaf, and from those four it can rebuild every other leaf (Roy, section 6).

These 128 transfers run under the query node's Paillier key. It encrypts each choice c. The
aggregator returns an encryption of `left + c · (right - left)`, under a uniform randomiser, since
the key's holder could otherwise read that difference out of the ciphertext.
"""

import secrets
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np

from zonoveil.crypto import pads
from zonoveil.crypto.cipher import Cipher, Key, Sum
from zonoveil.crypto.joint.channel import Answering, Asking, Rounds
from zonoveil.errors import Malformed

LEVELS = 4  # Roy's k. Each further level sends fewer bytes, and nearly doubles the work.
BLOCKS = 128 // LEVELS
LEAVES = 2**LEVELS
_SLOT = 8 * pads.SEED_BYTES + 1  # bits, with the sign

Seeds = list[list[int]]  # for each block, its leaves


class PuncturedSeeds(NamedTuple):
    """The query node's `seeds`. Each block has 0 in its `missing` place."""

    seeds: Seeds
    missing: list[int]


def offer_seeds(channel: Asking, cipher: Cipher) -> Rounds[Seeds]:
    """The aggregator's side."""
    return _offer(channel, cipher, [int.from_bytes(pads.new_seed()) for _ in range(BLOCKS)])


def take_seeds(channel: Answering, key: Key) -> Rounds[PuncturedSeeds]:
    """The query node's side."""
    return _take(channel, key, [secrets.randbelow(LEAVES) for _ in range(BLOCKS)])


def _offer(channel: Asking, cipher: Cipher, roots: list[int]) -> Rounds[Seeds]:
    choices = yield from channel.ask()
    if len(choices) != BLOCKS * LEVELS:
        raise Malformed(f"there must be {BLOCKS * LEVELS} choices, not {len(choices)}")
    for choice in choices:
        cipher.check(choice)

    seeds = []
    offers: list[Sum] = []
    for root in roots:
        nodes = [root]
        for _ in range(LEVELS):
            lefts, rights = _children(nodes)
            left = reduce(xor, lefts)
            right = reduce(xor, rights)
            offers.append(Sum({len(offers): right - left}, constant=left, width=_SLOT))
            nodes = lefts + rights  # so bit i of a leaf's place says its side at level i
        seeds.append(nodes)
    answers = [cipher.conceal(answer) for answer in cipher.combine(choices, offers)]
    yield from channel.ask(*answers)
    return seeds


def _take(channel: Answering, key: Key, missing: list[int]) -> Rounds[PuncturedSeeds]:
    yield from channel.receive(0)
    sides = [1 - (place >> level & 1) for place in missing for level in range(LEVELS)]
    choices = [key.cipher.encrypt(side) for side in sides]
    channel.reply(*choices)

    answers = yield from channel.receive()
    channel.reply()
    for answer in answers:
        key.cipher.check(answer)
    sums = key.decrypt(answers, [_SLOT] * len(choices))
    if min(sums) < 0:
        raise Malformed("a seed is out of range")

    blocks = [sums[block * LEVELS : (block + 1) * LEVELS] for block in range(BLOCKS)]
    return PuncturedSeeds(list(map(_all_but_one, blocks, missing)), missing)


def _all_but_one(sums: list[int], missing: int) -> list[int]:
    nodes = [0]
    for level, total in enumerate(sums):
        sides = _children(nodes)
        parent = missing % len(nodes)  # it is unknown, and so are both its children
        for side in sides:
            side[parent] = 0
        taken = sides[1 - (missing >> level & 1)]
        taken[parent] = reduce(xor, taken, total)
        nodes = sides[0] + sides[1]
    return nodes


def _children(nodes: list[int]) -> tuple[list[int], list[int]]:
    """Expand each node into two: the first and the second block of its stream."""
    size = pads.SEED_BYTES
    streams = [pads.expand(node.to_bytes(size), np.dtype("u1"), (2, size)) for node in nodes]
    lefts = [int.from_bytes(stream[0].tobytes()) for stream in streams]
    rights = [int.from_bytes(stream[1].tobytes()) for stream in streams]
    return lefts, rights
