"""Array types, and the shape check that every public constructor applies."""

from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zonoveil.errors import InputError

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Mask = NDArray[np.bool_]

SHARE_BITS = 8  # weights in whole 256ths are exact, and cheap, on an encrypted vector


class Linear(Protocol):
    """All that set code asks of a vector. Numpy arrays and encrypted vectors both offer it."""

    def __len__(self) -> int: ...
    def __add__(self, other: Any, /) -> Any: ...
    def __sub__(self, other: Any, /) -> Any: ...
    def __rmatmul__(self, matrix: Any, /) -> Any: ...


V = TypeVar("V", bound=Linear)


def as_float_array(
    name: str, value: ArrayLike, *shape: int | None, finite: bool = True
) -> NDArray[np.float64]:
    """Copy `value` as finite floats of this shape, in which None stands for any length."""
    try:
        array = np.array(without_masks(value), dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError.about(name, "must hold numbers, in rows of equal length.") from None
    if array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape)):
        wanted = ", ".join("any" if n is None else str(n) for n in shape)
        actual = ", ".join(map(str, array.shape))
        raise InputError.about(name, f"must have shape ({wanted}), not ({actual}).")
    if finite and not np.isfinite(array).all():
        raise InputError.about(name, "must be finite.")
    return array


def without_masks(value: Any) -> Any:
    """Put NaN wherever numpy's masked arrays hide a value, also within lists.

    A plain conversion would drop the mask, and use the hidden value.
    """
    if isinstance(value, list | tuple):
        return [without_masks(entry) for entry in value]
    if isinstance(value, np.ndarray) and hasattr(value, "mask"):
        return np.where(value.mask, np.nan, np.asarray(value))
    return value


def as_vector(name: str, value: Any, length: int | None = None) -> Any:
    """Like `as_float_array`, but let an encrypted vector of the right length through."""
    if getattr(value, "__array_ufunc__", True) is not None:
        return as_float_array(name, value, length)
    if length not in (None, len(value)):
        raise InputError.about(name, f"must have shape ({length}), not ({len(value)}).")
    return value


def stack(*vectors: Linear) -> Any:
    """Join vectors end to end, whether they are clear or encrypted."""
    if all(isinstance(vector, np.ndarray) for vector in vectors):
        return np.concatenate(vectors)  # type: ignore[arg-type]
    total = sum(map(len, vectors))
    start = 0
    joined: Any = np.zeros(total)
    for vector in vectors:
        joined = joined + np.eye(total, len(vector), -start) @ vector
        start += len(vector)
    return joined


def part(vector: V, start: int, stop: int) -> V:
    """Return `vector[start:stop]`, whether it is clear or encrypted."""
    selected: V = np.eye(stop - start, len(vector), start) @ vector
    return selected


def block_diagonal(*blocks: Matrix) -> Matrix:
    """Lay the blocks along a diagonal."""
    joined = np.zeros((sum(b.shape[0] for b in blocks), sum(b.shape[1] for b in blocks)))
    row = column = 0
    for block in blocks:
        height, width = block.shape
        joined[row : row + height, column : column + width] = block
        row += height
        column += width
    return joined
