"""From the senders' words to two shares of their sum.

1. A sender draws a seed, and expands it into a pad. It sends its words plus the pad, with sums that
   wrap around, and the seed under the query node's Paillier key.
2. The aggregator adds the padded words, and keeps that sum. It is the aggregator's share. It passes
   on only the encrypted seeds.
3. The query node decrypts the seeds. Minus the sum of the pads is its share.

The query node knows every pad. So it must never see a padded word, a sum of them, or a hash of
either. The exception is the 16 bytes of zeros that follow each sender's words. If their sum does
not come out as zero, a pad does not fit its words, and the step is refused.

Each sender has a slot of its own for its seed, so the aggregator packs seeds by merely adding them.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.crypto import pads
from zonoveil.crypto.cipher import Cipher, Key, Sum
from zonoveil.crypto.joint.channel import as_array
from zonoveil.crypto.vector import Ciphertexts
from zonoveil.errors import Malformed, Mismatch

Words = NDArray[Any]

_CHECK_BYTES = 16
_SEED_BITS = 8 * pads.SEED_BYTES


class PassedOn(NamedTuple):
    """All that the query node gets of the inputs: the packed `seeds`, and the padded `zeros`."""

    seeds: bytes
    zeros: bytes


class Inputs:
    """Each sender has `count` words. Senders are known by their numbers.

    Under a cipher that hides nothing, every pad is 0, and so the aggregator's share is the sum.
    """

    def __init__(self, cipher: Cipher, word: np.dtype[Any], count: int) -> None:
        self._cipher = cipher
        self._word = word
        self._count = count
        self._length = count + _CHECK_BYTES // word.itemsize
        self._slots = (cipher.bundle_bits - 1) // _SEED_BITS  # in one plaintext

    # A sender

    def encrypt(self, sender: int, words: Words) -> Ciphertexts:
        seed = pads.new_seed()
        padded = self._pad(seed).copy()
        padded[: self._count] += words
        in_slot = int.from_bytes(seed) << (_SEED_BITS * (sender % self._slots))
        items = (self._cipher.encrypt(in_slot),)
        return Ciphertexts(self._cipher.fingerprint, items, (self._count,), padded.tobytes())

    def _pad(self, seed: bytes) -> Words:
        if not self._cipher.hides:
            return np.zeros(self._length, self._word)
        return pads.expand(seed, self._word, (self._length,))

    # The aggregator

    def check(self, message: Ciphertexts) -> None:
        if message.key != self._cipher.fingerprint:
            raise Mismatch(f"the ciphertexts are not under the key {self._cipher.fingerprint}")
        if len(message.items) != 1 or message.counts != (self._count,):
            raise Malformed(f"a message needs one seed, and {self._count} values")
        self._cipher.check(message.items[0])
        as_array(message.padded, self._word, self._length)

    def aggregators_share(self, messages: Mapping[int, Ciphertexts]) -> tuple[Words, PassedOn]:
        """Add up the checked messages of these senders."""
        total = np.zeros(self._length, self._word)
        for message in messages.values():
            total += np.frombuffer(message.padded, self._word)

        seeds = []
        for senders in self._sharing_a_plaintext(list(messages)):
            items = [messages[sender].items[0] for sender in senders]
            added = Sum(dict.fromkeys(range(len(items)), 1), 0, self._slots * _SEED_BITS + 1)
            seeds += self._cipher.combine(items, [added])
        return total[: self._count], PassedOn(b"".join(seeds), total[self._count :].tobytes())

    def _sharing_a_plaintext(self, senders: list[int]) -> list[list[int]]:
        groups: dict[int, list[int]] = {}
        for sender in sorted(senders):
            groups.setdefault(sender // self._slots, []).append(sender)
        return list(groups.values())

    # The query node

    def query_nodes_share(self, key: Key, senders: list[int], passed_on: PassedOn) -> Words:
        groups = self._sharing_a_plaintext(senders)
        share = np.zeros(self._length, self._word)
        for group, ciphertext in zip(groups, _in_pieces(passed_on.seeds, len(groups))):
            self._cipher.check(ciphertext)
            (packed,) = key.decrypt([ciphertext], [self._slots * _SEED_BITS + 1])
            for sender in group:
                seed = (packed >> (_SEED_BITS * (sender % self._slots))) % 2**_SEED_BITS
                share -= self._pad(seed.to_bytes(pads.SEED_BYTES))

        zeros = as_array(passed_on.zeros, self._word, self._length - self._count)
        if (share[self._count :] + zeros).any():
            raise Malformed("the pads do not fit the values")
        return share[: self._count]


def _in_pieces(part: bytes, count: int) -> list[bytes]:
    """Cut a part into this many ciphertexts, which all have one length."""
    if not part or not count or len(part) % count:
        raise Malformed(f"a part of a round must be {count} ciphertexts")
    size = len(part) // count
    return [part[start : start + size] for start in range(0, len(part), size)]
