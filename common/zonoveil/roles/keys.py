"""The choice of key, and of the encoding under it."""

from zonoveil.crypto.cipher import Cipher, Key
from zonoveil.crypto.codec import Codec
from zonoveil.crypto.fixed_point import FixedPoint
from zonoveil.crypto.paillier import PaillierKey
from zonoveil.crypto.plain import NoEncryption
from zonoveil.crypto.shuffle import Shuffle
from zonoveil.crypto.veto import Veto
from zonoveil.errors import InputError
from zonoveil.variants.choice import variant_for
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Variant

SAFE_BITS = 2048
MIN_BITS, MAX_BITS = 256, 4096


def key_warning(bits: int) -> str | None:
    """Refuse a key length that cannot work, and return a warning for one that is not safe."""
    if not MIN_BITS <= bits <= MAX_BITS:
        raise InputError(f"A key must have {MIN_BITS} to {MAX_BITS} bits, not {bits}.")
    if bits < SAFE_BITS:
        return f"A {bits}-bit key is not safe. Use {SAFE_BITS} bits or more for real readings."
    return None


def new_key(bits: int, plain: bool) -> Key:
    return NoEncryption() if plain else PaillierKey.generate(bits)


def codec_for(variant: Variant, cipher: Cipher) -> Codec:
    size = variant.batch_size
    if variant.ballots:
        return Veto(cipher, len(variant.setup.senders), size * sum(variant.ballots))
    return FixedPoint(cipher, variant.magnitude, variant.fraction_bits, variant.bundle_shift, size)


def shuffle_for(setup: Setup) -> Shuffle | None:
    """Draw the secret that the sensors share, if the variant needs one."""
    return Shuffle() if variant_for(setup).ballots else None
