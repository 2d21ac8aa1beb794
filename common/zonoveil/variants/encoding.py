"""How a variant's values are to be encrypted. It is plain data, which `roles/keys.py` acts on."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Numbers:
    """Real numbers up to `magnitude`, in fixed point with `fraction_bits` after the point.

    If the aggregator only scales a sender's vector as a whole, its values can share ciphertexts.
    `bundle_shift` then gives the bits of those weights, which are 0 for a plain copy. It is None if
    the aggregator treats each value differently.
    """

    magnitude: float
    fraction_bits: int
    bundle_shift: int | None = None


@dataclass(frozen=True)
class Votes:
    """A vote on each cell: 1 for a veto, and 0 for consent. The aggregator only adds them.

    A tag's votes come in `blocks` of these sizes, and the sensors shuffle the cells within each
    block. If the encoding `hides_tags`, they shuffle the tags too.
    """

    blocks: tuple[int, ...]
    hides_tags: bool = False


Encoding = Numbers | Votes
