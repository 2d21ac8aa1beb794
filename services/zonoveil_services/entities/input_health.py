"""Carries two facts about each anchor's input to the query node: its faults, and its unlisted tags.

Both follow the readings, so the aggregator must not learn them. Whoever sends to the aggregator
encrypts them, anew at fixed intervals, or else a new ciphertext would betray a new value.

The faults arrive by name, since somebody has to mend them. But which anchors hear an unlisted tag
would place it. So the aggregator pools those counts in a random order, and the query node gets them
without names.
"""

import random
import time
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from zonoveil.crypto.cipher import Cipher, Key, Sum
from zonoveil.errors import Malformed
from zonoveil.models.limits import MAX_SENSORS
from zonoveil_services.network.pulses import ALIVE
from zonoveil_services.v1 import zonoveil_pb2 as pb

_BITS = 33  # a uint32 and a sign
_POOLED_BITS = 16
_MAX_POOLED = 2 ** (_POOLED_BITS - 1) - 1
_REFRESH = 2.0  # seconds


class HealthEncrypter:
    """For whoever sends to the aggregator. Until it has a `cipher`, it leaves the facts out.

    If the query node `may_learn_who_hears`, the count also goes by name, which is the only way that
    servers of earlier releases know.
    """

    def __init__(self, may_learn_who_hears: bool) -> None:
        self.cipher: Cipher | None = None
        self._may_learn_who_hears = may_learn_who_hears
        self._encrypted: dict[str, pb.Pulse] = {}
        self._refreshed_at = time.monotonic()

    def hide(self, pulses: Iterable[pb.Pulse]) -> None:
        """Take the clear facts out of each pulse, and put the encrypted ones in their place."""
        if time.monotonic() > self._refreshed_at + _REFRESH:
            self._encrypted.clear()
            self._refreshed_at = time.monotonic()

        for pulse in pulses:
            if self.cipher is not None:
                if pulse.entity not in self._encrypted:
                    self._encrypted[pulse.entity] = self._encrypt(pulse, self.cipher)
                pulse.MergeFrom(self._encrypted[pulse.entity])
            pulse.ClearField("unlisted_tags")
            pulse.ClearField("input_faults")

    def _encrypt(self, pulse: pb.Pulse, cipher: Cipher) -> pb.Pulse:
        def for_the_key_holder(value: int) -> bytes:
            return cipher.combine([], [Sum(weights={}, constant=value, width=_BITS)])[0]

        encrypted = pb.Pulse()
        encrypted.encrypted_input_faults.extend(map(for_the_key_holder, pulse.input_faults))
        if pulse.HasField("unlisted_tags"):
            encrypted.unlisted_tags_to_pool = cipher.encrypt(min(pulse.unlisted_tags, _MAX_POOLED))
            if self._may_learn_who_hears:
                encrypted.encrypted_unlisted_tags = for_the_key_holder(pulse.unlisted_tags)
        return encrypted


def pool_unlisted_tags(own: pb.Pulse, others: Iterable[pb.Pulse], cipher: Cipher | None) -> None:
    """For the aggregator: move the counts out of the `others` and into its `own` pulse."""
    counts = []
    for pulse in others:
        if pulse.age_s < ALIVE and cipher and _is_ciphertext(pulse.unlisted_tags_to_pool, cipher):
            counts.append(pulse.unlisted_tags_to_pool)
        pulse.ClearField("unlisted_tags_to_pool")
    if cipher is None or not counts:
        return
    random.SystemRandom().shuffle(counts)
    slots = [Sum({index: 1}, constant=0, width=_POOLED_BITS) for index in range(len(counts))]
    own.pooled_unlisted_tags.items.extend(cipher.combine(counts, slots))
    own.pooled_unlisted_tags.counts.append(len(counts))


def _is_ciphertext(content: bytes, cipher: Cipher) -> bool:
    try:
        cipher.check(content)
    except Malformed:
        return False
    return True


class HealthDecrypter:
    """For the query node."""

    def __init__(self, key: Key) -> None:
        self._key = key
        self._values_in: Callable[..., list[int]] = lru_cache(4 * MAX_SENSORS)(self._decrypt)

    def unlisted_tags(self, pulses: Iterable[pb.Pulse]) -> int | None:
        """Return the largest count. Feeders may hear the same tags, so a sum would be too large."""
        pooled = []
        by_name = []
        for pulse in pulses:
            if pulse.age_s >= ALIVE:
                continue
            for slot_count in pulse.pooled_unlisted_tags.counts[:1]:
                widths = (_POOLED_BITS,) * min(slot_count, MAX_SENSORS)
                pooled += self._values_in(tuple(pulse.pooled_unlisted_tags.items), widths)
            if pulse.encrypted_unlisted_tags:
                by_name.append(pulse.encrypted_unlisted_tags)
        if len(pooled) < len(by_name):  # some entity is of an earlier release
            pooled += [count for item in by_name for count in self._values_in((item,), (_BITS,))]
        return max(pooled, default=None)

    def faults(self, pulse: pb.Pulse) -> list[int]:
        """Return the faults of each anchor of a sensor."""
        return [sum(self._values_in((item,), (_BITS,))) for item in pulse.encrypted_input_faults]

    def _decrypt(self, ciphertexts: Sequence[bytes], widths: Sequence[int]) -> list[int]:
        try:
            for ciphertext in ciphertexts:
                self._key.cipher.check(ciphertext)
            return [max(value, 0) for value in self._key.decrypt(ciphertexts, widths)]
        except Malformed:  # such as one under a key that has been replaced
            return []
