"""The choice of cipher. This is the only place that asks which one a deployment has."""

from typing import NamedTuple

from zonoveil.crypto.cipher import Cipher
from zonoveil.crypto.codec import Codec
from zonoveil.crypto.hybrid import HybridNumbers, HybridVotes
from zonoveil.crypto.paillier.fixed_point import FixedPoint
from zonoveil.crypto.paillier.keys import Paillier
from zonoveil.crypto.paillier.veto import Veto
from zonoveil.errors import InputError
from zonoveil.models import limits
from zonoveil.variants.encoding import Numbers, Votes
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Variant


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


def public_cipher(setup: Setup, modulus: int) -> Paillier:
    """The hybrid cipher encrypts one seed for each message, so a third of the table is enough."""
    return Paillier(modulus, digit_bits=6 if setup.cipher == "hybrid" else 8)


def codec_for(variant: Variant, cipher: Cipher) -> Codec:
    """Return the codec for the encoding that a variant states, under the setup's cipher."""
    is_hybrid = variant.setup.cipher == "hybrid"
    match variant.encoding():
        case Votes():
            # The aggregator treats all of a sensor's votes alike, so they are one row.
            if is_hybrid:
                return HybridVotes(cipher, _vote_count(variant))
            return Veto(cipher, len(variant.setup.senders), _vote_count(variant))
        case Numbers(magnitude, fraction_bits, bundle_shift):
            if is_hybrid:
                return HybridNumbers(cipher, magnitude, fraction_bits, variant.batch_size)
            return FixedPoint(cipher, magnitude, fraction_bits, bundle_shift, variant.batch_size)


def check_cipher(variant: Variant) -> None:
    """Refuse a cipher that cannot serve this variant, or not at this size."""
    cipher = variant.setup.cipher
    if cipher not in CIPHERS:
        raise InputError(f'The cipher must be one of {", ".join(CIPHERS)}, not "{cipher}".')
    why_not_hybrid = _why_not_hybrid(variant)
    if cipher == "hybrid" and why_not_hybrid:
        raise InputError(
            f"The hybrid cipher can only copy and add, but {why_not_hybrid}. It serves the sets "
            "zones, occupancy and constrained, on ranges in Protocol 1."
        )

    advice = "Split the tags over several deployments."
    if cipher != "hybrid" and not why_not_hybrid:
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
    value_count, _ = variant.observation_size(sensor, variant.setup.first_step)
    value_count *= len(variant.setup.model.tags)
    encoding = variant.encoding()
    if variant.setup.cipher == "hybrid":
        return value_count * (4 if isinstance(encoding, Votes) else 8)
    is_bundled = isinstance(encoding, Votes) or encoding.bundle_shift is not None
    return value_count * (20 if is_bundled else 512)


def _vote_count(variant: Variant) -> int:
    encoding = variant.encoding()
    if not isinstance(encoding, Votes):
        return 0
    return sum(encoding.blocks) * len(variant.setup.model.tags)


def _why_not_hybrid(variant: Variant) -> str | None:
    encoding = variant.encoding()
    setup = variant.setup
    if setup.protocol == 2:
        return "in Protocol 2 the aggregator combines the groups' sets in other ways"
    if isinstance(encoding, Numbers) and encoding.bundle_shift != 0:
        return f"here the aggregator multiplies by a gain or a matrix (the set is {setup.set_kind})"
    return None
