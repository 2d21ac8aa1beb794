"""What boxes and both kinds of zonotope do alike."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Matrix, Vector, as_float_array
from zonoveil.checks import whole_number
from zonoveil.errors import InputError

Seed = int | np.random.Generator | None

_MAX_SAMPLES = 10_000_000


class Convex(ABC):
    """`x in Z` tests a point, or a whole set. `2 * Z` and `-Z` scale it, and `Z - v` moves it."""

    __array_priority__ = 1  # numpy then leaves `array @ Z` and `array + Z` to us

    @property
    @abstractmethod
    def dimension(self) -> int: ...

    @abstractmethod
    def contains(self, point: ArrayLike) -> bool: ...

    @abstractmethod
    def support(self, directions: ArrayLike) -> tuple[Vector, Matrix] | None: ...

    @abstractmethod
    def outline(self, axes: tuple[int, int] = (0, 1)) -> Matrix: ...

    @abstractmethod
    def volume(self) -> float: ...

    @abstractmethod
    def __add__(self, other: Any) -> Any: ...

    @abstractmethod
    def _scaled(self, factor: float) -> Self: ...

    @abstractmethod
    def _holds(self, inner: "Convex") -> bool: ...

    @abstractmethod
    def _sample(self, count: int, random: np.random.Generator) -> Matrix: ...

    def __contains__(self, inner: "ArrayLike | Convex") -> bool:
        return self.contains_set(inner) if isinstance(inner, Convex) else self.contains(inner)

    def contains_set(self, inner: "Convex") -> bool:
        """Tell whether the set holds all of another, to about 1e-9 of its size."""
        if not isinstance(inner, Convex) or inner.dimension != self.dimension:
            raise InputError(f"The inner set must be a set with {self.dimension} axes.")
        return self._holds(inner)

    def __mul__(self, factor: float) -> Self:
        return self._scaled(float(as_float_array("A set's factor", factor)))

    __rmul__ = __mul__

    def __neg__(self) -> Self:
        return self._scaled(-1.0)

    def __sub__(self, vector: ArrayLike) -> Self:
        if isinstance(vector, Convex):
            raise InputError("A difference of sets has two meanings. `Z + -W` is one of them.")
        moved: Self = self + -as_float_array("vector", vector, self.dimension)
        return moved

    def __rsub__(self, vector: ArrayLike) -> Self:
        moved: Self = -self + as_float_array("vector", vector, self.dimension)
        return moved

    def sample(self, count: int, seed: Seed = None) -> Matrix:
        """Return random points (count, n) of the set. They are uniform only in a box."""
        count = whole_number("count", count, 0, _MAX_SAMPLES)
        return self._sample(count, np.random.default_rng(seed))

    def plot(self, panel: Any, axes: tuple[int, int] = (0, 1), **style: Any) -> Any:
        """Fill the projection on two axes into matplotlib's `panel`, and return the patch."""
        return panel.fill(*self.outline(axes).T, **{"alpha": 0.4, **style})[0]


def brief(vector: Any) -> str:
    """Write a vector for a `repr`: a few numbers, to four digits."""
    if not isinstance(vector, np.ndarray):
        return "<encrypted>"
    numbers = [f"{number:.4g}" for number in vector.tolist()]
    return f"[{', '.join(numbers if len(numbers) <= 4 else [*numbers[:3], '...'])}]"
