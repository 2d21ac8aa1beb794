"""Streams of random words from a short seed: AES-128 in counter mode.

A stream looks random to whoever lacks the seed, as long as AES is a pseudorandom permutation. The
counter always starts at 0, so a seed must serve for one stream only.
"""

import math
import secrets
from typing import Any

import numpy as np
from numpy.typing import NDArray

SEED_BYTES = 16


def new_seed() -> bytes:
    """Draw a seed from the operating system. Nothing is kept, so a restart cannot repeat one."""
    return secrets.token_bytes(SEED_BYTES)


def expand(seed: bytes, word: np.dtype[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """Return the start of a seed's stream, as a read-only array of words, row after row."""
    stream = counter_mode(seed).update(bytes(word.itemsize * math.prod(shape)))
    return np.frombuffer(stream, word).reshape(shape)


def counter_mode(seed: bytes) -> Any:
    """Return an encryptor, which turns zeros into the seed's stream. It only ever moves on."""
    ciphers = _ciphers()
    return ciphers.Cipher(ciphers.algorithms.AES(seed), ciphers.modes.CTR(bytes(16))).encryptor()


def permutation(key: bytes) -> Any:
    """Return an encryptor that applies AES to each block of 16 bytes by itself."""
    ciphers = _ciphers()
    return ciphers.Cipher(ciphers.algorithms.AES(key), ciphers.modes.ECB()).encryptor()


def _ciphers() -> Any:
    """Import it here, so that a process with Paillier alone does not load it."""
    from cryptography.hazmat.primitives import ciphers

    return ciphers
