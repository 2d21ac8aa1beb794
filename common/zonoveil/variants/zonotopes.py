"""What the zonotope variants of both models share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zonoveil.arrays import V
from zonoveil.sets import Strips, Zonotope
from zonoveil.variants.variant import Parts, Variant, check_shape, split


class ZonotopeVariant(Variant):
    """Lemma 1 for the strips, and Lemma 3 for the groups."""

    @property
    def bundle_shift(self) -> int | None:
        return 8 if self.setup.protocol == 2 else None

    def correct(self, predicted: Zonotope[V], strips: Strips[Any]) -> Parts[V]:
        gain = self.gain(predicted.generators, strips)
        return self._finish(predicted.intersect_strips(strips, gain))

    def merge(self, groups: Sequence[Parts[V]]) -> Parts[V]:
        sets: list[Zonotope[V]] = [Zonotope(group.secret, group.generators) for group in groups]
        # Weights inverse to the squared F-radii give the mean with the least F-radius.
        sizes = np.array([np.square(z.generators).sum() for z in sets]) + 1e-100
        shares = np.cumsum(sizes.min() / sizes)
        # Any weights are sound, and whole 256ths are cheap on ciphertexts.
        weights = np.diff(np.round(256 * shares / shares[-1]), prepend=0)
        return self._finish(Zonotope.diffuse(sets, weights))

    def check(self, parts: Parts[Any], fused: bool) -> None:
        check_shape(parts, self.dimension, 0)

    def _finish(self, region: Zonotope[V]) -> Parts[V]:
        """Reduce, and sort the generators so that their order does not name the sensors."""
        generators = region.reduce(self.order).generators
        return split(Zonotope(region.centre, generators[:, np.lexsort(generators)]))
