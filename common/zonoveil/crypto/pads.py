"""Streams of random words from a short seed: AES-128 in counter mode.

A stream looks random to whoever lacks the seed, as long as AES is a pseudorandom permutation. The
counter always starts at 0, so a seed must serve for one stream only.
"""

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
    # Here, so that only a process with the hybrid cipher loads it.
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    encryptor = Cipher(algorithms.AES(seed), modes.CTR(bytes(16))).encryptor()
    stream = encryptor.update(bytes(word.itemsize * int(np.prod(shape))))
    return np.frombuffer(stream, word).reshape(shape)
