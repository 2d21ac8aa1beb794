"""What boxes and both kinds of zonotope do alike."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Matrix


class Convex(ABC):
    """`x in Z` is `Z.contains(x)`."""

    __array_priority__ = 1  # numpy then leaves `array @ Z` and `array + Z` to us

    @abstractmethod
    def contains(self, point: ArrayLike) -> bool: ...

    @abstractmethod
    def outline(self, axes: tuple[int, int] = (0, 1)) -> Matrix: ...

    def __contains__(self, point: ArrayLike) -> bool:
        return self.contains(point)

    def plot(self, panel: Any, axes: tuple[int, int] = (0, 1), **style: Any) -> Any:
        """Fill the projection on two axes into matplotlib's `panel`, and return the patch."""
        return panel.fill(*self.outline(axes).T, **{"alpha": 0.4, **style})[0]


def brief(vector: Any) -> str:
    """Write a vector for a `repr`: a few numbers, to four digits."""
    if not isinstance(vector, np.ndarray):
        return "<encrypted>"
    numbers = [f"{number:.4g}" for number in vector.tolist()]
    return f"[{', '.join(numbers if len(numbers) <= 4 else [*numbers[:3], '...'])}]"
