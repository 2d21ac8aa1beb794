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
from zonoveil.variants.voting.votes import VotingVariant

SAFE_BITS = 2048
MIN_BITS = 256
MAX_BITS = 4096


class _Capacity(NamedTuple):
    """`max_votes` is for the cells of all zones, times the tags."""

    max_tags: int
    max_votes: int


_CAPACITIES = {
    "paillier": _Capacity(max_tags=256, max_votes=25_600),
    # That many votes fill a message.
    "hybrid": _Capacity(max_tags=limits.MAX_TAGS, max_votes=4_000_000),
}
CIPHERS = tuple(_CAPACITIES)

# From here on, the hybrid cipher is worth a mention.
_MANY_TAGS = 16
_MANY_VOTES = 400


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
    return isinstance(variant, VotingVariant)


def shuffle_for(setup: Setup) -> Shuffle | None:
    """Draw the secret that the sensors share, if the variant needs one."""
    return Shuffle() if needs_shuffle(variant_for(setup)) else None


def public_cipher(setup: Setup, modulus: int) -> Paillier:
    """The hybrid cipher encrypts one seed for each message, so a third of the table is enough."""
    return Paillier(modulus, digit_bits=6 if setup.cipher == "hybrid" else 8)


def codec_for(variant: Variant, cipher: Cipher) -> Codec:
    """Return the codec for a variant's values, under the setup's cipher."""
    is_hybrid = variant.setup.cipher == "hybrid"
    if isinstance(variant, VotingVariant):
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
    if cipher != "hybrid" and not _why_not_hybrid(variant):
        advice = "Use --cipher hybrid, or split the tags over several deployments."
    max_tags, max_votes = _CAPACITIES[cipher]
    tag_count = len(variant.setup.model.tags)
    if tag_count > max_tags:
        raise InputError(f"tags must number between 1 and {max_tags}, not {tag_count}. {advice}")
    if _vote_count(variant) > max_votes:
        if not variant.setup.counts_tags:
            advice = f"Lower `cells`. {advice}"
        raise InputError(
            f"The zones' cells times the tags are {_vote_count(variant):,}, over the limit of "
            f"{max_votes:,}. {advice}"
        )


def cipher_advice(variant: Variant) -> str | None:
    """Suggest the hybrid cipher, where it would save much."""
    is_large = len(variant.setup.model.tags) >= _MANY_TAGS or _vote_count(variant) >= _MANY_VOTES
    if variant.setup.cipher == "hybrid" or _why_not_hybrid(variant) or not is_large:
        return None
    return "With this many tags or cells, --cipher hybrid gives the same results far more cheaply."


def report_bytes(variant: Variant, sensor: str) -> int:
    """Return about how much memory a sensor's report takes, encrypted or not."""
    is_hybrid = variant.setup.cipher == "hybrid"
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
