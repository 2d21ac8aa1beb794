"""The query node's Paillier key, made on its first start and kept."""

import json
import math
from contextlib import suppress
from pathlib import Path

import gmpy2

from zonoveil.crypto.paillier.keys import PaillierKey
from zonoveil.errors import InputError
from zonoveil_services.files import write_secret

KEY_FILE = "paillier-key.json"
FORMAT = 1


def load_or_make_key(folder: Path, bits: int) -> PaillierKey:
    path = folder / KEY_FILE
    if not path.exists():
        p, q = PaillierKey.generate(bits).primes
        write_secret(path, json.dumps({"format": FORMAT, "p": f"{p:x}", "q": f"{q:x}"}).encode())
    with suppress(OSError):  # a volume's mount may have opened it to a group
        path.chmod(0o600)
    try:
        stored = json.loads(path.read_bytes())
        newer = stored["format"] > FORMAT
        primes = [] if newer else [int(stored[name], 16) for name in "pq"]
    except (ValueError, KeyError, TypeError):
        newer = False
        primes = []
    if newer:
        raise InputError.at(path, None, "its format needs a newer zonoveil.")
    if len(set(primes)) != 2 or not all(map(gmpy2.is_prime, primes)):
        raise InputError.at(path, None, "not a key. Restore it, or move it away to get a new one.")
    length = math.prod(primes).bit_length()
    if length != bits:
        raise InputError.at(path, None, f"the key has {length} bits, but the settings say {bits}.")
    return PaillierKey(*primes)
