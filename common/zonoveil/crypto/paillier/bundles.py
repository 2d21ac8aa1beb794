"""Several values in one plaintext, for a vector that will only be copied or scaled as a whole.

Value p of a bundle is shifted up by `p · stride` bits. That saves a randomiser for every value
but the first, and the price is that no sum can take one value of a bundle without the others.
"""

from collections.abc import Iterable, Iterator, Sequence

from zonoveil.crypto.cipher import MAX_SLOT_BITS, Sum


def join(values: Iterable[int], stride: int) -> int:
    """Return the bundle of these values, the first in the lowest bits."""
    return sum(value << (place * stride) for place, value in enumerate(values))


def split(bundle: int, count: int, stride: int) -> Iterator[int]:
    """Undo `join`, for values that fit the stride with their sign."""
    half = 1 << (stride - 1)
    for _ in range(count - 1):
        bundle, lowest = divmod(bundle + half, 1 << stride)
        yield lowest - half
    yield bundle


def gather(sums: Sequence[Sum], counts: Sequence[int], stride: int, first: int) -> Iterator[Sum]:
    """Turn sums over values into sums over their bundles, which hold `counts` values each.

    Consecutive sums that give each value of the same bundles the same weights become one. The
    bundles are numbered from `first`.
    """
    # For each value, its bundle and its place there.
    places = [(bundle, place) for bundle, count in enumerate(counts) for place in range(count)]
    start = 0
    while start < len(sums):
        bundle_weights = {places[value][0]: weight for value, weight in sums[start].weights.items()}
        length = max((counts[bundle] for bundle in bundle_weights), default=1)
        run = sums[start : start + length]
        for place, value_sum in enumerate(run):
            actual = {places[value]: weight for value, weight in value_sum.weights.items()}
            expected = {(bundle, place): weight for bundle, weight in bundle_weights.items()}
            assert actual == expected, "a bundle was taken apart"

        is_bundle = bool(bundle_weights) and stride < MAX_SLOT_BITS
        yield Sum(
            weights={first + bundle: weight for bundle, weight in bundle_weights.items()},
            constant=join((value_sum.constant for value_sum in run), stride),
            width=len(run) * stride if is_bundle else run[0].width,
        )
        start += len(run)
