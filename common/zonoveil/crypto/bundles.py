"""Several values in one plaintext, for a vector that will only be copied or scaled as a whole.

Value p of a bundle is shifted up by `p · stride` bits. That saves a randomiser for every value
but the first, and the price is that no sum can take one value of a bundle without the others.
"""

from collections.abc import Iterable, Iterator, Sequence

from zonoveil.crypto.cipher import MAX_SLOT_BITS, Sum


def join(values: Iterable[int], stride: int) -> int:
    return sum(value << (place * stride) for place, value in enumerate(values))


def split(bundle: int, count: int, stride: int) -> Iterator[int]:
    """Undo `join`, for values that fit the stride with their sign."""
    for _ in range(count - 1):
        bundle, rest = divmod(bundle + (1 << (stride - 1)), 1 << stride)
        yield rest - (1 << (stride - 1))
    yield bundle


def gather(sums: Sequence[Sum], counts: Sequence[int], stride: int, first: int) -> Iterator[Sum]:
    """Turn sums over values into sums over their bundles, which hold `counts` values each.

    The bundles are numbered from `first`.
    """
    homes = [(bundle, place) for bundle, count in enumerate(counts) for place in range(count)]
    at = 0
    while at < len(sums):
        weights = {homes[i][0]: weight for i, weight in sums[at].weights.items()}
        run = sums[at : at + max((counts[bundle] for bundle in weights), default=1)]
        for place, one in enumerate(run):
            moved = {homes[i]: weight for i, weight in one.weights.items()}
            assert moved == {(b, place): w for b, w in weights.items()}, "a bundle was taken apart"

        bundled = weights and stride < MAX_SLOT_BITS
        yield Sum(
            weights={first + bundle: weight for bundle, weight in weights.items()},
            constant=join((one.constant for one in run), stride),
            width=len(run) * stride if bundled else run[0].width,
        )
        at += len(run)
