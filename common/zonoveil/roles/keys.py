"""The choice of key, and the secret that the sensors may share."""

from zonoveil.crypto.cipher import Key
from zonoveil.crypto.paillier.keys import PaillierKey
from zonoveil.crypto.plain import NoEncryption
from zonoveil.crypto.shuffle import Shuffle
from zonoveil.errors import InputError
from zonoveil.variants.choice import variant_for
from zonoveil.variants.encoding import Votes
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Variant

SAFE_BITS = 2048
MIN_BITS = 256
MAX_BITS = 4096


def key_warning(bits: int) -> str | None:
    """Refuse a key length that cannot work, and return a warning for one that is not safe."""
    if not MIN_BITS <= bits <= MAX_BITS:
        raise InputError(f"A key must have {MIN_BITS} to {MAX_BITS} bits, not {bits}.")
    if bits < SAFE_BITS:
        return f"A {bits}-bit key is not safe. Use {SAFE_BITS} bits or more for real readings."
    return None


def new_key(bits: int, plain: bool) -> Key:
    return NoEncryption() if plain else PaillierKey.generate(bits)


def needs_shuffle(variant: Variant) -> bool:
    """Tell whether the sensors share a secret, by which they shuffle their votes."""
    return isinstance(variant.encoding(), Votes)


def shuffle_for(setup: Setup) -> Shuffle | None:
    """Draw the secret that the sensors share, if the variant needs one."""
    return Shuffle() if needs_shuffle(variant_for(setup)) else None
