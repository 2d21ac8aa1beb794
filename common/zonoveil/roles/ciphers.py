"""The choice of cipher and of key. This is the only place that asks which a deployment has."""

from typing import NamedTuple

from zonoveil.crypto.cipher import Cipher, Key
from zonoveil.crypto.codec import Codec
from zonoveil.crypto.hybrid import HybridNumbers, HybridVotes
from zonoveil.crypto.paillier.fixed_point import FixedPoint
from zonoveil.crypto.paillier.keys import Paillier, PaillierKey
from zonoveil.crypto.paillier.veto import Veto
from zonoveil.crypto.plain import NoEncryption
from zonoveil.crypto.shuffle import Shuffle
from zonoveil.errors import InputError
from zonoveil.models import limits
from zonoveil.variants.choice import variant_for
from zonoveil.variants.paper import PaperVariant
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Variant
from zonoveil.variants.voting.joint import JointVariant
from zonoveil.variants.voting.shuffled import ShuffledVariant
from zonoveil.variants.voting.votes import VotingVariant

SAFE_BITS = 2048
MIN_BITS = 256
MAX_BITS = 4096


class _Capacity(NamedTuple):
    """`max_votes` is for all cells, times the tags."""

    max_tags: int
    max_votes: int


_CAPACITIES = {
    "paillier": _Capacity(max_tags=256, max_votes=25_600),
    # That many votes fill a message.
    "hybrid": _Capacity(max_tags=limits.MAX_TAGS, max_votes=4_000_000),
    "joint": _Capacity(max_tags=limits.MAX_TAGS, max_votes=4_000_000),
}
CIPHERS = tuple(_CAPACITIES)

_MANY_TAGS = 16  # from which the hybrid cipher is worth a mention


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
    return isinstance(variant, ShuffledVariant)


def shuffle_for(setup: Setup) -> Shuffle | None:
    """Draw the secret that the sensors share, if the variant needs one."""
    return Shuffle() if needs_shuffle(variant_for(setup)) else None


def public_cipher(setup: Setup, modulus: int) -> Paillier:
    """With pads, a message has just one seed to encrypt, so a third of the table is enough."""
    return Paillier(modulus, digit_bits=8 if setup.cipher == "paillier" else 6)


def codec_for(variant: Variant, cipher: Cipher) -> Codec:
    """Return the codec for a variant's values, under Paillier or the hybrid cipher."""
    is_hybrid = variant.setup.cipher == "hybrid"
    if isinstance(variant, ShuffledVariant):
        # The aggregator treats all of a sensor's votes alike, so they are one row.
        if is_hybrid:
            return HybridVotes(cipher, variant.vote_count)
        return Veto(cipher, len(variant.setup.senders), variant.vote_count)

    assert isinstance(variant, PaperVariant)
    magnitude, fraction_bits, bundle_shift = variant.encoding()
    if is_hybrid:
        return HybridNumbers(cipher, magnitude, fraction_bits, variant.batch_size)
    return FixedPoint(cipher, magnitude, fraction_bits, bundle_shift, variant.batch_size)


def check_cipher(variant: Variant) -> None:
    """Refuse a cipher that cannot serve this variant."""
    cipher = variant.setup.cipher
    if cipher not in CIPHERS:
        raise InputError(f'The cipher must be one of {", ".join(CIPHERS)}, not "{cipher}".')
    why_not_hybrid = _why_not_hybrid(variant)
    if cipher == "hybrid" and why_not_hybrid:
        raise InputError(
            f"The hybrid cipher can only copy and add, but {why_not_hybrid}. It serves the sets "
            "zones, occupancy and constrained, on ranges in Protocol 1."
        )


def check_capacity(variant: Variant) -> None:
    """Refuse more tags or votes than the variant's cipher takes."""
    cipher = variant.setup.cipher
    advice = "Split the tags over several deployments."
    if cipher == "paillier" and not _why_not_hybrid(variant):
        advice = "Use --cipher hybrid, or split the tags over several deployments."
    max_tags, max_votes = _CAPACITIES[cipher]
    tag_count = len(variant.setup.model.tags)
    if tag_count > max_tags:
        raise InputError(f"tags must number between 1 and {max_tags}, not {tag_count}. {advice}")
    if _vote_count(variant) > max_votes:
        fewer = "Raise `cell`." if "cell" in variant.tunable else "Lower `cells`."
        raise InputError(
            f"The cells times the tags are {_vote_count(variant):,}, over the limit of "
            f"{max_votes:,}. {fewer} {advice}"
        )


def cipher_advice(variant: Variant) -> str | None:
    """Suggest another cipher, where that would hide more or save much."""
    if isinstance(variant, ShuffledVariant):
        return (
            f"With the cipher {variant.setup.cipher}, the query node can place the tags roughly. "
            "With --cipher joint it learns only the answer."
        )
    is_large = len(variant.setup.model.tags) >= _MANY_TAGS
    if variant.setup.cipher != "paillier" or _why_not_hybrid(variant) or not is_large:
        return None
    return "With this many tags, --cipher hybrid gives the same results far more cheaply."


def report_bytes(variant: Variant, sensor: str) -> int:
    """Return about how much memory a sensor's report takes, encrypted or not."""
    is_hybrid = variant.setup.cipher == "hybrid"
    if isinstance(variant, JointVariant):
        return variant.vote_count * variant.vote_word.itemsize
    if isinstance(variant, VotingVariant):
        return variant.vote_count * (4 if is_hybrid else 20)

    assert isinstance(variant, PaperVariant)
    row_count, _ = variant.observation_size(sensor, variant.setup.first_step)
    value_count = row_count * len(variant.setup.model.tags)
    if is_hybrid:
        return value_count * 8
    is_bundled = variant.encoding().bundle_shift is not None
    return value_count * (20 if is_bundled else 512)


def _vote_count(variant: Variant) -> int:
    return variant.vote_count if isinstance(variant, VotingVariant) else 0


def _why_not_hybrid(variant: Variant) -> str | None:
    setup = variant.setup
    if setup.protocol == 2:
        return "in Protocol 2 the aggregator combines the groups' sets in other ways"
    if isinstance(variant, PaperVariant) and variant.encoding().bundle_shift != 0:
        return f"here the aggregator multiplies by a gain or a matrix (the set is {setup.set_kind})"
    return None
