"""Assignments to a model that has been built already.

A model derives much from its arguments, such as each anchor's error bounds from `error`. A plain
assignment would leave those values behind, and the bounds would rest on the old promise.
"""

from collections.abc import Callable, Mapping, MappingView
from copy import deepcopy
from dataclasses import dataclass, is_dataclass
from typing import Any, Generic, TypeVar, cast

import numpy as np

from zonoveil.arrays import Vector

T = TypeVar("T")


@dataclass(frozen=True)
class _Recipe:
    """A model's class and its constructor's arguments. It never changes, so copies share it."""

    model_class: Any
    arguments: dict[str, Any]

    def __deepcopy__(self, memo: object) -> "_Recipe":
        return self


class Argument(Generic[T]):
    """A property for a constructor's argument that the model keeps in another form."""

    def __init__(self, read: Callable[[Any], T]) -> None:
        self._read = read
        self._name = read.__name__

    def __get__(self, model: object, owner: type | None = None) -> T:
        return cast(T, self) if model is None else self._read(model)

    def __set__(self, model: "RebuiltOnAssignment", value: Any) -> None:
        model._rebuild({self._name: value})


class RebuiltOnAssignment:
    """Assigning to a constructor's argument builds the model anew, with all its checks.

    Every argument can be read, and what is read can be assigned. Assigning to a derived attribute
    raises `AttributeError`.
    """

    def _finish_building(self, model_class: type, arguments: Mapping[str, Any]) -> None:
        """Keep the `arguments`, which are the constructor's `locals()` on entry."""
        kept = {name: _copied(value) for name, value in arguments.items() if name != "self"}
        self._derived = frozenset(vars(self)).difference(kept)
        self._recipe = _Recipe(model_class, kept)

    def _given(self, name: str) -> Any:
        return self._recipe.arguments[name]

    def __setattr__(self, name: str, value: Any) -> None:
        is_built = "_recipe" in vars(self)
        if is_built and name in self._recipe.arguments:
            self._rebuild({name: value})
        elif is_built and name in self._derived:
            raise AttributeError(
                f"{name} follows from the model's arguments. Assign to one of those: "
                f"{', '.join(self._recipe.arguments)}."
            )
        else:
            super().__setattr__(name, value)

    def _rebuild(self, changes: Mapping[str, Any]) -> None:
        """Build a whole new model first, so that a bad value leaves this one as it was."""
        rebuilt = self._recipe.model_class(**{**self._recipe.arguments, **changes})
        vars(self).update(vars(rebuilt))


def _copied(value: Any) -> Any:
    """Copy an argument, but share functions and frozen sensors, which may not bear copying."""
    if callable(value) or is_dataclass(value):
        return value
    if isinstance(value, Mapping):
        return {key: _copied(entry) for key, entry in value.items()}
    if isinstance(value, MappingView):
        return list(value)  # type: ignore[call-overload]
    return deepcopy(value)


def read_only(value: Any) -> Vector:
    """Return a copy that refuses a change in place, since that would never reach the model."""
    array = np.array(value, dtype=float)
    array.flags.writeable = False
    return array
