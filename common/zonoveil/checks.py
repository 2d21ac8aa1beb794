"""The checks of a public argument that is no array. `arrays.as_float_array` does those."""

import inspect
import math
from typing import Any

from zonoveil.errors import InputError


def real_number(name: str, value: Any, low: float = 0, high: float = math.inf) -> float:
    """Return `value` as a finite float between `low` and `high`."""
    number = _as_float(value)
    if not low <= number <= high:
        raise InputError.about(name, f"must be a number {_range(low, high)}, not {value!r:.40}.")
    return number


def positive_number(name: str, value: Any) -> float:
    """Return `value` as a finite float above 0."""
    number = _as_float(value)
    if not number > 0:
        raise InputError.about(name, f"must be a number above 0, not {value!r:.40}.")
    return number


def whole_number(name: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    """Return `value` as an int between `low` and `high`."""
    number = _as_float(value)
    if not (low <= number <= high and number.is_integer()):
        raise InputError.about(
            name, f"must be a whole number {_range(low, high)}, not {value!r:.40}."
        )
    return int(number)


def check_type(name: str, value: object, *kinds: type) -> None:
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise InputError.about(name, f"must be of type {wanted}, not {type(value).__name__}.")


def check_function(name: str, value: Any, *parameters: str) -> None:
    """Refuse what cannot be called with so many arguments."""
    try:
        inspect.signature(value).bind(*parameters)
    except TypeError:
        raise InputError.about(name, f"must be a function of ({', '.join(parameters)}).") from None
    except ValueError:  # a built-in one may not tell
        return


def _as_float(value: Any) -> float:
    """Return NaN for all that is not a finite number."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def _range(low: float, high: float) -> str:
    return f"of at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
