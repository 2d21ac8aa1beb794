"""Carries each feeder's count of unlisted tags past the aggregator, which must not learn it."""

import time
from collections.abc import Iterable
from functools import lru_cache

from zonoveil.crypto.cipher import Cipher, Key, Sum
from zonoveil.errors import Malformed
from zonoveil.models.limits import MAX_SENSORS
from zonoveil_services.network.pulses import ALIVE
from zonoveil_services.v1 import zonoveil_pb2 as pb

_BITS = 33  # a uint32 and a sign
_REFRESH = 5.0  # seconds; it is fixed, or else a new ciphertext would betray a new count


class UnlistedEncrypter:
    """For whoever sends to the aggregator. Without a `cipher`, the counts are left out."""

    def __init__(self) -> None:
        self.cipher: Cipher | None = None
        self._ciphertexts: dict[str, bytes] = {}
        self._refreshed_at = time.monotonic()

    def hide(self, pulses: Iterable[pb.Pulse]) -> None:
        """Take the clear count out of each pulse, and put the encrypted one in its place."""
        if time.monotonic() > self._refreshed_at + _REFRESH:
            self._ciphertexts.clear()
            self._refreshed_at = time.monotonic()

        for pulse in pulses:
            if self.cipher is not None and pulse.HasField("unlisted_tags"):
                if pulse.entity not in self._ciphertexts:
                    constant = Sum(weights={}, constant=pulse.unlisted_tags, width=_BITS)
                    self._ciphertexts[pulse.entity] = self.cipher.combine([], [constant])[0]
                pulse.encrypted_unlisted_tags = self._ciphertexts[pulse.entity]
            pulse.ClearField("unlisted_tags")


class UnlistedDecrypter:
    """For the query node."""

    def __init__(self, key: Key) -> None:
        self._key = key
        self._count_in = lru_cache(2 * MAX_SENSORS)(self._decrypt)

    def largest(self, pulses: Iterable[pb.Pulse]) -> int | None:
        """Return the largest count. Feeders may hear the same tags, so a sum would be too large."""
        counts = [
            self._count_in(pulse.encrypted_unlisted_tags)
            for pulse in pulses
            if pulse.encrypted_unlisted_tags and pulse.age_s < ALIVE
        ]
        return max((count for count in counts if count is not None), default=None)

    def _decrypt(self, ciphertext: bytes) -> int | None:
        try:
            self._key.cipher.check(ciphertext)
            (count,) = self._key.decrypt([ciphertext], [_BITS])
        except Malformed:  # such as one under a key that has been replaced
            return None
        return max(count, 0)
